"""An optimal control problem, as the solver sees it."""

from dataclasses import dataclass

from sweep.kernels.ir.expr import ONE, Expr, symbol, walk
from sweep.kernels.model.system import state


def control(position: int) -> Expr:
    """Return the placeholder for a control's present value."""
    return symbol("control", position)


def is_control(node: Expr) -> bool:
    """Test for the placeholder of a control."""
    return node.op == "symbol" and node.tag[0] == "control"


def reads_controls(*expressions: Expr) -> bool:
    """Test whether any control appears."""
    return any(map(is_control, walk(expressions)))


@dataclass(frozen=True)
class Constraint:
    """Asks that `value <= 0`, or `value == 0`: all along the path, or else at the end."""

    value: Expr
    is_path: bool
    is_equality: bool = False


@dataclass(frozen=True)
class ControlProblem:
    """Minimise the integral of `running_cost`, plus `final_cost`. All is smooth in the states and controls.

    Attributes
    ----------
    is_map, rates, starts
        As in a `System`, with `control(j)` among the leaves.
    is_bounded
        For each control, whether it has a lower and an upper bound.
    jumps
        The states after the events that are due at `TIME`; empty if the mesh has no jump stages.
    discount
        How much each time counts, from 1 down. The barrier shrinks with it, or it would swamp a late payoff.
    measured
        Expressions whose largest size along the path the caller needs, to scale them.
    """

    is_map: bool
    rates: tuple[Expr, ...]
    starts: tuple[Expr, ...]
    is_bounded: tuple[tuple[bool, bool], ...]
    running_cost: Expr
    final_cost: Expr
    constraints: tuple[Constraint, ...] = ()
    jumps: tuple[Expr, ...] = ()
    discount: Expr = ONE
    measured: tuple[Expr, ...] = ()

    @property
    def states(self) -> list[Expr]:
        return [state(position) for position in range(len(self.rates))]

    @property
    def controls(self) -> list[Expr]:
        return [control(position) for position in range(len(self.is_bounded))]

    @property
    def variables(self) -> list[Expr]:
        """What each stage is differentiated by: the states, and then the controls."""
        return [*self.states, *self.controls]
