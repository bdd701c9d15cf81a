"""From the plan of a run, with its objective and conditions as records, to a control problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.analyses.control.depletion import depletable
from sweep.analyses.control.smoothness import check_no_jumps, with_rounded_kinks
from sweep.analyses.control.statement import Condition
from sweep.analyses.optimum.objective import OBJECTIVE
from sweep.errors import SweepError
from sweep.kernels import Record
from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.variability import Source, is_affine, sources_of
from sweep.kernels.integrate.recorders.summaries import Final, Integral, Maximum, Mean, Minimum
from sweep.kernels.ir.expr import INFINITY, ONE, ZERO, Expr, apply, fold, substitute, walk, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor
from sweep.kernels.ir.operations import jumps
from sweep.kernels.ir.tree_map import expressions_in, rewritten
from sweep.kernels.model.events import Event
from sweep.kernels.model.system import DISCARD, TIME, UNTIL, System, state
from sweep.kernels.solve.optimal_control.mesh import NUDGE
from sweep.kernels.solve.optimal_control.problem import Constraint, ControlProblem, control, reads_controls
from sweep.simulation.delay_bounds import longest_delays, values_of
from sweep.simulation.plan import RunPlan
from sweep.simulation.records.formulas import placeholder, symbols_in

_LEAST_DISCOUNT, _LEAST_IF_THE_END_COUNTS = 1e-12, 1e-3


@dataclass(frozen=True)
class Requirement:
    """What is known of a constraint besides its value.

    Attributes
    ----------
    record
        The record of a run that checks it; None for a population's own bound, which every run checks.
    bound
        The side of its comparison that holds no record, or else 0. It sets the tolerance.
    """

    record: str | None
    bound: Expr


@dataclass(frozen=True)
class Formulation:
    """A control problem, and what its search needs to know.

    Attributes
    ----------
    problem
        It measures each constraint, each population's shortfall, and each kink's gap.
    requirements
        One for each of its constraints.
    events
        The model's, with placeholders for the controls.
    """

    problem: ControlProblem
    requirements: Sequence[Requirement]
    kinks: Sequence[Expr]
    events: Sequence[Event]

    def measure_of(self, expression: Expr) -> str:
        """Return the name of the kernel's output for a measured expression."""
        return f"measured {self.problem.measured.index(expression)}"


def shortfall(constraint: Constraint) -> Expr:
    """Return by how much a constraint is broken."""
    return fast_max(constraint.value, 0)


def fires(event: Event) -> Expr:
    """Test whether a timed event is due at `TIME`."""
    count = fast_max(floor((TIME - event.first) / event.every + 0.5), 0)
    nearest = event.first + where(count > 0, count * event.every, 0)
    return (abs(nearest - TIME) <= NUDGE) & (nearest <= event.last + NUDGE)


def formulate(
    plan: RunPlan, bounds: Mapping[str, tuple[float, float]], sign: int, conditions: Mapping[str, Condition]
) -> Formulation:
    """Return the problem of minimising `sign` times the objective. `conditions` are by their records."""
    controls = {plan.model.equations.parameters[name]: control(j) for j, name in enumerate(bounds)}
    delays = longest_delays(plan.expressions, plan.leaves, plan.model.states)
    run = plan.problem.without_delays(delays) if delays else plan.problem
    run = rewritten(run, lambda roots: substitute(roots, controls))
    _check_controls(plan, run.system, controls)

    reader = _RecordReader(plan, run.system, run.records)
    running, final = reader.objective(sign * plan.records.formulas[OBJECTIVE].expression)
    constraints, requirements = [], []
    for name, condition in conditions.items():
        elements = next((array.members for array in plan.records.arrays if array.name == name), [name])
        for element in filter(plan.records.formulas.__contains__, elements):
            excess = plan.records.formulas[element].expression
            constraints.append(reader.constraint(excess, condition))
            requirements.append(Requirement(element, _bound_of(excess)))
    system = reader.system
    for position in depletable(system, list(bounds.values()), plan.leaves, plan.settings.span):
        constraints.append(Constraint(-state(position), is_path=True))
        requirements.append(Requirement(None, ZERO))

    populations = [state(position) for position in system.populations]
    check_no_jumps([*system.rates, *system.event_expressions()], populations, "The model has")
    check_no_jumps([running, final], populations, "The objective has")
    check_no_jumps([each.value for each in constraints], populations, "`subject_to` has")
    # A map's last step has a control of its own, which a constraint on the controls must hold too.
    has_last_control = system.is_map and reads_controls(*(each.value for each in constraints))
    has_end = final is not ZERO or not all(each.is_path for each in constraints)
    problem = ControlProblem(
        system.is_map,
        system.rates,
        system.starts,
        tuple((low > -np.inf, high < np.inf) for low, high in bounds.values()),
        running,
        final,
        tuple(constraints),
        _after_events(system) if system.events or has_last_control else (),
        _discount(running, _LEAST_IF_THE_END_COUNTS if has_end else _LEAST_DISCOUNT),
    )
    _check_used(problem, list(bounds))
    kinks: list[Expr] = []
    problem = rewritten(problem, lambda roots: with_rounded_kinks(roots, kinks))
    measured = [each.value for each in problem.constraints]
    measured += [
        shortfall(x) for x, own in zip(problem.constraints, requirements, strict=True) if not own.record
    ]
    return Formulation(replace(problem, measured=(*measured, *kinks)), requirements, kinks, system.events)


def _check_controls(plan: RunPlan, system: System, controls: Mapping[Expr, Expr]) -> None:
    if any(event.condition is not None for event in system.events):
        raise SweepError(
            "`control` cannot follow a `when` event, since its derivatives do not see such a jump. Use `at` "
            "or `every`; or search for the best threshold with `optimum`."
        )
    timetables = [time for event in system.events for time in (event.first, event.every, event.last)]
    if reads_controls(*system.starts, *timetables):
        raise SweepError(
            "A control changes with time, so it cannot set a start value or the time of an event. Use "
            "`optimum` for those, or let an event at the start apply it, as in 'at 0: x += u'."
        )
    for name, formula in plan.records.formulas.items():
        if not controls.keys().isdisjoint(walk([formula.expression])):
            raise SweepError(
                f"In '{formula.attrs.get('record', name)}', a control stands outside any record. It changes "
                "with time, so put it inside one, as in integral(u) or max(u)."
            )


def _check_used(problem: ControlProblem, names: Sequence[str]) -> None:
    used = set(walk(expressions_in(problem)))
    for name, own in zip(names, problem.controls, strict=True):
        if own not in used:
            raise SweepError(f"The control '{name}' is in no equation, objective or condition. Remove it.")


class _RecordReader:
    """Turns formulas in records into costs and constraints. `system` gains a state for each integral."""

    def __init__(self, plan: RunPlan, system: System, records: Sequence[Record]) -> None:
        self.system, self._plan = system, plan
        self._records = {placeholder(record.name): record for record in records}
        self._totals: dict[Expr, Expr] = {}

    def objective(self, formula: Expr) -> tuple[Expr, Expr]:
        """Return the running cost, which takes the integrals that are merely added up, and the final cost."""
        if not symbols_in(formula, "record"):
            raise SweepError("The objective is a constant. Write it with integral, mean or final.")
        running = ZERO
        is_smooth = not any(jumps(node) and symbols_in(node, "record") for node in walk([formula]))
        for made in symbols_in(formula, "record"):
            (slope,) = derivative([formula], {made: ONE})
            if (
                self._records[made].recorder in (Integral, Mean)
                and is_smooth
                and not symbols_in(slope, "record")
            ):
                running = running + slope * self._integrand(made)
                (formula,) = substitute([formula], {made: ZERO})
        advice = "To keep a peak low, give it a limit in `subject_to`, and sweep that limit."
        return running, self._at_the_end(
            formula, f"The objective is a formula in integral, mean and final. {advice}"
        )

    def constraint(self, excess: Expr, condition: Condition) -> Constraint:
        used, subject = symbols_in(excess, "record"), f"'{condition.text}' in `subject_to`"
        if not used:
            raise SweepError(f"{subject} reads no state. For a control's own range, use `within`.")
        recorder, is_path = self._records[used[0]].recorder, False
        if len(used) == 1 and recorder in (Maximum, Minimum):
            (slope,) = derivative([excess], {used[0]: ONE if recorder is Maximum else -ONE})
            is_limit = not symbols_in(slope, "record") and (values_of(slope, self._plan.leaves) >= 0).all()
            if condition.is_equality or not is_limit:
                raise SweepError(
                    f"{subject} is no limit on the whole path. Write max(...) <= a limit, or "
                    "min(...) >= a limit."
                )
            (value,), is_path = substitute([excess], {used[0]: self._records[used[0]].arguments[0]}), True
            value = self._from_discard(value, -ONE)
        else:
            allowed = "a formula in integral, mean and final, or else one min or max"
            value = self._at_the_end(excess, f"{subject} must compare {allowed}.")
        # A swept limit may be infinite, to show what happens without it.
        is_void = (values_of(abs(_bound_of(excess)), self._plan.leaves) == np.inf).any()
        if is_void:
            bound = _bound_of(excess)
            value = where(
                abs(bound) < INFINITY, value, apply("sign", bound if bound is excess.args[0] else -bound)
            )
        return Constraint(value, is_path, condition.is_equality)

    def _from_discard(self, value: Expr, before: Expr) -> Expr:
        settings = self._plan.settings
        return where(TIME >= DISCARD, value, before) if settings.discard > settings.start else value

    def _integrand(self, made: Expr) -> Expr:
        record = self._records[made]
        value = self._from_discard(record.arguments[0], ZERO)
        return value * (1 / (UNTIL - DISCARD)) if record.recorder is Mean else value

    def _at_the_end(self, formula: Expr, refusal: str) -> Expr:
        new = {}
        for made in symbols_in(formula, "record"):
            record = self._records[made]
            if record.recorder in (Integral, Mean):
                new[made] = self._total(self._integrand(made))
            elif record.recorder is not Final:
                raise SweepError(refusal)
            elif reads_controls(record.arguments[0]):
                raise SweepError(
                    "The final value of a control has no effect on anything. Write integral(...) for its "
                    "total, or max(...) in `subject_to` for a limit at every time."
                )
            else:
                new[made] = record.arguments[0]
        return substitute([formula], new)[0]

    def _total(self, integrand: Expr) -> Expr:
        if integrand not in self._totals:
            system = self.system
            total = self._totals[integrand] = state(len(system.rates))
            rate = total + integrand if system.is_map else integrand
            self.system = replace(system, rates=(*system.rates, rate), starts=(*system.starts, ZERO))
        return self._totals[integrand]


def _bound_of(excess: Expr) -> Expr:
    sides = excess.args if excess.op == "sub" else ()
    return next((side for side in sides if not symbols_in(side, "record")), ZERO)


def _after_events(system: System) -> tuple[Expr, ...]:
    """Return the states after all the events that are due, in the order of the text."""
    values = system.states
    for event in system.events:
        new = substitute([value for _, value in event.changes], dict(zip(system.states, values, strict=True)))
        for (position, _), value in zip(event.changes, new, strict=True):
            values[position] = where(fires(event), value, values[position])
    return tuple(values)


def _discount(running_cost: Expr, least: float) -> Expr:
    """Return the factor such as exp(-delta*t) or 0.95^t that the whole running cost has, or else 1."""

    def rule(node: Expr, factors: list[Expr]) -> Expr:
        is_geometric = node.op == "exp" or (node.op == "pow" and not sources_of(node.args[0]) & Source.TIME)
        if is_geometric and sources_of(node) & ~Source.PARAMETERS == Source.TIME and is_affine(node.args[-1]):
            return node
        if node.op in ("mul", "div"):
            return factors[0] * factors[1] if node.op == "mul" else factors[0] / factors[1]
        terms = {
            own
            for own, arg in zip(factors, node.args, strict=True)
            if arg is not ZERO and not arg.is_condition
        }
        return terms.pop() if node.op in ("add", "sub", "neg", "where") and len(terms) == 1 else ONE

    (factor,) = fold([running_cost], rule)
    return fast_min(ONE, fast_max(least, factor / substitute([factor], {TIME: ZERO})[0]))
