"""What the time loop asks of a record."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import ZERO, Expr, Operand


class Recorder:
    """Keeps one result. A subclass overrides the hooks that it needs; they are listed in the order run.

    `follow` and `adjust` run from time 0 and go on after a point has finished, because masking
    them would cost more than they do. So `begin` must reset, `finish` must save, and anything
    written in between must be masked by `run.recording`.

    The traits are all that other code may know of a record.
    """

    # What it needs of a run.
    needs_derivatives = False  # The run must change smoothly with its states; a map's delays become states.
    needs_finite_dimension = False  # It takes the present states for the whole system, as delays do not.
    needs_smooth_path = False  # It looks for turning points, which a noisy path has at every step.
    detects_repetition = False  # It looks for rest or a cycle, which a noisy run never reaches.
    integrates = False  # It integrates its first argument over time.
    sees_both_sides = False  # It begins before an instant's events, since `jump` sees what each one finds.

    # What its result is.
    is_growth_rate = False  # A mean of logarithms: uncertain by 1/span, and it may depend on the start.
    is_waiting_time = False  # NaN means that the time never came.
    grows_with_span = False  # It is proportional to the length of the recorded time.
    is_comparable = True  # Two accurate runs must agree on it.
    proxy: ClassVar["type[Recorder] | None"] = None  # What to compare in its place, with the same arguments.

    cost = 4  # Roughly, the vector instructions that it adds to a step.

    def __init__(self, setup: RunSetup, rows: int | str = 1) -> None:
        """Declare, through `setup`, all that the hooks will evaluate."""
        self.run, self.p, self._rows = setup.run, setup.run.program, rows

    def prepare(self, name: str, recorders: Sequence["Recorder"]) -> None:
        """Make the result, once the system is frozen. Like recorders can agree here to share their work."""
        self.result = self.p.result(name, self._rows)

    def begin(self, here: StatePoint, mask: Expr) -> None:
        """Start recording: the point has reached `discard`."""

    def jump(self, before: StatePoint, after: StatePoint, mask: Expr) -> None:
        """See one event. Like `follow`, this runs before `discard` too."""

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        """See the point between two segments, where a switch may have made an expression jump."""

    def follow(self, step: Step) -> None:
        """See a step before it is taken."""

    def adjust(self, step: Step, refresh: Callable[[], None]) -> None:
        """Change this recorder's own states after a step, and then call `refresh`."""

    def finish(self, here: StatePoint, mask: Expr) -> None:
        """See the last point. One that stopped before `discard` is not `run.recording`."""

    def conclude(self) -> None:
        """Do any remaining work, once every point of the block has finished."""

    def skippable_until(self, has_seen_lap: Expr) -> Expr:
        """Return the time up to which whole laps of an exact cycle may be skipped. `ZERO` forbids any."""
        return ZERO

    def save(self, value: Operand, mask: Expr, row: int = 0) -> None:
        """Write the result for the points in the mask that were recording; the rest keep NaN."""
        self.p.store(self.result, row, value, mask & self.run.recording)
