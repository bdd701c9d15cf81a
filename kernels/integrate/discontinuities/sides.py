"""Which side of each switch and threshold a point is on. Rates, events and records all read it here."""

from collections.abc import Sequence

from sweep.kernels.integrate.discontinuities.filippov.manifolds import SwitchingManifolds
from sweep.kernels.integrate.discontinuities.filippov.sliding import Sliding
from sweep.kernels.integrate.discontinuities.time_switches import TimeSwitches
from sweep.kernels.integrate.instants import Instants
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import Expr
from sweep.kernels.model.system import System


class Sides:
    """Puts variables in place of the conditions that make an ODE jump, so that no step sees two sides.

    A map has no time between its steps, and a path without dense output cannot slide. Theirs stay as written.
    """

    def __init__(
        self, program: IRBuilder, system: System, instants: Instants, has_dense_output: bool
    ) -> None:
        self._is_map = system.is_map
        self.switches = TimeSwitches(program, instants)
        self.manifolds = SwitchingManifolds(program, self.switches)
        mixed = self.manifolds.read_rates(self.held(system.rates)) if has_dense_output else system.rates
        self.sliding = Sliding(self.manifolds.all, system.states, mixed)

    @property
    def has_thresholds(self) -> bool:
        return bool(self.manifolds.all)

    def held(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Return expressions with their switches in time held for the present segment."""
        return list(expressions) if self._is_map else self.switches.hold(expressions)

    def mixed(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Return expressions that agree with the rates at a threshold, and while sliding along one."""
        return self.sliding.with_weights([self.manifolds.read(expression) for expression in expressions])
