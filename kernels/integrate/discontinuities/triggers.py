"""What sets an event off: a timetable, or a condition."""

from abc import ABC, abstractmethod
from dataclasses import replace

from sweep.kernels.analysis.autodiff import event_function
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.discontinuities.edges import RisingEdge
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.integrate.work_budget import WorkBudget
from sweep.kernels.ir.expr import FALSE, INFINITY, ONE, TRUE, Expr, where
from sweep.kernels.ir.functions import ceil, differ, fast_max
from sweep.kernels.model.events import Event
from sweep.kernels.model.status import Status

_PILING_UP = 1e-9  # Crossings this share of the time apart will never end, as a bouncing ball's do not.


class Trigger(ABC):
    """Tells when an event fires. Each of its `actions` is a mask, and the event that fires where it holds."""

    fires_again = False  # whether it can be due once more, as soon as it has fired

    def __init__(self, setup: RunSetup, event: Event) -> None:
        self.run, self.p = setup.run, setup.run.program
        self.event = replace(event, changes=tuple((k, setup.sample(value)) for k, value in event.changes))
        self.actions = [(TRUE, self.event)]

    @abstractmethod
    def is_due(self, here: StatePoint) -> Expr:
        """Return the mask of points at which the event is to fire, now that its turn has come."""

    @abstractmethod
    def fired(self, mask: Expr) -> None:
        """Note that the event has fired."""


class TimeTrigger(Trigger):
    """Fires at the time in the variable `due`."""

    due: Expr

    def is_due(self, here: StatePoint) -> Expr:
        return (
            self.due <= here.time if self.run.system.is_map else self.run.instants.is_by(self.due, here.time)
        )


class PeriodicTrigger(TimeTrigger):
    """Fires at first, first + every, and so on. It counts, so roundings do not add up."""

    def __init__(self, setup: RunSetup, event: Event) -> None:
        super().__init__(setup, event)
        self._is_by, rounding = self.run.instants.is_by, self.run.instants.resolution(abs(event.first))
        missed = fast_max(ceil((-event.first - rounding) / event.every), 1)
        self._count = self.p.variable("firings", where(event.first < -rounding, missed, 0))
        self.due = self.p.variable("due", self._next())

    def _next(self) -> Expr:
        event = self.event
        due = event.first + where(self._count > 0, self._count * event.every, 0)
        return where(self._is_by(due, event.last), due, INFINITY)

    def fired(self, mask: Expr) -> None:
        before = self.p.let("before", self.due)
        self.p.set(self._count, self._count + 1, mask)
        self.p.set(self.due, self._next(), mask)
        self.run.end(Status.SOLVER_FAILED, mask & self._is_by(self.due, before))


class DiscreteTrigger(Trigger):
    """Fires after each step of a map at which a condition holds."""

    def is_due(self, here: StatePoint) -> Expr:
        assert self.event.condition is not None
        return here.value(self.event.condition)

    def fired(self, mask: Expr) -> None:
        """Do nothing: the condition is tested afresh after the next step."""


class ZeroCrossingTrigger(Trigger):
    """Fires when a condition starts to hold in an ODE, even if another event then undoes it."""

    def __init__(self, setup: RunSetup, event: Event) -> None:
        super().__init__(setup, event)
        assert event.condition is not None
        condition = setup.watch(event.condition)
        self.test, self._edge = condition.held, RisingEdge(self.run, condition, FALSE)
        self.waiting = self.p.variable("waiting", FALSE)
        self._last_crossing = self.p.variable("last_crossing", -INFINITY)
        self._budget = WorkBudget(self.p, most=1e7, ahead=1e5)

    def is_due(self, here: StatePoint) -> Expr:
        return self.waiting

    def fired(self, mask: Expr) -> None:
        self.p.set(self.waiting, FALSE, mask)

    def look(self, here: StatePoint, mask: Expr) -> Expr:
        """Test the condition. Return the mask of points where it has begun to hold; there the event waits."""
        rises = self._edge.look(here, mask)
        self.p.set(self.waiting, self.waiting | rises)
        return rises

    def has_changed(self, here: StatePoint) -> Expr:
        """Test whether the condition differs from when it was last looked at."""
        return differ(here.value(self.test), self._edge.held)

    def is_across(self) -> Expr:
        """Return the condition of being on the threshold's other side.

        Steps end at the way out as well as the way in, or one step could hide both.
        """
        return where(self._edge.held, -1, 1) * event_function(self.test) > 0

    def crossed(self, time: Expr, mask: Expr) -> Expr:
        """Note a crossing, and return the mask of points whose crossings would never end."""
        gap = self.p.let("gap", time - self._last_crossing)
        self.p.set(self._last_crossing, time, mask)
        return (mask & (gap <= _PILING_UP * time)) | self._budget.overspends(ONE, gap, mask)
