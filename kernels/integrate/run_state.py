"""The parts of a run that its stepper and its recorders share."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sweep.kernels.integrate.discontinuities.filippov.sliding import Sliding
from sweep.kernels.integrate.discontinuities.filippov.surfaces import Surfaces
from sweep.kernels.integrate.discontinuities.time_switches import Switches
from sweep.kernels.ir.builder import IRBuilder, Memory
from sweep.kernels.ir.expr import FALSE, INFINITY, TRUE, ZERO, Expr, Operand, dependents, number, where
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import System, is_dynamic, mentions_time, state
from sweep.kernels.transforms.safe_division import without_underflow
from sweep.kernels.transforms.strength_reduction import share_divisions


class Watch(NamedTuple):
    """A height whose peaks are wanted if they exceed `above`, by `note(time, height, mask)`."""

    height: Expr
    above: Expr
    note: Callable[[Expr, Expr, Expr], None]


class RunState:
    """One point's variables, and the equations that move them.

    Attributes
    ----------
    time, states, status
        Variables. The model's states come first, then any that recorders add.
    rates
        The right-hand side of each state, with its switches and thresholds held.
    vectors
        Groups of positions in `states` whose errors are measured against their common length.
    series
        By spacing and count, the results that are sampled together, and their expressions.
    maxima
        Those that are being recorded.
    conditions
        Those that are being watched, with their switches held.
    active, recording
        Masks: the points that have not finished, and those of them that are past `discard`.
    refresh
        Call this with the time after changing a state in mid-run.
    """

    def __init__(
        self,
        program: IRBuilder,
        system: System,
        is_adaptive: bool,
        has_dense_output: bool,
        may_stop: bool,
        remembered: Sequence[int],
    ) -> None:
        self.system, self.is_adaptive, self.may_stop = system, is_adaptive, may_stop
        self.remembered, self.output = remembered, ""
        self.program = p = program
        self.switches = Switches(p, system.start)
        self.time, self.status = p.variable("t", 0), p.variable("status", Status.OK)
        self.active, self.recording = p.variable("active", TRUE), p.variable("recording", FALSE)
        self.states = p.variables("y", system.starts)
        self.surfaces = Surfaces(p, self.switches)
        rates = (
            self.surfaces.read_rates(self.switches.hold(system.rates)) if has_dense_output else system.rates
        )
        self.sliding = Sliding(self.surfaces.all, system.states, rates)
        self.rates = self._as_rates(self.sliding.rates)
        self.vectors: list[range] = []
        self.conditions: list[Expr] = []
        self.series: dict[tuple[Expr, str], dict[Memory, Expr]] = {}
        self.maxima: list[Watch] = []
        self.refresh: Callable[[Expr], None] = lambda time: None

    def _as_rates(self, expressions: Sequence[Expr]) -> list[Expr]:
        states = set(self.system.states)
        # A map keeps its divisions: N = k must stay exactly on an unstable fixed point.
        if self.system.is_map:
            return without_underflow(expressions, states)
        held = without_underflow(self.switches.hold(expressions), states)
        return share_divisions(held, dependents(held, is_dynamic))

    def read(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Return what records and events evaluate, so that it agrees with the rates at a threshold."""
        return self.sliding.with_shares([self.surfaces.read(expression) for expression in expressions])

    def watch(self, expression: Expr, measure: Callable[[Expr], Expr] = number) -> Expr:
        """Return an expression that is to be followed through each step, with its switches held."""
        if self.system.is_map:
            return expression
        (held,) = self.switches.hold([expression])
        self.resolve(measure(held))
        self.conditions += [held] * held.is_condition
        return held

    def resolve(self, expression: Expr) -> None:
        """Keep adaptive steps short enough to follow an expression, even where the states would not."""
        if self.is_adaptive and mentions_time([expression]):
            # Its integral becomes a state, under error control like any other.
            self.add_states([ZERO], lambda _: [where(_is_number(expression), expression, 0)])

    def add_states(
        self,
        starts: Sequence[Operand],
        rates: Callable[[list[Expr]], Sequence[Expr]],
        is_vector: bool = False,
    ) -> range:
        """Advance more states along with the model's; `rates` is given their placeholders."""
        positions = range(len(self.states), len(self.states) + len(starts))
        self.states += self.program.variables("y", starts)
        self.rates += self._as_rates(rates([state(position) for position in positions]))
        if is_vector:
            self.vectors.append(positions)
        return positions

    def is_in_vector(self, position: int) -> bool:
        """Test whether a state belongs to one of `vectors`."""
        return any(position in vector for vector in self.vectors)

    def end(self, status: int, mask: Expr) -> None:
        """Give a status to the points in the mask that have none yet."""
        self.program.set(self.status, status, mask & self.status.equals(Status.OK))


def _is_number(x: Expr) -> Expr:
    """Test for a finite value without an inequality, which would count as a switch or a kink."""
    return x.equals(x) & ~x.equals(INFINITY) & ~x.equals(-INFINITY)
