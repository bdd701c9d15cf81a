"""Long steps through exponential decay, and through the regrowth that follows it."""

from collections.abc import Callable, Sequence

from sweep.kernels.algebra.balances import conserved_sums
from sweep.kernels.algebra.expr import FALSE, Expr, where
from sweep.kernels.algebra.functions import any_of, larger, total
from sweep.kernels.simulation.run_state import RunState
from sweep.kernels.simulation.steppers.tolerance import EXTINCT
from sweep.kernels.system import ATOL, RTOL

_SMALL = 1e-4  # of its peak; ordinary cycles stay above this, and pay nothing


class Roots:
    """Steps a state that has fallen far in its m-th root, whose exponentials are m times slower.

    That is nearly as good as its logarithm, and takes only a few squarings to undo. Each point
    chooses for each state at each step. A method works in changes u since the step's start: a
    rooted state is y (1 + u/(m y))^m, which begins at the same slope as an ordinary one's y + u.
    """

    def __init__(self, run: RunState, squarings: int) -> None:
        self._run, self._p = run, run.program
        self._squarings, self.degree = squarings, 2**squarings
        self._peaks = self._p.variables("peak", [0] * len(run.system.rates))
        rates = run.rates[: len(self._peaks)]
        # The members of a conserved difference are all small together, so none may be inexact.
        self._exact = {k for each in conserved_sums(rates) if min(each.values()) < 0 for k in each}
        self._exact |= {k for k, rate in enumerate(rates) if rate.op == "number"}
        if run.vectors:  # A tangent's tiny parts are only resolved because those of the states are.
            self._exact = set(range(len(rates)))
        self.used: list[Expr] = []

    def candidates(self, rates: Sequence[Expr], span: Expr) -> list[Expr]:
        """Test each of the model's states for being small, and changing by its own size within `span`."""
        sizes = [abs(y) for y in self._run.states[: len(self._peaks)]]
        self._p.set_all(self._peaks, [larger(*pair) for pair in zip(self._peaks, sizes, strict=True)])
        least = larger(ATOL / RTOL, EXTINCT)
        return [
            FALSE if k in self._exact else (size < _SMALL * peak) & (size > least) & (abs(span * rate) > size)
            for k, (size, peak, rate) in enumerate(zip(sizes, self._peaks, rates, strict=False))
        ]

    def use(self, masks: Sequence[Expr]) -> None:
        """Choose the states that are rooted in this step."""
        self.used = [*masks, *[FALSE] * (len(self._run.states) - len(masks))]
        self._any = self._p.let("is_rooted", any_of(masks))

    def curve(self, changes: Sequence[Expr]) -> list[Expr]:
        """Return the states after some changes, as plain expressions."""
        return [
            where(used, y * self._power(y, u), y + u)
            for used, y, u in zip(self.used, self._run.states, changes, strict=True)
        ]

    def states(self, changes: Sequence[Expr]) -> list[Expr]:
        """Return the states after some changes."""
        plain = [y + u for y, u in zip(self._run.states, changes, strict=True)]
        return self._convert(plain, changes, lambda y, u, _: y * self._power(y, u))

    def rates(self, rates: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        """Return how fast the changes grow, given how fast the states do."""
        return self._convert(rates, changes, lambda y, u, rate: rate * (self._root(y, u) / self._power(y, u)))

    def slopes(self, slopes: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        """Return how fast the states grow, given how fast the changes do."""
        return [
            where(used, slope * (self._power(y, u) / self._root(y, u)), slope)
            for used, slope, y, u in zip(self.used, slopes, self._run.states, changes, strict=True)
        ]

    def errors(self, errors: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        """Scale errors in the changes, so that they are relative to the state at the step's end."""
        return self._convert(
            errors, changes, lambda y, u, error: error * larger(self._power(y, u), 2 - self._root(y, u))
        )

    def _convert(
        self, plain: Sequence[Expr], changes: Sequence[Expr], rooted: Callable[[Expr, Expr, Expr], Expr]
    ) -> list[Expr]:
        values = self._p.variables("plain", plain)
        with self._p.if_any(self._any):
            for used, value, y, u in zip(self.used, values, self._run.states, changes, strict=True):
                if used is not FALSE:
                    self._p.set(value, rooted(y, u, value), used)
        return values

    def series(self, y: Expr, terms: Sequence[Expr]) -> list[Expr]:
        """Return the Taylor terms of a rooted state's change, from the state's own of order 1 and up."""
        m, shares = self.degree, [term * (1 / y) for term in terms]
        rooted = [m * y]
        for k in range(1, len(terms) + 1):
            rooted.append(total((j / m + j - k) / k * shares[j - 1] * rooted[k - j] for j in range(k, 0, -1)))
        return rooted[1:]

    def _root(self, y: Expr, change: Expr) -> Expr:
        return 1 + change * (1 / y * (1 / self.degree))

    def _power(self, y: Expr, change: Expr) -> Expr:
        power = self._root(y, change)
        for _ in range(self._squarings):
            power = power * power
        return power
