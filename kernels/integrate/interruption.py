"""The one protocol for everything that interrupts a step."""

from dataclasses import dataclass

from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.expr import FALSE, INFINITY, ZERO, Expr


@dataclass(frozen=True)
class Verdict:
    """An opinion of a trial step. What is left at its default costs nothing.

    Attributes
    ----------
    refuses, retry
        The mask of points that may not take the step, and the longest step that they may try instead.
    crosses
        The mask of points whose step meets a jump or a corner. Its error is forgiven if the step is
        negligible, and a point that crosses without end is given up.
    """

    refuses: Expr = FALSE
    retry: Expr = INFINITY
    crosses: Expr = FALSE


class Interruption:
    """A switch, threshold, event, kink or the like. A subclass overrides the hooks that it needs.

    They are listed in the order run. Each is called for all of a run's interruptions in turn.
    """

    may_jump = False  # whether `jump` can change the states
    may_cut = False  # whether `cut` can end a step early
    changes_rates = False  # whether `begin_step` can move the rates at a step's start, be it by a rounding

    # Between two segments, for the points in the mask.

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        """Catch up with the time."""

    def settle(self, here: StatePoint, mask: Expr) -> None:
        """Catch up with the states. This runs again after they have jumped."""

    def jump(self, here: StatePoint, mask: Expr) -> None:
        """Change the states."""

    def finish(self, here: StatePoint, mask: Expr) -> None:
        """See the last point."""

    def next_breakpoint(self, end: Expr) -> Expr:
        """Return the next time that a step must land on, or `end` if that is sooner."""
        return end

    # In each step. Equal steps are shortened once for a whole segment, and are never judged.

    def shorten(self, span: Expr, end: Expr) -> Expr:
        """Return the step to try in place of `span`. It will stop at the segment's `end` in any case."""
        return span

    def begin_step(self, start: Expr, end: Expr, size: Expr) -> None:
        """Set whatever the equations will read between these two times."""

    def judge(self, step: DenseStep, negligible: Expr) -> Verdict:
        """Judge a trial step, of which `accepted` is not yet known.

        A step no longer than `negligible` is too short to matter. A point that is refused ever shorter
        steps fails.
        """
        return Verdict()

    def doubts(self, step: DenseStep) -> Expr:
        """Return the mask of points where `shorten` or `judge` would object to a step of a given length."""
        verdict, span = self.judge(step, ZERO), self.shorten(step.size, step.end.time)
        return verdict.refuses | verdict.crosses | (FALSE if span is step.size else span < step.size)

    def cut(self, step: Step) -> tuple[Step, Expr]:
        """Return the step, ended early where need be, and the mask of points whose segment ends with it."""
        return step, FALSE

    def follow(self, step: Step) -> None:
        """See a step as it will be taken."""

    # After a segment's last step.

    def leave(self, here: StatePoint, mask: Expr) -> None:
        """See the end of a segment, before anything switches or jumps."""
