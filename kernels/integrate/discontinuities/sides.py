"""Which side of each switch and threshold a point is on. Rates, events and records all read it here."""

from collections.abc import Sequence
from dataclasses import dataclass

from sweep.kernels.analysis.variability import Source, sources_of
from sweep.kernels.integrate.discontinuities.exact_instants import at_exact_instants, with_imminent_equalities
from sweep.kernels.integrate.discontinuities.filippov.exact_sides import ExactSides
from sweep.kernels.integrate.discontinuities.filippov.manifolds import SwitchingManifolds
from sweep.kernels.integrate.discontinuities.filippov.sliding import Sliding
from sweep.kernels.integrate.discontinuities.time_switches import TimeSwitches
from sweep.kernels.integrate.instants import Instants
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import FALSE, ONE, Expr, walk
from sweep.kernels.ir.functions import any_of, differ
from sweep.kernels.ir.operations import INEQUALITIES
from sweep.kernels.model.system import TIME, System


@dataclass(frozen=True)
class Watched:
    """An expression that is followed through a run.

    Attributes
    ----------
    held
        Its value through a segment.
    onward
        Its value just after an instant between segments. That differs where t >= last + 1 has all but come.
    exact
        Its value at that very instant, which differs where t <= 5 ends, where data only touch a level,
        or where a state is put exactly on a threshold.
    """

    held: Expr
    onward: Expr
    exact: Expr

    @property
    def may_touch(self) -> bool:
        return self.exact is not self.onward

    @property
    def holds_now(self) -> Expr:
        """Whether a condition holds at an instant between segments, or just after it."""
        return self.onward | self.exact if self.may_touch else self.onward


class Sides:
    """Puts variables in place of the conditions that make an ODE jump, so that no step sees two sides.

    A map has no time between its steps, and a path without dense output cannot slide. Theirs stay as written.
    """

    def __init__(
        self, program: IRBuilder, system: System, instants: Instants, has_dense_output: bool
    ) -> None:
        self._is_map, self._instants = system.is_map, instants
        self.followed: list[Expr] = []  # all that is watched, as it is through a segment
        self.switches = TimeSwitches(program, instants)
        self.manifolds = SwitchingManifolds(program, self.switches)
        mixed = self.manifolds.read_rates(system.rates) if has_dense_output else system.rates
        self.sliding = Sliding(self.manifolds.all, system.states, mixed)
        is_late = self._has_late_switch(system.rates) if self.sliding.attracting else FALSE
        self.exact = ExactSides(program, self.sliding, is_late)
        self._flow = {TIME: ONE} | dict(
            zip(system.states if has_dense_output else (), self.sliding.rates, strict=False)
        )

    @property
    def has_thresholds(self) -> bool:
        return bool(self.manifolds.all)

    def held(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Return expressions with their switches in time held for the present segment."""
        return list(expressions) if self._is_map else self.switches.hold(expressions)

    def integrand(self, expression: Expr) -> Expr:
        """Return an expression whose integral counts the time that a sliding point spends on each side."""
        return self.sliding.with_weights([self.manifolds.read(expression, is_averaged=True)])[0]

    def sample(self, expression: Expr) -> Expr:
        """Return an expression as it is at single instants, which may be those of switches."""
        if self._is_map:
            return expression
        mixed = at_exact_instants(self.manifolds.read(expression, is_averaged=False), self._instants)
        return self.sliding.with_weights([self.exact.read(mixed)])[0]

    def watched(self, expression: Expr) -> Watched:
        """Return an expression as it is through steps, and between them."""
        (held,) = self.held([self._mixed(expression)])
        self.followed.append(held)
        onward = self._with_imminent(held)
        exact = self.sample(expression)
        return Watched(held, onward, onward if exact is held else self._with_imminent(exact))

    def _has_late_switch(self, rates: Sequence[Expr]) -> Expr:
        """Test whether a condition on time differs between an instant and the segment that follows it."""
        tests = [
            part
            for part in walk(rates)
            if part.op in INEQUALITIES
            and sources_of(part) & (Source.DYNAMIC | Source.PLACEHOLDERS) == Source.TIME
        ]
        return any_of(
            map(differ, self.held(tests), (at_exact_instants(test, self._instants) for test in tests))
        )

    def _with_imminent(self, test: Expr) -> Expr:
        return test if self._is_map else with_imminent_equalities(test, self._flow, self._instants)

    def _mixed(self, expression: Expr) -> Expr:
        return self.sliding.with_weights([self.manifolds.read(expression, is_averaged=False)])[0]
