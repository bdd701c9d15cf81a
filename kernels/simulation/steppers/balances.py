"""Holds a conserved difference of states to its value, which the rounding of large flows would shift."""

from sweep.kernels.algebra.balances import conserved_differences
from sweep.kernels.algebra.expr import Expr
from sweep.kernels.algebra.functions import larger, total
from sweep.kernels.simulation.run_state import RunState


class Balances:
    """Where two states dwindle together, the smallest excess of one would decide the fate of both."""

    def __init__(self, run: RunState) -> None:
        self._run, self._p = run, run.program
        self._weights = conserved_differences(run.rates[: len(run.system.rates)])
        self._values = self._p.variables("balance", self._present())
        self._last = self._p.variables("balance", self._present())

    def _present(self) -> list[Expr]:
        return [total(weight * self._run.states[k] for k, weight in each.items()) for each in self._weights]

    def open(self, arrived: Expr) -> None:
        """Take in what events have changed."""
        for value, last, present in zip(self._values, self._last, self._present(), strict=True):
            self._p.set_all([value, last], [value + (present - last), present], arrived)

    def restore(self, taken: Expr) -> None:
        """After a step, give each balance's drift to its largest member, which feels it least."""
        states = self._run.states
        for weights, value, present in zip(self._weights, self._values, self._present(), strict=True):
            for k, weight in weights.items():
                is_largest = abs(weight * states[k]) >= larger(
                    *(abs(w * states[j]) for j, w in weights.items())
                )
                self._p.set(states[k], states[k] + (value - present) * (1 / weight), taken & is_largest)
        self._p.set_all(self._last, self._present(), taken)
