"""What the time loop asks of a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.cost import COSTLY, cost
from sweep.kernels.ir.expr import TRUE, Expr, substitute, walk
from sweep.kernels.model.system import TIME, state

# A point pauses this often, to be checked for failure and for the cancel flag.
LONGEST_SEGMENT = 1024

# Writes a stepper's next step, with all that follows it, and returns the mask of points that must pause.
TakeStep = Callable[["Stepper", Expr], Expr]


class Stepper(ABC):
    """Takes one point through a segment: `open`, then `attempt` and `commit` many times, then `close`."""

    # The traits are all that other code may know of a method.
    is_adaptive: ClassVar[bool] = False  # whether it takes `rtol` and `atol`
    takes_dt: ClassVar[bool] = False
    iterates_maps: ClassVar[bool] = False
    counts_individuals: ClassVar[bool] = False  # whether it moves whole individuals at random along flows
    follows_white_noise: ClassVar[bool] = False  # whether it can take equations with dW
    has_dense_output: ClassVar[bool] = True  # whether a step is a smooth curve, which can be cut anywhere
    is_repeatable: ClassVar[bool] = False  # whether the same states always lead to the same step
    keeps_populations: ClassVar[bool] = False  # whether no step can take one below zero
    passes_rows: ClassVar[bool] = False  # whether one of `row_steppers` stands in for it on dense data
    headroom: ClassVar[float] = 1  # by which a population's peak is overstated, so that it seldom moves
    adaptive_registers: ClassVar[int] = 1  # 2 where a step waits on its own results
    order: ClassVar[int] = 1  # of its error over a whole run
    dense_degree: ClassVar[int] = 1  # of a polynomial that follows a step as closely as its dense output does
    stages: ClassVar[int]  # evaluations of the right-hand side in a step, or their equivalent in work

    def __init__(self, run: AugmentedRun, interruptions: Sequence[Interruption]) -> None:
        self.run, self.p, self.interruptions = run, run.program, interruptions

    def here(self) -> StatePoint:
        """Return the point that the run has reached, between segments."""
        return StatePoint(self.run.time, self.run.states)

    def slack(self, highest: Expr) -> Expr:
        """Return how far below zero rounding may take a population that has been this high."""
        return 1e-12 * highest

    @abstractmethod
    def open(self, end: Expr, arrived: Expr) -> Expr:
        """Start a segment for the points that have arrived; return the steps each can take unchecked."""

    def iterate(self, passes: Expr, take_step: TakeStep) -> None:
        """Write one pass of the main loop."""
        self.p.break_if_any(take_step(self, passes))

    @abstractmethod
    def attempt(self, passes: Expr) -> Step:
        """Work out the next step, without taking it."""

    @abstractmethod
    def commit(self, step: Step) -> Expr:
        """Take a step; return the mask of points that cannot go on without a pause."""

    def refresh(self, step: Step) -> None:  # noqa: B027
        """Take in a change to the states, made just after a step was committed."""

    @abstractmethod
    def close(self, passes: Expr) -> Expr:
        """Bring `run.time` up to date; return the mask of points whose segment has ended."""


def forcing(roots: Sequence[Expr]) -> list[Expr]:
    """Return the costly functions of time alone. Within a step, delayed values are such functions."""
    timed = varying_in(roots, Source.TIME | Source.PAST)
    timed -= varying_in(roots, Source.STATES | Source.PLACEHOLDERS)
    return [part for part in walk(roots) if part in timed and cost(part) >= COSTLY]


class RightHandSide:
    """An ODE's right-hand side as a routine, with its value at the present point kept in `now`.

    `values` holds those rates, and then the present values of any `extras`. The caller works out `terms`,
    which read no state, so that stages and points can share them. With equal steps they are by default the
    costly functions of time.
    """

    def __init__(
        self,
        run: AugmentedRun,
        rates: Sequence[Expr],
        extras: Sequence[Expr] = (),
        terms: Sequence[Expr] | None = None,
    ) -> None:
        self._run, results = run, [*rates, *extras]
        self.placeholders = [TIME, *map(state, range(len(run.states)))]
        self.terms = terms if terms is not None else [] if run.is_adaptive else forcing(results)
        self._routine = run.program.routine("rates", [*self.placeholders, *self.terms], results)
        self.values = run.program.variables("rate", [0] * len(results))
        self.now = self.values[: len(rates)]
        for position, rate in enumerate(self.now[: len(run.model_states)]):
            run.program.describe(rate, "present rate of", state=position)

    def __call__(self, time: Expr, states: Sequence[Expr], terms: Sequence[Expr] | None = None) -> list[Expr]:
        """Return the values. `terms`, which may read `TIME`, stand in for the usual ones."""
        terms = substitute(self.terms if terms is None else terms, {TIME: time})
        return self._run.program.call(self._routine, "k", [time, *states, *terms])

    def refresh(self, time: Expr, terms: Sequence[Expr] | None = None, mask: Expr = TRUE) -> None:
        """Work out the present values afresh."""
        self._run.program.set_all(self.values, self(time, self._run.states, terms), mask)

    def restart(self, mask: Expr = TRUE) -> None:
        """Take in the switches' present values."""
        self._run.program.prepare(self._routine)
        self.refresh(self._run.time, mask=mask)
