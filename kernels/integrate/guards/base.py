"""What an adaptive stepper asks of a guard."""

from dataclasses import dataclass

from sweep.kernels.integrate.run_state import RunState
from sweep.kernels.integrate.step import DenseStep
from sweep.kernels.ir.expr import FALSE, INFINITY, Expr


@dataclass(frozen=True)
class Verdict:
    """A guard's opinion of a trial step. What is left at its default costs nothing.

    Attributes
    ----------
    refuses, retry
        The mask of points that may not take the step, and the longest step that they may try instead.
    crosses
        The mask of points whose step meets a jump or a corner. Its error is forgiven if it lasts
        only an instant, and a point that crosses without end is given up.
    pauses
        The mask of points whose segment ends if they take the step, so that `Guard.open` sees them.
    """

    refuses: Expr = FALSE
    retry: Expr = INFINITY
    crosses: Expr = FALSE
    pauses: Expr = FALSE


class Guard:
    """Sees each trial step, and may shorten it beforehand or refuse it.

    A guard is made before the right-hand side is fixed, so it may add states or rewrite `run.rates`.
    """

    def __init__(self, run: RunState) -> None:
        self.run, self.p = run, run.program

    def open(self, arrived: Expr) -> None:
        """Act between segments, before the rates are worked out afresh."""

    def shorten(self, span: Expr, end: Expr) -> Expr:
        """Return the step to try in place of `span`. It will stop at the segment's `end` in any case."""
        return span

    def judge(self, step: DenseStep, instant: Expr) -> Verdict:
        """Judge a trial step, of which `taken` is not yet known.

        A step no longer than `instant` is too short to matter. A point that is refused ever shorter
        steps fails.
        """
        return Verdict()
