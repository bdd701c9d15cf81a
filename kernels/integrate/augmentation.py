"""The first phase of writing a run: each part declares what it needs, and then the system is frozen."""

from collections.abc import Callable, Sequence

from sweep.kernels.analysis.autodiff import derivative, event_function
from sweep.kernels.analysis.variability import Source, varies_with, varying_in
from sweep.kernels.integrate.delays.history import History
from sweep.kernels.integrate.discontinuities.multiple_crossings import is_plane, switches_in
from sweep.kernels.integrate.discontinuities.sides import Sides, Watched
from sweep.kernels.integrate.instants import Instants
from sweep.kernels.integrate.methods.base import Stepper
from sweep.kernels.integrate.run import AugmentedRun, Quadrature, Run, Tangent
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import FALSE, INFINITY, TRUE, Expr, Operand, where
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import System, state
from sweep.kernels.transforms.safe_division import without_underflow
from sweep.kernels.transforms.strength_reduction import share_divisions


class RunSetup:
    """Collects the quadratures, tangents and watched conditions of a run.

    Whatever a part will evaluate goes through one of these methods, and the part keeps what is returned.
    """

    def __init__(
        self,
        program: IRBuilder,
        system: System,
        stepper: type[Stepper],
        may_stop: bool,
        remembered: Sequence[int],
        history: History | None = None,
    ) -> None:
        instants = Instants(system.start)
        sides = Sides(program, system, instants, stepper.has_dense_output)
        self.run = Run(
            program,
            system,
            sides,
            instants,
            stepper.is_adaptive,
            may_stop,
            remembered,
            history,
            time=program.variable("t", 0),
            status=program.variable("status", Status.OK),
            active=program.variable("active", TRUE),
            recording=program.variable("recording", FALSE),
            model_states=tuple(program.variables("y", system.starts)),
            model_rates=tuple(_as_rates(system, sides, history, sides.sliding.rates)),
        )
        self._states, self._rates = list(self.run.model_states), list(self.run.model_rates)
        self._tangents: list[Tangent] = []
        self._quadratures: list[Quadrature] = []
        self._conditions: list[Expr] = []
        self._signals: list[Expr] = []
        self._flows = system.flows if stepper.counts_individuals else ()
        self._is_frozen = False
        _describe(self.run)

    def sample(self, expression: Expr) -> Expr:
        """Declare an expression that is evaluated at single instants."""
        self._check_open()
        return self.run.sides.sample(expression)

    def watch(self, expression: Expr) -> Watched:
        """Declare a number or a condition that is followed through each step."""
        self._check_open()
        watched = self.run.sides.watched(expression)
        if (held := watched.held).is_condition:
            self._conditions.append(held)
            self._signals += map(event_function, filter(is_plane, switches_in(held)))
        elif varies_with(held):
            self._signals.append(held)
        self.resolve(event_function(held) if held.is_condition else held)
        return watched

    def resolve(self, expression: Expr) -> None:
        """Keep adaptive steps short enough to follow an expression, even where the states would not."""
        if self.run.is_adaptive and varies_with(expression, Source.TIME):
            # Its integral becomes a state, under error control like any other.
            self._add_states(
                [0],
                lambda _: [where(_is_number(expression), expression, 0)],
                "a function of time, integrated for error control",
            )

    def add_quadrature(self, integrand: Expr) -> Quadrature:
        """Declare an integral, or for a map a sum."""
        run, term = self.run, self.run.sides.integrand(integrand)
        is_defined = run.program.variable("is_defined", TRUE) if run.is_adaptive else TRUE
        # Error control must not trip over a value that is undefined before `discard`.
        term = where(run.recording & is_defined, term, 0) if run.is_adaptive else term
        (position,) = self._add_states(
            [0], lambda own: [own[0] + term if run.system.is_map else term], "a record's running total"
        )
        self._quadratures.append(Quadrature(position, self._states[position], is_defined))
        return self._quadratures[-1]

    def add_tangent(self, start: Sequence[Operand], over: Sequence[int] | None = None) -> Tangent:
        """Declare a vector that moves by the equations linearised in some states, by default all.

        Events and thresholds take it across their jumps.
        """
        over = range(len(self.run.model_states)) if over is None else over
        rates = [self.run.model_rates[k] for k in over]
        history, components = self.run.history, {k: len(self._states) + j for j, k in enumerate(over)}
        delayed = history.add_tangent(components) if history else {}
        positions = self._add_states(
            start,
            lambda own: derivative(rates, dict(zip(map(state, over), own, strict=True)) | delayed),
            "part of a tangent vector",
        )
        self._tangents.append(
            Tangent(tuple(over), positions, tuple(self._states[positions.start :]), delayed)
        )
        return self._tangents[-1]

    def plain_rates(self) -> list[Expr]:
        """Return the rates declared so far, but for those of tangents."""
        skipped = {position for tangent in self._tangents for position in tangent.positions}
        return [rate for k, rate in enumerate(self._rates) if k not in skipped]

    def freeze(self, has_dense_rows: bool) -> AugmentedRun:
        """End the declarations."""
        self._is_frozen = True
        return AugmentedRun(
            **vars(self.run),
            states=tuple(self._states),
            rates=tuple(self._rates),
            tangents=tuple(self._tangents),
            quadratures=tuple(self._quadratures),
            signals=tuple(dict.fromkeys(self._signals)),
            conditions=tuple(self._conditions),
            flow_rates=tuple(self.run.sides.held([flow.rate for flow in self._flows])),
            has_dense_rows=has_dense_rows,
        )

    def _add_states(
        self, starts: Sequence[Operand], rates: Callable[[list[Expr]], Sequence[Expr]], meaning: str
    ) -> range:
        """Advance more states along with the model's; `rates` is given their placeholders."""
        self._check_open()
        run, positions = self.run, range(len(self._states), len(self._states) + len(starts))
        self._states += run.program.variables("y", starts)
        self._rates += _as_rates(run.system, run.sides, run.history, rates([*map(state, positions)]))
        for position in positions:
            run.program.describe(self._states[position], meaning)
        return positions

    def _check_open(self) -> None:
        if self._is_frozen:
            raise RuntimeError("The system is frozen. A part declares what it needs in its constructor.")


def _describe(run: Run) -> None:
    for position, variable in enumerate(run.model_states):
        run.program.describe(variable, "state", state=position)
    run.program.describe(run.time, "time since the start")
    run.program.describe(run.status, "the code of `status`, 0 while all is well")
    run.program.describe(run.active, "whether a point is still running")
    run.program.describe(run.recording, "whether it is also past `discard`")


def _as_rates(
    system: System, sides: Sides, history: History | None, expressions: Sequence[Expr]
) -> list[Expr]:
    safe = without_underflow(sides.held(expressions), {*system.states, *(history.values if history else ())})
    # A map keeps its divisions: N = k must stay exactly on an unstable fixed point.
    return safe if system.is_map else share_divisions(safe, varying_in(safe))


def _is_number(x: Expr) -> Expr:
    """Test for a finite value without an inequality, which would count as a switch or a kink."""
    return x.equals(x) & ~x.equals(INFINITY) & ~x.equals(-INFINITY)
