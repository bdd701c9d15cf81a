"""The parts that ecological models are made of.

Each is written twice: as an ecologist would type it, and in Python for the oracle. The oracle follows
logarithms, so its terms are per head, and `lnN` is the logarithm of `N`.

A community's growth is multiplied by `f` and its interaction by `g`, which is where forcing acts.
Parameters are drawn for a year of length 1; those in `RATES` are then put in the model's unit of time.
"""

from collections.abc import Callable
from dataclasses import dataclass

from scipy.special import i0e

RATES = frozenset("r r2 a m D mu beta gamma E".split())


class Draw:
    """Random numbers for one model."""

    def __init__(self, generator):
        self.between = lambda low, high: float(generator.uniform(low, high))

    def decades(self, low, high):
        return low * (high / low) ** self.between(0, 1)


@dataclass(frozen=True)
class Community:
    """For each state its rate, typed and per head; and a draw of the parameters, given the size `K`."""

    rates: dict[str, tuple[str, str]]
    draw: Callable[[Draw, float], dict[str, float]]


GROWTHS = {
    "logistic": ("r*f*N*(1 - N/K)", "r*f*(1 - N/K)"),
    "allee": ("r*f*N*(1 - N/K)*(N - A)/K", "r*f*(1 - N/K)*(N - A)/K"),
    "theta": ("r*f*N*(1 - (N/K)^theta)", "r*f*(1 - (N/K)**theta)"),
    "births": ("(2*r*f - r - r*N/K)*N", "r*(2*f - 1 - N/K)"),
}

# What the predators eat: as typed, per prey and per predator.
RESPONSES = {
    "holling1": ("a*g*N*P/K", "a*g*P/K", "a*g*N/K"),
    "holling2": ("a*g*N*P/(H + N)", "a*g*P/(H + N)", "a*g*N/(H + N)"),
    "holling3": ("a*g*N^2*P/(H^2 + N^2)", "a*g*N*P/(H*H + N*N)", "a*g*N*N/(H*H + N*N)"),
    "ratio": ("a*g*N*P/(N + P)", "a*g*share(lnP, lnN)", "a*g*share(lnN, lnP)"),
    "interference": ("a*g*N*P/(H + N + P)", "a*g*P/(H + N + P)", "a*g*N/(H + N + P)"),
}


def _prey(draw, size):
    return {
        "r": draw.decades(0.03, 10),
        "A": size * draw.decades(1e-3, 0.3),
        "theta": draw.decades(0.3, 4),
        "N_0": size * draw.decades(1e-3, 2),
    }


def stock(growth):
    """One population, grazed by a fixed number of consumers or by a smoothed quota."""

    def draw_all(draw, size):
        prey = _prey(draw, size)
        return prey | {"a": prey["r"] * draw.decades(1e-3, 0.5), "H": size * draw.decades(1e-4, 1)}

    typed, per_head = GROWTHS[growth]
    return Community({"N": (f"{typed} - a*g*K*N/(H + N)", f"{per_head} - a*g*K/(H + N)")}, draw_all)


def predation(growth, response):
    def draw_all(draw, size):
        prey, efficiency = _prey(draw, size), draw.between(0.1, 0.8)
        attack = prey["r"] * draw.decades(0.3, 5)
        rates = {"a": attack, "c": efficiency, "m": attack * efficiency * draw.between(0.1, 1.05)}
        return prey | rates | {"H": size * draw.decades(0.03, 2), "P_0": size * draw.decades(1e-6, 0.5)}

    (typed, per_head), (eaten, per_prey, per_predator) = GROWTHS[growth], RESPONSES[response]
    prey = (f"{typed} - {eaten}", f"{per_head} - {per_prey}")
    return Community({"N": prey, "P": (f"c*{eaten} - m*P", f"c*{per_predator} - m")}, draw_all)


def competition(growth):
    def draw_all(draw, size):
        prey = _prey(draw, size)
        overlaps = {"alpha": draw.between(0.3, 1.5), "alpha2": draw.between(0.3, 1.5)}
        return (
            prey | overlaps | {"r2": prey["r"] * draw.decades(0.1, 10), "P_0": size * draw.decades(1e-9, 1)}
        )

    typed, per_head = GROWTHS[growth]
    first = (f"{typed} - r*g*alpha*N*P/K", f"{per_head} - r*g*alpha*P/K")
    return Community(
        {"N": first, "P": ("r2*P*(1 - (P + alpha2*N)/K)", "r2*(1 - (P + alpha2*N)/K)")}, draw_all
    )


def chemostat(power):
    """Monod's uptake, or Moser's with a power of 2."""

    def draw_all(draw, size):
        fastest = draw.decades(0.1, 30)
        rates = {"mu": fastest, "D": fastest * draw.between(0.05, 1.1), "k": size * draw.decades(1e-7, 1)}
        return rates | {"c": draw.between(0.1, 1), "S_0": size, "B_0": size * draw.decades(1e-8, 0.1)}

    typed = "mu*g*S/(k + S)" if power == 1 else "mu*g*S^2/(k^2 + S^2)"
    uptake = f"mu*g*S**{power - 1}/(k**{power} + S**{power})"
    nutrient = (f"D*(K*f - S) - {typed}*B/c", f"D*(K*f/S - 1) - {uptake}*B/c")
    return Community({"S": nutrient, "B": (f"{typed}*B - D*B", f"{uptake}*S - D")}, draw_all)


def _infection(draw, size, recovery):
    rates = {"gamma": recovery, "beta": recovery * draw.decades(0.8, 15)}
    return rates | {"S_0": size * draw.between(0.05, 1), "I_0": size * draw.decades(1e-8, 0.01)}


def epidemic():
    """An SIR with births, whose troughs can be very deep."""
    rates = {
        "S": ("mu*(K*f - S) - beta*g*S*I/K", "mu*(K*f/S - 1) - beta*g*I/K"),
        "I": ("beta*g*S*I/K - (gamma + mu)*I", "beta*g*S/K - gamma - mu"),
    }
    return Community(
        rates, lambda draw, size: _infection(draw, size, draw.decades(1, 70)) | {"mu": draw.decades(0.01, 1)}
    )


def wildlife_disease():
    """Frequency-dependent transmission, which can take a host to extinction."""
    rates = {
        "S": ("r*f*S*(1 - (S + I)/K) - beta*g*S*I/(S + I)", "r*f*(1 - (S + I)/K) - beta*g*share(lnI, lnS)"),
        "I": ("beta*g*S*I/(S + I) - gamma*I", "beta*g*share(lnS, lnI) - gamma"),
    }
    return Community(
        rates, lambda draw, size: _infection(draw, size, draw.decades(0.1, 3)) | {"r": draw.decades(0.1, 10)}
    )


@dataclass(frozen=True)
class Forcing:
    """A factor that depends on time, in a year of length `Y`, about a `date` and over a width `w`.

    The oracle starts afresh at each of the `marks`, which are in widths from the date, and takes several
    steps from one to the next. It reads conditions at `mid`, half way between two marks.
    """

    typed: str
    python: str
    marks: tuple[float, ...] = ()
    is_yearly: bool = True


_BELL = (-7, -3, 0, 3, 7)
_PHASE = "2*pi*(t - date)/Y"
FORCINGS = {
    "none": Forcing("1", "1", is_yearly=False),
    "sine": Forcing(f"1 + amp*cos({_PHASE})", f"1 + amp*cos({_PHASE})", (0,)),
    "peak": Forcing(
        "exp(-sharp*sin(pi*(t - date)/Y)^2)/norm", f"exp(sharp*(cos({_PHASE}) - 1)/2)/norm", _BELL
    ),
    "bell": Forcing(
        "1 - amp + 0.4*amp*Y/w*exp(-(mod(t, Y) - date)^2/(2*w^2))",
        "1 - amp + 0.4*amp*Y/w*exp(-(t - Y*(mid//Y) - date)**2/(2*w*w))",
        _BELL,
    ),
    "season": Forcing(
        "1 - amp + amp*Y/w*season(date, w, Y)", "1 - amp + amp*Y/w*((mid - date) % Y < w)", (0, 1)
    ),
    "crest": Forcing(
        f"1 - amp + amp*Y/(2*w)*(cos({_PHASE}) > cos(2*pi*w/Y))",
        "1 - amp + amp*Y/(2*w)*((mid - date + w) % Y < 2*w)",
        (-1, 1),
    ),
    "window": Forcing(
        "1 - amp + amp*Y/(8*w)*(tanh((mod(t, Y) - date)/w + 2) - tanh((mod(t, Y) - date)/w - 2))",
        "1 - amp + amp*Y/(8*w)*(tanh((t - Y*(mid//Y) - date)/w + 2) - tanh((t - Y*(mid//Y) - date)/w - 2))",
        (-12, -4, 0, 4, 12),
    ),
    "shock": Forcing(
        "1 + Y/w*exp(-((t - late - date)/w)^2)", "1 + Y/w*exp(-((t - late - date)/w)**2)", _BELL, False
    ),
    "campaign": Forcing(
        "1 + Y/w*sum(j*Y + date < t < j*Y + date + w, j, 1, rounds)",
        "1 + Y/w*(1 <= (mid - date)//Y <= rounds and (mid - date) % Y < w)",
        (0, 1),
    ),
}


def draw_forcing(draw, year, years):
    width = draw.decades(1e-3, 0.1)
    sharpness = 1 / (20 * width**2)
    times = {"w": width, "date": draw.between(0.2, 0.8), "late": int(years * draw.between(0.5, 1))}
    shape = {"amp": draw.between(0.05, 1), "sharp": sharpness, "norm": float(i0e(sharpness / 2))}
    return {name: year * time for name, time in times.items()} | shape | {"Y": year, "rounds": min(years, 20)}


@dataclass(frozen=True)
class Policy:
    """A rule on the last state, X: the rate of harvest per head and a factor on the interaction, both twice.

    The oracle's `above(lnX, level)` rises smoothly from 0 to 1 within a millionth of the level.
    """

    harvest: tuple[str, str] = ("E/20", "E/20")
    control: tuple[str, str] = ("1", "1")


POLICIES = {
    "none": Policy(),
    "escapement": Policy(harvest=("where(X > T, E, 0)", "E*above(lnX, T)")),
    "tiers": Policy(harvest=("E/4*(X >= T/2) + E*(X >= T)", "E/4*above(lnX, T/2) + E*above(lnX, T)")),
    "moving": Policy(
        harvest=("E*(X > T*(1 + 0.3*sin(2*pi*t/Y)))", "E*above(lnX, T*(1 + 0.3*sin(2*pi*t/Y)))")
    ),
    "control": Policy(control=("where(X > T, 0.2, 1)", "(1 - 0.8*above(lnX, T))")),
}
