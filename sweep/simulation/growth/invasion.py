"""One set of rare states and the residents that act on them, as the problems that kernels solve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sweep.kernels import Problem, Record, with_samplers
from sweep.kernels.analysis.autodiff import gradients
from sweep.kernels.analysis.forcing_period import common_period, forcing_period
from sweep.kernels.analysis.periodicity import is_whole, repeats_after
from sweep.kernels.analysis.variability import Source, is_affine, sources_of, varying_in
from sweep.kernels.integrate.recorders.invasion import Amplification, Excursion
from sweep.kernels.integrate.recorders.linearisation import FinalValues
from sweep.kernels.integrate.recorders.periods import MapPeriod, OdePeriod
from sweep.kernels.integrate.recorders.regimes import MapRegime, OdeRegime
from sweep.kernels.ir.expr import FALSE, INFINITY, NAN, ONE, Expr, apply, named_input, substitute, walk, where
from sweep.kernels.ir.functions import all_of, differ, floor
from sweep.kernels.ir.operations import INEQUALITIES, jumps
from sweep.kernels.ir.tree_map import expressions_in, rewritten
from sweep.kernels.model.delays import lags_in
from sweep.kernels.model.events import Event
from sweep.kernels.model.system import TIME, System, mentions_time, state
from sweep.kernels.random.draws import BEFORE_START, draws_in, fresh_draws_in
from sweep.kernels.transforms.history_formulas import with_history_formulas
from sweep.kernels.transforms.subsystems import subsystem
from sweep.simulation.growth.points import opaque_nodes
from sweep.simulation.growth.reader import GrowthRecord

# The stretch of the run through which the forcing must repeat, and whether a kernel starts from `resident`.
SINCE, END, RESUMES = map(named_input, ("growth since", "growth end", "growth resumes"))
IS_SEEDED = named_input("growth is seeded")  # at the start, and not only at `discard`


def resident(position: int) -> Expr:
    """Return the input from which a resident resumes."""
    return named_input(f"growth resident {position}")


def seed(position: int) -> Expr:
    """Return the input from which a rare state starts."""
    return named_input(f"growth seed {position}")


@dataclass(frozen=True)
class Invasion:
    """The linear equations of some rare states, after those of the residents that they depend on.

    Attributes
    ----------
    rare
        The model's positions of the rare states. A map's delayed values of them come after these.
    residents
        How many of the system's states are not rare.
    records
        What is asked of them.
    shared
        The inputs that all points have alike.
    """

    written: System
    rare: tuple[int, ...]
    residents: int
    records: tuple[GrowthRecord, ...]
    shared: tuple[str, ...] = ()

    @cached_property
    def drawn_once(self) -> dict[Expr, Expr]:
        """The input that stands for each value which is drawn before the run."""
        draws = draws_in(expressions_in(self.written), BEFORE_START)
        return {draw: named_input(f"growth draw {k}") for k, draw in enumerate(draws)}

    @cached_property
    def system(self) -> System:
        """The equations, with those inputs."""
        return rewritten(self.written, lambda roots: substitute(roots, self.drawn_once))

    @property
    def size(self) -> int:
        """The number of rare states."""
        return len(self.written.rates) - self.residents

    @cached_property
    def has_delays(self) -> bool:
        """Whether this is an ODE that reads its past. A map's delays have become states."""
        return bool(lags_in(_moving_parts(self.system)))

    @cached_property
    def is_noisy(self) -> bool:
        """Whether draws are made during the run."""
        return bool(fresh_draws_in(expressions_in(self.system)))

    @cached_property
    def long_run(self) -> System:
        """The system as it is at `END`, with its timetables begun and its single switches and events past."""
        frozen = dict(zip(self._switches, substitute(self._switches, {TIME: END}), strict=True))
        system = rewritten(self.system, lambda roots: substitute(roots, frozen))
        events = (_ongoing(event) for event in system.events if not _is_single(event))
        return replace(system, events=tuple(events))

    @cached_property
    def _switches(self) -> list[Expr]:
        """The conditions such as t > 100, which change once."""
        tests = (node for node in walk(_moving_parts(self.system)) if node.op in INEQUALITIES)
        return [
            test
            for test in tests
            if sources_of(test) & ~Source.PARAMETERS == Source.TIME and is_affine(test.args[0] - test.args[1])
        ]

    @cached_property
    def is_forced(self) -> bool:
        """Whether the long run depends on time."""
        timed = any(event.condition is None for event in self.long_run.events)
        return timed or mentions_time(_moving_parts(self.long_run))

    @cached_property
    def period(self) -> Expr:
        """The time after which the long run's equations repeat, or NaN. If unforced, it is 1."""
        system = self.long_run
        if self.is_noisy or not self.is_forced:
            return NAN if self.is_noisy else ONE
        guess = forcing_period(system, range(len(system.rates)))
        guess = floor(common_period(guess, ONE) + 0.5) if system.is_map else guess
        intervals = [event.every for event in system.events if event.condition is None]

        def holds(period: Expr) -> Expr:
            timetables = all_of(is_whole(period / every) for every in intervals)
            return (period > 0) & timetables & repeats_after(_moving_parts(system), period)

        # The guess for sin(t)^2 is half the wave's period, which the proof cannot follow.
        return where(holds(guess), guess, where(holds(2 * guess), 2 * guess, NAN))

    @cached_property
    def is_regular(self) -> Expr:
        """The condition that the system is its long run from `SINCE` until `END`."""
        ends = [substitute(self._switches, {TIME: time}) for time in (SINCE + 1e-12 * END, END)]
        timed = [event for event in self.system.events if event.condition is None]
        return all_of([*(~differ(a, b) for a, b in zip(*ends, strict=True)), *map(_is_steady, timed)])

    @cached_property
    def jacobian(self) -> dict[tuple[int, int], Expr] | None:
        """The rare states' matrix, if it tells all of their growth while the residents are at rest."""
        system, count = self.long_run, self.residents
        # Residents may rest on a threshold, where the rates are a mixture of its two sides'.
        may_slide = not system.is_map and all(
            any(map(jumps, varying_in(rates, Source.STATES)))
            for rates in (system.rates[:count], system.rates[count:])
        )
        if self.is_forced or system.events or may_slide or opaque_nodes(system.rates[count:]):
            return None
        rows = gradients(system.rates[count:], system.states[count:])
        return {(i, j): entry for i, row in enumerate(rows) for j, entry in row.items()}

    @cached_property
    def are_residents_autonomous(self) -> bool:
        """Whether the residents have neither events nor forcing, so that once at rest they stay so."""
        system = subsystem(self.system, range(self.residents))
        return not (system.events or mentions_time(system.rates) or opaque_nodes(system.rates))

    def drawing(self) -> Problem:
        """Return the problem whose record "drawn" has the values of `drawn_once`."""
        draws = tuple(self.drawn_once)
        system = System(True, tuple(map(state, range(len(draws)))), draws)
        return with_samplers(Problem(system, (Record("drawn", FinalValues, (tuple(system.states),)),)))

    def of_residents(self, resumes: bool) -> Problem:
        """Return the problem with the residents' `Excursion`, from the start or else in the long run."""
        return self._problem(resumes, self.residents, Record("excursion", Excursion))

    def of_cycles(self) -> Problem:
        """Return the problem with the residents' period and regime in the long run."""
        kinds = (MapPeriod, MapRegime) if self.system.is_map else (OdePeriod, OdeRegime)
        return self._problem(True, self.residents, *map(Record, ("period", "regime"), kinds))

    def of_rare(self, resumes: bool) -> Problem:
        """Return the problem with the rare states' `Amplification`, from the start or in the long run."""
        record = Record("amplification", Amplification, (tuple(map(seed, range(self.size))),))
        return self._problem(resumes, len(self.system.rates), record)

    @cached_property
    def _problems(self) -> dict[tuple[object, ...], Problem]:
        """Those made so far, since a search runs each many times."""
        return {}

    def _problem(self, resumes: bool, count: int, *records: Record) -> Problem:
        """Keep the first states. Inputs choose the start, so that one kernel often serves both ways."""
        if (key := (resumes, count, records)) in self._problems:
            return self._problems[key]
        system, residents = self.long_run if resumes else self.system, self.residents
        starts = [where(RESUMES > 0, resident(k), x) for k, x in enumerate(system.starts[:residents])]
        starts += [IS_SEEDED * seed(k) * x for k, x in enumerate(system.starts[residents:])]
        events = tuple(map(_not_again, system.events))
        system = subsystem(replace(system, starts=tuple(starts), events=events), range(count))
        system = with_history_formulas(system, system)
        return self._problems.setdefault(key, with_samplers(Problem(system, records, shared=self.shared)))


def _moving_parts(system: System) -> Sequence[Expr]:
    return [*system.rates, *system.event_expressions()]


def _is_single(event: Event) -> bool:
    return event.condition is None and event.every is INFINITY


def _goes_on(event: Event) -> Expr:
    return (event.every < INFINITY) & (event.first <= END + event.every) & (event.last >= END)


def _is_steady(event: Event) -> Expr:
    """Test whether a timed event still repeats at `END`, or else never fires from `SINCE` until then."""
    is_over = where(event.every < INFINITY, event.last, event.first) <= SINCE
    return _goes_on(event) | is_over | (event.first > END)


def _ongoing(event: Event) -> Event:
    """Return an event with its timetable as it stands just after a whole number of periods."""
    first, every = event.first, event.every
    if first is every and event.last is INFINITY:
        return event
    phase = where(is_whole(first / every), every, apply("mod", first, every))
    return replace(event, first=where(_goes_on(event), phase, INFINITY), last=INFINITY)


def _not_again(event: Event) -> Event:
    """Keep a condition that holds where a run resumes from setting its event off a second time."""
    is_spent = FALSE if event.condition is None else (RESUMES > 0) & TIME.equals(0)
    return replace(event, changes=tuple((k, where(is_spent, state(k), x)) for k, x in event.changes))
