"""From the arguments of `sweep.control` to a job."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Unpack

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_count, check_distinct, without
from sweep.analyses.control.evaluator import Controller, control_series, path_record
from sweep.analyses.control.formulation import Formulation, formulate
from sweep.analyses.control.pilot import MOST_INTERVALS, piloted
from sweep.analyses.control.statement import Condition, read_conditions, read_controls
from sweep.analyses.control.timetable import Timetable
from sweep.analyses.optimum.objective import OBJECTIVE
from sweep.analyses.repeated_runs import with_records_spelt_out
from sweep.errors import SweepError, SweepWarning
from sweep.execution.job import Job, Output
from sweep.files.models import ModelLike, as_model
from sweep.grid.inputs import as_number
from sweep.grid.roles import ROLE, Role
from sweep.kernels.ir.cost import cost
from sweep.kernels.ir.expr import substitute, walk
from sweep.kernels.ir.tree_map import rewritten
from sweep.kernels.model.status import OF_CONTROL, WITHOUT_CHANCE
from sweep.kernels.model.system import TIME
from sweep.kernels.solve.optimal_control.mesh import NUDGE
from sweep.kernels.solve.optimal_control.solver import control_kernel
from sweep.language.parsed import ParsedModel
from sweep.limits import MOST_CONTROLLED
from sweep.signatures import Keyword
from sweep.simulation.array_outputs import ArrayOutput, indexed_job, state_families
from sweep.simulation.compatibility import check_control
from sweep.simulation.jobs import driver_of
from sweep.simulation.layout import lay_out
from sweep.simulation.plan import RunPlan
from sweep.simulation.planning import plan_run
from sweep.simulation.settings import Over, RunSettings
from sweep.storage.flags import flags
from sweep.storage.provenance import describe

Controls = Annotated[Mapping[str, Any], Keyword(example="u = [0, 1]")]
Conditions = Annotated[str | Sequence[str] | None, Keyword(pattern=r".*[<>=].*")]

DEFAULT_TOLERANCE = 1e-4
_TIGHTEST, _LOOSEST = 1e-9, 0.1
_MOST_STARTS = 10_000
_RTOL = 1e-10  # of the accurate run
_PASSES, _SECONDS_PER_INSTRUCTION, _SECONDS_OF_A_CHUNK = 20, 2.5e-11, 0.03


def plan(
    model: ModelLike,
    within: Controls,
    objective: str,
    over: Over = None,
    *,
    best: str = "max",
    subject_to: Conditions = None,
    every: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    starts: int | None = None,
    **run_settings: Unpack[RunSettings],
) -> Job:
    """Check the arguments of `sweep.control`, and return the job. That solves a few of its points."""
    model = as_model(model, run_settings.get("fixed"))
    bounds, tolerance = read_controls(model, within), as_number(tolerance, "`tolerance`")
    if best not in ("max", "min"):
        raise SweepError(f'`best` must be "max" or "min"; got {best!r}.')
    if not _TIGHTEST <= tolerance <= _LOOSEST:
        raise SweepError(f"`tolerance` is {tolerance:g}. Choose one from {_TIGHTEST:g} to {_LOOSEST:g}.")
    record = run_settings.get("record") or {}
    objective = with_records_spelt_out(objective, "objective", record, model)
    conditions = {
        f"subject_to {k + 1}": each._replace(
            excess=with_records_spelt_out(each.excess, "subject_to", record, model)
        )
        for k, each in enumerate(read_conditions(model, subject_to))
    }
    given = {**run_settings, "fixed": without(run_settings.get("fixed"), model, *bounds), "step_check": False}
    given["record"] = {OBJECTIVE: objective, **{name: x.excess for name, x in conditions.items()}, **record}
    runs = plan_run(model, over, given, _RTOL)
    _check(runs, bounds, record)

    sign = -1 if best == "max" else 1
    formulation = formulate(runs, bounds, sign, conditions)
    if (size := len(formulation.problem.variables)) > MOST_CONTROLLED:
        raise SweepError(
            f"This problem has {size} states, controls, delayed values and limited integrals; the limit is "
            f"{MOST_CONTROLLED}. Merge some classes or patches."
        )
    timetable = Timetable.of(runs, formulation)
    task = _Task(
        runs, over, given, bounds, conditions, sign, tolerance, formulation, timetable, every is not None
    )
    spacing = _checked_spacing(1 if model.is_map and every is None else every, timetable)
    starts = None if starts is None else check_count(starts, "starts", _MOST_STARTS)
    job = piloted(task.job, timetable, runs.grid, spacing, starts)
    arguments = {
        "within": {name: [x if math.isfinite(x) else None for x in ends] for name, ends in bounds.items()},
        "objective": objective,
        "subject_to": [each.text for each in conditions.values()] or None,
        **{"best": best, "every": every and spacing, "tolerance": tolerance, "starts": starts},
        **{**runs.arguments, "record": dict(record)},
    }
    job = replace(job, attrs=describe("control", model.text, runs.grid, arguments))
    return indexed_job(job, model, _arrays(model, bounds, job.outputs))


def _check(runs: RunPlan, bounds: Mapping[str, Any], record: Mapping[str, str]) -> None:
    check_control(runs)
    for name in bounds.keys() & runs.grid.columns.keys():
        raise SweepError(
            f"'{name}' is in both `within` and `over`. To sweep a control's limit, make that a parameter, "
            'as in subject_to="max(u) <= most".'
        )
    names = runs.model.equations.state_names
    own = [
        *dict.fromkeys(name.partition("[")[0] for name in bounds),
        *names,
        *(f"costate_{x}" for x in names),
    ]
    check_distinct([*runs.grid.coords(), *own, OBJECTIVE, "time", *record], "control")
    if OBJECTIVE not in runs.records.formulas or runs.records.formulas[OBJECTIVE].axis:
        raise SweepError("The objective has many values. Write one number, with integral, mean or final.")
    if runs.settings.until <= runs.settings.discard:
        raise SweepError("A control needs some time in which to act. Give a later `until`.")


def _checked_spacing(every: Any, timetable: Timetable) -> float | None:
    if every is None:
        return None
    every = as_number(every, "`every`")
    if not every > 0 or (timetable.is_map and every < math.inf and not every.is_integer()):
        kind = "whole number of steps" if timetable.is_map else "time"
        raise SweepError(f"`every` is {every:g}, but must be a positive {kind}.")
    if timetable.span / min(every, 1 if timetable.is_map else every) > 2 * MOST_INTERVALS:
        remedy = "Lower `until`" if timetable.is_map else "Give a longer `every`, or leave it out"
        raise SweepError(f"This would take over {2 * MOST_INTERVALS:,} intervals. {remedy}.")
    return every


@dataclass(frozen=True)
class _Task:
    """All of a job but its spacing."""

    runs: RunPlan
    over: Over
    settings: Mapping[str, Any]
    bounds: Mapping[str, tuple[float, float]]
    conditions: Mapping[str, Condition]
    sign: int
    tolerance: float
    formulation: Formulation
    timetable: Timetable
    is_given: bool

    def job(self, every: float, starts: int) -> Job:
        """Return the job for a spacing, with arrays still in their elements."""
        model, runs = self.runs.model, self._accurate_runs(min(every, self.timetable.span))
        driver, schedule = driver_of(runs), self.timetable.schedule(every, self.is_given)
        _, outputs, coords = lay_out(runs, driver.runs)
        hidden = [name for name in runs.records.arrays if name.name in self.conditions]
        driver = replace(driver, arrays=[array for array in driver.arrays if array not in hidden])
        for name in (*self.conditions, *map(path_record, model.states), "status"):
            del outputs[name]
        outputs = self._with_paths(outputs)
        dims = {dim for output in outputs.values() for dim in output.dims}
        coords = {dim: x for dim, x in coords.items() if dim in dims} | {"time": self._times(schedule.times)}

        kernel, problem = control_kernel(self.formulation.problem), self.formulation.problem
        controller = Controller(
            self.formulation,
            kernel,
            schedule,
            driver,
            {**runs.settings.kernel_inputs(), NUDGE.tag: self.timetable.nudge},
            runs.tables,
            self.bounds,
            [np.nan_to_num(model.parameters[name], posinf=0, neginf=0) for name in self.bounds],
            model.states,
            self.sign,
            self.tolerance,
            starts,
            {name: tuple(coords[dim].size for dim in output.dims) for name, output in outputs.items()},
        )
        size = len(problem.variables)
        instructions = 4 * size * sum(map(cost, walk([*problem.rates, problem.running_cost]))) + 6 * size**3
        seconds = (
            _PASSES * (1 + starts / 4) * len(schedule.times) * (500 + instructions) * _SECONDS_PER_INSTRUCTION
        )
        return Job(
            runs.grid,
            controller,
            outputs | {"status": Output("int8", attrs=flags([*WITHOUT_CHANCE, *OF_CONTROL]))},
            coords,
            {},
            f"{kernel.digest} {driver.kernel.digest if driver.kernel else ''}",
            seconds_per_point=seconds,
            cost_is_known=False,
            lanes=kernel.source.lanes * math.ceil(_SECONDS_OF_A_CHUNK / seconds / kernel.source.lanes),
        )

    def _accurate_runs(self, every: float) -> RunPlan:
        """Plan runs that read the controls as data, and sample the states."""
        model = self.runs.model
        paths = {path_record(name): f"series({name}, {every!r})" for name in model.states}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SweepWarning)  # The first plan gave them.
            runs = plan_run(
                model, self.over, {**self.settings, "record": paths | self.settings["record"]}, _RTOL
            )
        parameters = model.equations.parameters
        series = {
            parameters[name]: control_series(j).value(TIME, False) for j, name in enumerate(self.bounds)
        }
        return replace(runs, problem=rewritten(runs.problem, lambda roots: substitute(roots, series)))

    def _times(self, times: np.ndarray) -> xr.Variable:
        start = self.runs.settings.start
        decimals = 13 - math.ceil(math.log10(times[-1] + abs(start)))
        shown = np.round(start + times, decimals).astype(np.int64 if self.runs.model.is_map else float)
        return xr.Variable("time", shown, {**self.runs.time_labels, ROLE: str(Role.TIME)})

    def _with_paths(self, records: Mapping[str, Output]) -> dict[str, Output]:
        model, units = self.runs.model, records[OBJECTIVE].attrs.get("units")
        paths = {name: model.describe(name) for name in (*self.bounds, *model.states)}
        paths |= {f"costate_{name}": _costate_labels(model, name, units) for name in model.states}
        return {**records, **{name: Output(dims=("time",), attrs=labels) for name, labels in paths.items()}}


def _costate_labels(model: ParsedModel, state: str, units: str | None) -> dict[str, str]:
    own = model.describe(state)
    labels = {"long_name": f"costate of {own.get('long_name', state)}"}
    per = own.get("units", "")
    return labels | ({"units": f"{units}/{per if per.isalnum() else f'({per})'}"} if units and per else {})


def _arrays(
    model: ParsedModel, bounds: Mapping[str, Any], outputs: Mapping[str, Output]
) -> list[ArrayOutput]:
    scope, units = model.equations.scope, outputs[OBJECTIVE].attrs.get("units")
    costates = [
        replace(array, attrs=_costate_labels(model, array.name.removeprefix("costate_"), units))
        for array in state_families(model, "costate_{}")
    ]
    controls = [
        ArrayOutput(
            name, indices, scope.shape(indices), scope.full_names(name, indices), model.describe(name)
        )
        for name in dict.fromkeys(element.partition("[")[0] for element in bounds if "[" in element)
        for indices in [scope.arrays[name].indices]
    ]
    return [*controls, *state_families(model), *costates]
