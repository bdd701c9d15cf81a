"""From a problem with draws to one that a kernel can run, with a check on each draw's arguments."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from sweep.kernels.analysis.variability import varies_with
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.problem import Problem, Record
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import FALSE, Expr
from sweep.kernels.ir.tree_map import expressions_in, rewritten
from sweep.kernels.model.events import FIRINGS, Event
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import TIME, System
from sweep.kernels.random.draws import draws_in, is_impossible, sampled, with_counter
from sweep.kernels.transforms.full_truncation import with_safe_roots


def with_samplers(problem: Problem) -> Problem:
    """Return the problem with arithmetic on the generator's numbers in place of its draws."""
    system = problem.system
    if not draws_in(expressions_in(problem)):
        return problem
    system = replace(with_safe_roots(system), events=_events(system))
    at_start = is_impossible([*system.starts, *(value for _, _, value in system.history)])
    watched = list(
        expressions_in([problem.records, problem.stop, [event.condition for event in system.events]])
    )
    checks = (
        at_start,
        is_impossible([*system.rates, *watched] if system.is_map else []),
        is_impossible(watched),
    )
    return rewritten(
        replace(problem, system=system, records=(*problem.records, Record("draw checks", _Checks, checks))),
        sampled,
    )


def _events(system: System) -> tuple[Event, ...]:
    """In continuous time an event draws by its count of firings, which points share whatever the times.

    A draw that several events use goes by time, so that they share it at one instant and at no other.
    """
    values = [[value for _, value in event.changes] for event in system.events]
    users = Counter(site for own in values for site in {draw.tag[1] for draw in draws_in(own, TIME)})
    shared = [site for site, count in users.items() if count > 1]
    events = [
        replace(event, is_impossible=is_impossible(own))
        for event, own in zip(system.events, values, strict=True)
    ]
    return tuple(
        events if system.is_map else rewritten(events, lambda roots: with_counter(roots, FIRINGS, shared))
    )


class _Checks(Recorder):
    """Fails a point whose draw is impossible: at its start, in a step, or at its end. It keeps no result."""

    cost = 0

    def __init__(self, setup: RunSetup, at_start: Expr, in_step: Expr, at_end: Expr) -> None:
        super().__init__(setup)
        self._in_step, self._at_end = setup.sample(in_step), setup.sample(at_end)
        if not varies_with(in_step):  # Then once is enough.
            at_start, self._in_step = at_start | in_step, FALSE
        # The status alone would not do: what follows from such a draw may well overwrite it.
        self._has_failed = self.p.variable("has_failed", at_start)
        setup.run.end(Status.IMPOSSIBLE, self._has_failed)

    def prepare(self, name: str, recorders: Sequence[Recorder]) -> None:
        """Make no result."""

    def follow(self, step: Step) -> None:
        fails = step.start.value(self._in_step)
        with self.p.if_any(fails):
            self.p.set(self._has_failed, self._has_failed | fails)
            self.run.end(Status.IMPOSSIBLE, fails & self.run.active)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.p.set(self.run.status, Status.IMPOSSIBLE, mask & (self._has_failed | here.value(self._at_end)))
