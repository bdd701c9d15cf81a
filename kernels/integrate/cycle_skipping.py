"""Skips ahead once a run has come back to exactly where it was, and so can only repeat itself."""

from collections.abc import Sequence

from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.methods.base import LONGEST_SEGMENT
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.ir.cost import cost
from sweep.kernels.ir.expr import NAN, TRUE, ZERO, Expr, walk, where
from sweep.kernels.ir.functions import all_of, fast_max, fast_min, floor
from sweep.kernels.ir.operations import SAMPLERS
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import DISCARD, DT, UNTIL

_LAP = 120  # A map's steps between two looks are a multiple of this, and so of most short periods.
_LEAST_WORK = 2500  # instructions between two looks, each of which costs about a hundred
_LAPS_SO_FAR = 4  # Laps lengthen to this fraction of the time passed.


def can_repeat(run: AugmentedRun, recorders: Sequence[Recorder], watched: Sequence[Expr]) -> bool:
    """Test whether each step follows from the states alone, and the records can miss some."""
    roots, unsteady = [*run.rates, *watched], Source.TIME | Source.VARIABLES | Source.PAST | Source.DRAWS
    return (
        not (run.system.events or run.sides.has_thresholds)
        and all(recorder.skippable_until(TRUE) is not ZERO for recorder in recorders)
        and not (varying_in(roots, unsteady) or any(part.op in SAMPLERS for part in walk(roots)))
    )


class CycleSkipping(Interruption):
    """Compares the states at the two ends of each segment, which is then a lap of their cycle."""

    def __init__(self, run: AugmentedRun, recorders: Sequence[Recorder]) -> None:
        self._run, self._recorders = run, recorders
        self._states = run.model_states
        self._since, *self._earlier = run.program.variables("lap", [NAN] * (len(self._states) + 1))

    def next_breakpoint(self, end: Expr) -> Expr:
        """Return the end of a segment, brought forward if a map should be looked at sooner."""
        run = self._run
        if not run.system.is_map:
            return end
        longest, work = LONGEST_SEGMENT // _LAP, sum(map(cost, walk(run.rates))) + 1
        laps = fast_max(floor(run.time * (1 / (_LAPS_SO_FAR * _LAP))), -(-_LEAST_WORK // (_LAP * work)))
        return fast_min(end, run.time + _LAP * fast_min(laps, longest))

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        """Move the clock on by as many whole laps as no record needs to see."""
        run, p = self._run, self._run.program
        lap, has_seen_lap = run.time - self._since, self._since >= DISCARD
        # A sliver of time before `discard` could leave the states as they were, however they are moving.
        is_whole = lap > (0 if run.system.is_map else DT * (LONGEST_SEGMENT / 2))
        is_same = all_of(map(Expr.equals, self._states, self._earlier))
        repeats = p.let("repeats", mask & is_whole & is_same & run.status.equals(Status.OK))
        with p.if_any(repeats):
            wanted = (recorder.skippable_until(has_seen_lap) for recorder in self._recorders)
            horizon = fast_max(fast_min(where(run.recording, UNTIL, DISCARD), *wanted), run.time)
            p.set(run.time, fast_min(run.time + floor((horizon - run.time) / lap) * lap, horizon), repeats)
        p.set_all([self._since, *self._earlier], [run.time, *self._states], mask)
