"""What error control asks of a way of taking one step."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from sweep.kernels.integrate.control.error_norm import ErrorNorm
from sweep.kernels.integrate.control.step_size import Controller
from sweep.kernels.integrate.methods.base import RightHandSide
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseOutput
from sweep.kernels.ir.expr import FALSE, Expr


@dataclass(frozen=True)
class Trial:
    """A step that is yet to be judged.

    `values` are the right-hand side's at its end. `slopes` are the dense output's, at the start and the end.
    """

    states: Sequence[Expr]
    values: Sequence[Expr]
    errors: Sequence[Expr]
    dense_output: DenseOutput
    slopes: tuple[Sequence[Expr], Sequence[Expr]]


class Method(ABC):
    """Tries steps from `run.states`, whose rates are `rhs.now`."""

    first_share: ClassVar[float] = 0.05  # the first step, in units of the fastest state's time scale

    def __init__(self, run: AugmentedRun, rhs: RightHandSide, controller: Controller) -> None:
        self.run, self.p, self.rhs, self.controller = run, run.program, rhs, controller
        self.norm = ErrorNorm(run, rhs)

    def open(self) -> None:
        """Take in the switches' present values."""
        self.rhs.restart()
        self.norm.prepare()

    def shorten(self, span: Expr, least: Expr) -> Expr:
        """Return the size of the step to try, which is at most `span`, and if less, at least `least`."""
        return span

    @abstractmethod
    def trial(self, h: Expr, end_time: Expr) -> Trial:
        """Work out a step."""

    def is_at_stability_limit(self, h: Expr) -> Expr:
        """Test whether stability, rather than accuracy, kept the last trial short."""
        return FALSE

    def is_unfit(self) -> Expr:
        """Test whether the last trial broke down in a way that another method might not."""
        return FALSE
