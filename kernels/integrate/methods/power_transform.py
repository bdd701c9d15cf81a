"""Long steps through exponential decay, and through the regrowth that follows it."""

from collections.abc import Sequence
from operator import mul

from sweep.kernels.analysis.linear_invariants import conserved_sums
from sweep.kernels.integrate.positivity.extinction import EXTINCT
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.ir.expr import FALSE, ONE, TRUE, ZERO, Expr, where
from sweep.kernels.ir.functions import any_of, axpy, fast_max, total
from sweep.kernels.model.system import ATOL, RTOL

_SMALL = 1e-4  # of its peak; ordinary cycles stay above this, and pay nothing
_BRANCHING = range(3, 9)  # With so many states, a branch for each saves more than it costs.


class PowerTransform:
    """Steps a state that has fallen far in its m-th root, whose exponentials are m times slower.

    That is nearly as good as its logarithm, and takes only a few squarings to undo. Each point
    chooses for each state at each step. A method works in changes u since the step's start: a
    rooted state is y (1 + u/(m y))^m, which begins at the same slope as an ordinary one's y + u.
    """

    def __init__(self, run: AugmentedRun, squarings: int) -> None:
        self._run, self._p = run, run.program
        self._squarings, self.degree = squarings, 2**squarings
        self._peaks = self._p.variables("peak", [0] * len(run.system.rates))
        rates = run.rates[: len(self._peaks)]
        # The members of a conserved difference are all small together, so none may be inexact.
        self._exact = {k for each in conserved_sums(rates) if min(each.values()) < 0 for k in each}
        self._exact |= {k for k, rate in enumerate(rates) if rate.op == "number"}
        if run.history:  # It keeps plain polynomials.
            self._exact |= run.history.pieces.keys()
        if run.tangents:  # A tangent's tiny parts are only resolved because those of the states are.
            self._exact = set(range(len(rates)))
        self.used: list[Expr] = []
        self._factors: dict[tuple[Expr, ...], list[Expr]] = {}  # from the states' rates to the changes'

    def candidates(self, rates: Sequence[Expr], span: Expr) -> list[Expr]:
        """Test each of the model's states for being small, and changing by its own size within `span`."""
        sizes = [abs(y) for y in self._run.states[: len(self._peaks)]]
        self._p.set_all(self._peaks, [fast_max(*pair) for pair in zip(self._peaks, sizes, strict=True)])
        least = fast_max(ATOL / RTOL, EXTINCT)
        return [
            FALSE if k in self._exact else (size < _SMALL * peak) & (size > least) & (abs(span * rate) > size)
            for k, (size, peak, rate) in enumerate(zip(sizes, self._peaks, rates, strict=False))
        ]

    def use(self, masks: Sequence[Expr]) -> None:
        """Choose the states that are rooted in this step."""
        self.used = [*masks, *[FALSE] * (len(self._run.states) - len(masks))]
        self._any = self._p.let("is_rooted", any_of(masks))
        scales = [1 / y * (1 / self.degree) for y in self._run.states]
        (self._scales,) = self._where_rooted(([ZERO] * len(scales), scales))

    def curve(self, changes: Sequence[Expr]) -> list[Expr]:
        """Return the states after some changes, as plain expressions."""
        return [
            where(used, y * self._power(root), y + u)
            for used, y, u, root in zip(
                self.used, self._run.states, changes, self._roots(changes), strict=True
            )
        ]

    def states(self, changes: Sequence[Expr]) -> list[Expr]:
        """Return the states after some changes."""
        states, roots = self._run.states, self._roots(changes)
        new, self._factors[tuple(changes)] = self._where_rooted(
            (
                axpy(states, 1, changes),
                [y * self._power(root) for y, root in zip(states, roots, strict=True)],
            ),
            ([ONE] * len(states), [root / self._power(root) for root in roots]),
        )
        return new

    def rates(self, rates: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        """Return how fast some changes grow, given how fast their `states` do."""
        return [rate * factor for rate, factor in zip(rates, self._factors[tuple(changes)], strict=True)]

    def slopes(self, slopes: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        """Return how fast the `states` of some changes grow, given how fast the changes do."""
        return [slope / factor for slope, factor in zip(slopes, self._factors[tuple(changes)], strict=True)]

    def errors(self, errors: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        """Scale errors in some changes, so that they are relative to their `states`."""
        sizes = [fast_max(self._power(root), 2 - root) for root in self._roots(changes)]
        return self._where_rooted((errors, list(map(mul, errors, sizes))))[0]

    def _where_rooted(self, *choices: tuple[Sequence[Expr], Sequence[Expr]]) -> list[list[Expr]]:
        """Choose for each state between a plain value and a rooted one, which is seldom worked out."""
        p = self._p
        found = [
            [
                (p.let if used is FALSE else p.variable)("plain", x)
                for used, x in zip(self.used, plain, strict=True)
            ]
            for plain, _ in choices
        ]
        with p.if_any(self._any):
            for k, used in enumerate(self.used):
                if used is not FALSE:
                    with p.if_any(used if len(self._peaks) in _BRANCHING else TRUE):
                        for values, (_, rooted) in zip(found, choices, strict=True):
                            p.set(values[k], rooted[k], used)
        return found

    def series(self, y: Expr, terms: Sequence[Expr]) -> list[Expr]:
        """Return the Taylor terms of a rooted state's change, from the state's own of order 1 and up."""
        m, shares = self.degree, [term * (1 / y) for term in terms]
        rooted = [m * y]
        for k in range(1, len(terms) + 1):
            rooted.append(total((j / m + j - k) / k * shares[j - 1] * rooted[k - j] for j in range(k, 0, -1)))
        return rooted[1:]

    def _roots(self, changes: Sequence[Expr]) -> list[Expr]:
        return [1 + change * scale for change, scale in zip(changes, self._scales, strict=True)]

    def _power(self, root: Expr) -> Expr:
        for _ in range(self._squarings):
            root = root * root
        return root
