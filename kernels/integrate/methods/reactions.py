"""A model's flows, for the methods that move whole individuals."""

from collections.abc import Mapping, Sequence

from sweep.kernels.analysis.autodiff import rounding_scale
from sweep.kernels.analysis.variability import varying_in
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.ir.expr import INFINITY, Expr, walk, where
from sweep.kernels.ir.functions import all_of, any_of, fast_min, total
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import state
from sweep.kernels.random.distributions import ROUNDING, is_no_count, nearest_whole
from sweep.kernels.transforms.strength_reduction import share_divisions


class Compartments:
    """Works out the flows' rates and their effects, and fails the points at which they have no meaning.

    Attributes
    ----------
    rates, are_stocked
        Each flow's rate as written, with its switches held, and whether it has the individuals that it needs.
    """

    def __init__(self, run: AugmentedRun) -> None:
        self._run, self._flows = run, run.system.flows
        self.positions = run.system.compartments
        self.rates = share_divisions(run.flow_rates, varying_in(run.flow_rates))
        self.are_stocked = [all_of(state(k) >= count for k, count in flow.needs) for flow in self._flows]

    def check_counts(self, mask: Expr) -> None:
        """Take the rounding out of what a start value or an event has left, and refuse a real fraction."""
        counts = [self._run.states[position] for position in self.positions]
        self._run.end(Status.IMPOSSIBLE, mask & any_of(map(is_no_count, counts)))
        self._run.program.set_all(counts, [nearest_whole(count) for count in counts], mask)

    def rates_at(self, here: StatePoint) -> list[Expr]:
        """Return the flows' rates, which are finite, never negative, and 0 after a failure."""
        p, run = self._run.program, self._run
        stocked = [
            where(is_stocked, rate, 0) for is_stocked, rate in zip(self.are_stocked, self.rates, strict=True)
        ]
        rates = p.variables("flow", here.values(stocked))
        with p.if_any((fast_min(*rates) < 0) | ~(total(rates) < INFINITY)):
            sizes = here.values(rounding_scale(self.rates, set(walk(self.rates))))
            is_negative = any_of(rate < -ROUNDING * size for rate, size in zip(rates, sizes, strict=True))
            run.end(Status.IMPOSSIBLE, run.active & is_negative)
            run.end(Status.DIVERGED, run.active & ~(total(rates) < INFINITY))
            p.set_all(rates, [where((rate >= 0) & run.status.equals(Status.OK), rate, 0) for rate in rates])
        return rates

    def after(self, states: Sequence[Expr], counts: Mapping[int, Expr], others: Sequence[Expr]) -> list[Expr]:
        """Return the states once each flow has happened so often; those of no compartment are `others`."""
        new = dict(enumerate(others)) | {position: states[position] for position in self.positions}
        for j, count in counts.items():
            for position, change in self._flows[j].changes:
                moved = new[position] + change
                new[position] = (
                    where(count, moved, new[position])
                    if count.is_condition
                    else new[position] + change * count
                )
        return list(new.values())
