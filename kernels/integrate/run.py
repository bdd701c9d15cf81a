"""The variables and equations that all the parts of one point's run share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sweep.kernels.integrate.delays.history import History
from sweep.kernels.integrate.discontinuities.sides import Sides
from sweep.kernels.integrate.instants import Instants
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import NAN, Expr, where
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import System, state


@dataclass(frozen=True)
class Run:
    """What is known before anything is declared.

    Attributes
    ----------
    time, status, model_states
        Variables.
    model_rates
        The model's right-hand sides, with their switches and thresholds held.
    active, recording
        Masks: the points that have not finished, and those of them that are past `discard`.
    remembered
        The positions of a map's states whose earlier values are read.
    history
        An ODE's past, if it has delays.
    """

    program: IRBuilder
    system: System
    sides: Sides
    instants: Instants
    is_adaptive: bool
    may_stop: bool
    remembered: Sequence[int]
    history: History | None
    time: Expr
    status: Expr
    active: Expr
    recording: Expr
    model_states: Sequence[Expr]
    model_rates: Sequence[Expr]

    def end(self, status: int, mask: Expr) -> None:
        """Give a status to the points in the mask that have none yet."""
        self.program.set(self.status, status, mask & self.status.equals(Status.OK))


@dataclass(frozen=True)
class Quadrature:
    """A running `total` among the augmented states. Where it has been given up, it is not `is_defined`."""

    position: int
    total: Expr
    is_defined: Expr

    @property
    def value(self) -> Expr:
        return where(self.is_defined, self.total, NAN)


@dataclass(frozen=True)
class Tangent:
    """A small displacement of the model's states `over`, kept at `positions` of the augmented states.

    `delayed` has, for each delayed value of those states, the displacement's.
    """

    over: Sequence[int]
    positions: range
    variables: Sequence[Expr]
    delayed: Mapping[Expr, Expr] = field(default_factory=dict, compare=False)

    @property
    def components(self) -> dict[int, int]:
        """For each displaced state's position, that of its displacement."""
        return dict(zip(self.over, self.positions, strict=True))

    @property
    def direction(self) -> dict[Expr, Expr]:
        """The displacement, as `derivative` takes it."""
        return {state(k): state(position) for k, position in self.components.items()} | {**self.delayed}


@dataclass(frozen=True)
class AugmentedRun(Run):
    """A run whose system is complete.

    Attributes
    ----------
    states, rates
        The model's, and then the quadratures and tangents in the order declared.
    conditions, signals
        The conditions that are followed through each step, and the numbers whose turns must not be missed.
    flow_rates
        For a method that counts individuals, each flow's rate with its switches held.
    has_dense_rows
        Whether rows of data come about as often as the states need steps.
    """

    states: Sequence[Expr]
    rates: Sequence[Expr]
    tangents: Sequence[Tangent]
    quadratures: Sequence[Quadrature]
    conditions: Sequence[Expr]
    signals: Sequence[Expr]
    flow_rates: Sequence[Expr]
    has_dense_rows: bool

    def is_in_tangent(self, position: int) -> bool:
        """Test whether a state is part of a tangent vector."""
        return any(position in tangent.positions for tangent in self.tangents)
