"""The workloads as a person would program them, once for NumPy, Numba and JAX alike.

States are tuples, of arrays or of numbers. A recipe returns `solve(swept) -> records`. Parameters that are
not swept are constants, which the compilers fold, and all that can be is computed outside the loops.
"""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import sweep
from sweep.kernels.simulation.recorders.exponents import generic_direction
from sweep.kernels.simulation.recorders.periods import LONGEST_PERIOD

Function = Callable[..., Any]

YEAR = 365
GROUP = 8  # Steps between logarithms. The slopes' product stays far from overflow.


class Kit(NamedTuple):
    """What differs between the libraries.

    Attributes
    ----------
    xp
        The array module.
    jit
        Marks a function that others call.
    repeat
        `repeat(count, body)` returns `f(y, p)`, which does `y = body(n, y, p)` for each n below `count`.
    """

    xp: Any
    jit: Function
    repeat: Function


class Span(NamedTuple):
    """The settings of a run."""

    until: int
    discard: int = 0
    dt: float = 1


def defaults(model: str) -> SimpleNamespace:
    """Return a bundled model's parameters."""
    return SimpleNamespace(**sweep.Model.load(model).parameters)


def _tabulate(kit: Kit, size: int, entry: Function) -> Function:
    """Return `f(*args) = (entry(0, *args), ...)`. Numba has no comprehension for tuples."""
    if size == 1:
        return kit.jit(lambda *args: (entry(0, *args),))
    earlier = _tabulate(kit, size - 1, entry)
    return kit.jit(lambda *args: (*earlier(*args), entry(size - 1, *args)))


def rk4(kit: Kit, rates: Function, dt: float, states: int, integrals: int = 0) -> Function:
    """Return a step of `rates(y, p)`. The integrals come last, and no rate depends on them."""

    # Augmented assignments spare NumPy its temporary arrays.
    def move(i: int, y: Any, h: float, k: Any) -> Any:
        moved = h * k[i]
        moved += y[i]
        return moved

    def combine(i: int, y: Any, k1: Any, k2: Any, k3: Any, k4: Any) -> Any:
        total = k2[i] + k3[i]
        total *= 2.0
        total += k1[i]
        total += k4[i]
        total *= dt / 6
        total += y[i]
        return total

    rates = kit.jit(rates)
    stage, finish = (
        _tabulate(kit, states, kit.jit(move)),
        _tabulate(kit, states + integrals, kit.jit(combine)),
    )

    def step(n: int, y: Any, p: Any) -> Any:
        k1 = rates(y, p)
        k2 = rates(stage(y, dt / 2, k1), p)
        k3 = rates(stage(y, dt / 2, k2), p)
        return finish(y, k1, k2, k3, rates(stage(y, 1.0 * dt, k3), p))

    return step


def lorenz(kit: Kit, span: Span) -> Function:
    """Return the final states, given rho."""

    def rates(state: Any, rho: Any) -> Any:
        x, y, z = state
        dx, dy, dz = y - x, rho - z, x * y
        dx *= 10.0
        dy *= x
        dy -= y
        dz -= 8 / 3 * z
        return dx, dy, dz

    run = kit.repeat(round(span.until / span.dt), rk4(kit, rates, span.dt, 3))

    def solve(swept: Any) -> Any:
        start = 0 * swept[0] + 10
        return run((start, start, start), swept[0])

    return solve


class Mussels(NamedTuple):
    """`mussel_competition`, in arithmetic alone, so that the adaptive peers can share it too."""

    start: tuple[float, ...]
    coefficients: Function
    rates: Function


def mussels() -> Mussels:
    """Return the start, the coefficients that chi, r1_m and b_m give, and `rates(y, coefficients)`."""
    k = defaults("mussel_competition")
    r1, lam, lam_m, b, r2, grazing, c2 = k.r1, k.lam, k.lam_m, k.b, k.r2, k.p, k.c**2
    loss, loss_m, per_larva, per_adult, crowding = (
        k.mu + lam,
        k.mu_m + lam_m,
        1 / k.K_L,
        1 / k.K_M,
        r2 / k.K_A,
    )

    def coefficients(swept: Any) -> Any:
        return lam * (1 - swept[0]), lam_m * swept[0], swept[1], swept[2]

    def rates(y: Any, p: Any) -> Any:
        Ls, Ms, Lm, Mm, A = y
        to_wild, to_modified, r1_m, b_m = p
        adults, square = Ms + Mm, A * A
        fed = square / (c2 + square)
        births = Ms / adults * (1 - (Ls + Lm) * per_larva)
        settling = fed * (1 - adults * per_adult)
        return (
            r1 * Ms * births - loss * Ls,
            (lam * Ls + to_wild * Lm) * settling - b * Ms,
            r1_m * Mm * births - loss_m * Lm,
            to_modified * Lm * settling - b_m * Mm,
            A * (r2 - crowding * A) - grazing * fed * adults,
        )

    return Mussels((k.Ls_0, k.Ms_0, k.Lm_0, k.Mm_0, k.A_0), coefficients, rates)


def mussel_competition(kit: Kit, span: Span) -> Function:
    """Return the final states, given chi, r1_m and b_m."""
    start, coefficients, rates = mussels()
    run = kit.repeat(round(span.until / span.dt), rk4(kit, rates, span.dt, 5))
    begin = _tabulate(kit, 5, kit.jit(lambda i, zero: zero + start[i]))
    prepare = kit.jit(coefficients)
    return lambda swept: run(begin(0 * swept[0]), prepare(swept))


def mortality(k: SimpleNamespace) -> Function:
    """Return a benthic model's adult and larval mortalities, as a function of the day of the year."""
    adult, larval = (-math.log(1 - loss / 100) for loss in (k.adult_loss, k.larval_loss))
    first, last = k.winter_start, k.winter_start + k.winter_length

    def on(day: Any) -> Any:
        harshness = 1 / YEAR + ((first <= day) & (day < last)) * (1 / 90 - 1 / YEAR)
        return adult * harshness, larval * harshness

    return on


def spawning(kit: Kit, span: Span) -> Function:
    """Return the integral of adults, given start1 and duration1. Seasons change only between days."""
    k, maximum = defaults("benthic_one"), kit.xp.maximum
    open_rate, per_adult, m1, start = k.c1 * k.A, k.c1 * k.a1, k.m1, (k.N1_0, k.L1_0)
    mortalities = kit.jit(mortality(k))

    def rates(y: Any, p: Any) -> Any:
        N, L, (m, mu, nu) = y[0], y[1], p
        settling = maximum(open_rate - per_adult * N, 0.0)
        settling *= L
        larvae = m * N
        larvae -= settling
        larvae -= nu * L
        settling -= mu * N
        return settling, larvae, N

    def days(first: int, last: int, integrals: int) -> Function:
        steps = kit.repeat(round(1 / span.dt), rk4(kit, rates, span.dt, 2, integrals))

        def one_day(n: int, y: Any, season: Any) -> Any:
            day = (first + n) % YEAR
            return steps(y, (m1 * ((season[0] <= day) & (day < season[1])), *mortalities(day)))

        return kit.repeat(last - first, one_day)

    settle, score = days(0, span.discard, 0), days(span.discard, span.until, 1)

    def solve(swept: Any) -> Any:
        zero, season = 0 * swept[0], (swept[0], swept[0] + swept[1])
        return score((*settle((zero + start[0], zero + start[1]), season), zero), season)[2:]

    return solve


def ricker(kit: Kit, span: Span) -> Function:
    """Return the final population, given r."""
    k, exp = defaults("ricker"), kit.xp.exp
    start, per_head = k.N_0, 1 / k.k

    def step(n: int, N: Any, p: Any) -> Any:
        growth = p[1] * N
        growth += p[0]
        growth = exp(growth)
        growth *= N
        return growth

    run = kit.repeat(span.until, step)
    return lambda swept: (run(0 * swept[0] + start, (swept[0], -per_head * swept[0])),)


def logistic(kit: Kit, span: Span, group: int = GROUP) -> Function:
    """Return the Lyapunov exponent, given r. The factor 2r of every slope is taken out of the loop."""
    start, log, steps = defaults("logistic_map").x_0, kit.xp.log, span.until - span.discard

    @kit.jit
    def step(n: int, x: Any, r: Any) -> Any:
        new = r * x
        new *= 1 - x
        return new

    def stretch(n: int, y: Any, r: Any) -> Any:
        product = 0.5 - y[0]
        product *= y[1]
        return step(n, y[0], r), product

    settle, rest_of_group = kit.repeat(span.discard, step), kit.repeat(group - 1, stretch)

    def add_group(n: int, y: Any, r: Any) -> Any:
        x, product = rest_of_group((step(n, y[0], r), 0.5 - y[0]), r)
        return x, y[1] + log(abs(product))

    measure = kit.repeat(steps // group, add_group)

    def solve(swept: Any) -> Any:
        r = swept[0]
        return (measure((settle(0 * r + start, r), 0 * r), r)[1] / steps + log(2 * r),)

    return solve


def beddington(kit: Kit, span: Span) -> Function:
    """Return the period and the Lyapunov exponent, given r and q.

    The period is the first return to one state, where popsweep also confirms it on 64 states.
    """
    k, (u0, v0) = defaults("beddington"), generic_direction(2)
    a, N0, P0, exp, log, sqrt, maximum = (
        k.a,
        k.N_0,
        k.P_0,
        kit.xp.exp,
        kit.xp.log,
        kit.xp.sqrt,
        kit.xp.maximum,
    )

    @kit.jit
    def step(n: int, y: Any, p: Any) -> Any:
        (N, P, u, v), (r, crowding) = y, p
        escape = exp(-a * P)
        growth, found, lost = exp(r - crowding * N) * escape, 1 - escape, a * v
        hosts = N * growth
        return hosts, N * found, growth * u - hosts * (crowding * u + lost), found * u + N * escape * lost

    @kit.jit
    def rescale(y: Any, total: Any) -> Any:
        length = sqrt(y[2] * y[2] + y[3] * y[3])
        shrink = 1 / length
        return (y[0], y[1], y[2] * shrink, y[3] * shrink), total + log(length)

    group = kit.repeat(GROUP, step)

    def add_group(n: int, carry: Any, p: Any) -> Any:
        return rescale(group(carry[0], p), carry[1])

    def look_for_return(n: int, carry: Any, given: Any) -> Any:
        (y, period, is_periodic), (p, N, P, per_host, per_parasitoid) = carry, given
        y = step(n, y, p)
        gap = maximum(abs(y[0] - N) * per_host, abs(y[1] - P) * per_parasitoid)
        return y, period + (n + 1.0) * ((period == 0) & (gap <= 1e-4)), is_periodic | (gap <= 1e-6)

    steps = span.until - span.discard
    settle = kit.repeat(span.discard // GROUP, add_group)
    measure = kit.repeat((steps - LONGEST_PERIOD) // GROUP, add_group)
    search = kit.repeat(LONGEST_PERIOD, look_for_return)

    def solve(swept: Any) -> Any:
        r, q, zero = swept[0], swept[1], 0 * swept[0]
        p = r, a * q * (1 - exp(-r * (1 - q))) / (1 - q)
        y, _ = settle(((zero + N0, zero + P0, zero + u0, zero + v0), zero), p)
        y, total = measure((y, zero), p)
        given = p, y[0], y[1], 1 / (y[0] + 1e-6 * N0), 1 / (y[1] + 1e-6 * P0)
        y, period, is_periodic = search((y, zero, zero > 0), given)
        return period * is_periodic, rescale(y, total)[1] / steps

    return solve
