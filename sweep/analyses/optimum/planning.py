"""From the arguments of `sweep.optimum` to a job."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from timeit import repeat
from typing import Annotated, Any, Unpack

import numpy as np

from sweep.analyses.arguments import check_count, check_distinct, flattened, without
from sweep.analyses.optimum.box import Bounds, read_box, without_endless_events
from sweep.analyses.optimum.objective import OBJECTIVE, Objective, SearchProblem
from sweep.analyses.optimum.search import search, with_extents
from sweep.analyses.repeated_runs import grid_of_runs, plan_runs, with_records_spelt_out
from sweep.errors import SweepError
from sweep.execution.job import BoxEvaluator, Job, Output
from sweep.files.models import ModelLike, as_model
from sweep.grid.grid import Grid
from sweep.grid.inputs import as_number
from sweep.kernels.model.status import FIRST_FAILURE
from sweep.language.parsed import ParsedModel
from sweep.limits import MOST_STARTS
from sweep.signatures import Keyword
from sweep.simulation.compatibility import check_search
from sweep.simulation.jobs import as_job
from sweep.simulation.plan import RunPlan
from sweep.simulation.settings import Over, RunSettings
from sweep.storage.provenance import describe

Ranges = Annotated[Mapping[str, Any], Keyword(example="r = [0, 2]")]

_DEFAULT_RTOL = 1e-9  # The top of a peak is placed only to the square root of the solver's error.
_ROUNDING, _ROUGHNESS = 1e-14, 1e-5  # of an objective without and with chance in it
_SAMPLES_OF_ONE, _SAMPLES_FOR_EACH = 48, 256
# A small search takes more samples, since they cost no time to speak of.
_SPARE_RUNS, _SPARE_SECONDS, _MOST_TIMES_MORE = 4096, 0.05, 16
_SECONDS_OF_CHOOSING = 1e-7  # for each run
# The work that hides the cost of a chunk's many calls: dozens for one parameter, and hundreds for more.
_SECONDS_OF_A_CHUNK = 0.1, 1.2
_SAMPLES_AT_ONCE = 2**19
_POINTS_TIMED, _RUNS_TIMED, _SECONDS_OF_A_CALL = 4, 8, 5e-4  # The runs are at each of the points.


def plan(
    model: ModelLike,
    within: Ranges,
    objective: str,
    over: Over = None,
    *,
    best: str = "max",
    near: float = 0.01,
    samples: int | None = None,
    **run_settings: Unpack[RunSettings],
) -> Job:
    """Check the arguments of `sweep.optimum`, and return the job."""
    return plan_search(model, within, objective, over, best, near, samples, run_settings)[0]


def plan_search(
    model: ModelLike,
    within: Ranges,
    objective: str,
    over: Over,
    best: str,
    near: float,
    samples: int | None,
    run_settings: Mapping[str, Any],
) -> tuple[Job, RunPlan]:
    """Return the job, and the plan of the runs at the best values."""
    model = as_model(model, run_settings.get("fixed"))
    box, near = read_box(model, within, run_settings.get("method")), as_number(near, "`near`")
    if best not in ("max", "min"):
        raise SweepError(f'`best` must be "max" or "min"; got {best!r}.')
    if not 0 <= near < math.inf:
        raise SweepError(f"`near` is a share of the best value, such as 0.01; got {near:g}.")
    record = run_settings.get("record") or {}
    objective = with_records_spelt_out(objective, "objective", record, model)
    given = {**run_settings, "fixed": without(run_settings.get("fixed"), model, *box)}
    given["record"] = {OBJECTIVE: objective, **record}
    grid = grid_of_runs(model, over, given)
    intervals = [f"{name}_{end}" for name in box for end in ("low", "high")]
    for name in box.keys() & grid.columns.keys():
        raise SweepError(f"'{name}' is in both `within` and `over`. Search it, or sweep it for a profile.")
    check_search(given.get("carry"))
    check_distinct([*grid.coords(), *box, *intervals, OBJECTIVE, *record], "optimum")

    box = without_endless_events(box, model, grid, given["fixed"])
    corners = {**(over or {}), **{name: [bounds.low, bounds.high] for name, bounds in box.items()}}
    runs = last_runs = plan_runs(model, corners, given, _DEFAULT_RTOL)
    job = last_job = as_job(last_runs)
    if record:
        runs = plan_runs(model, corners, given | {"record": {OBJECTIVE: objective}}, _DEFAULT_RTOL)
        job = as_job(runs)
    if job.outputs[OBJECTIVE].dims or runs.has_replicate_axis:
        raise SweepError(
            f"The objective '{objective}' has many values at each point. Use one number, such as a record's "
            "max or integral, and over replicates its average or a probability."
        )
    samples = _usual_samples(runs, job, grid, len(box)) if samples is None else samples
    samples = max(check_count(samples, "samples", MOST_STARTS), 3)
    problem = SearchProblem(box, 1 if best == "max" else -1, near, samples, noise_of(runs, job, box))
    arguments = {
        "within": {name: bounds.as_argument() for name, bounds in box.items()},
        "objective": objective,
        **{"best": best, "near": near, "samples": samples, **last_runs.arguments, "record": dict(record)},
    }
    optimiser = _Optimiser(job.evaluate, last_job.evaluate, problem)
    searches = replace(
        last_job,
        grid=grid,
        evaluate=optimiser,
        outputs=_outputs(model, box, last_job.outputs, near),
        attrs=describe("optimum", model.text, grid, arguments),
        calibrate=None
        if job.cost_is_known or grid.size == 1
        else partial(calibrated, job.evaluate, problem, job),
    )
    return with_cost(searches, problem, job.seconds_per_point, job.lanes), last_runs


def with_cost(searches: Job, problem: SearchProblem, seconds_per_run: float, lanes: int) -> Job:
    """Return the job with the cost of its searches, and the fewest that are worth a chunk."""
    is_line = len(problem.box) == 1
    count = 2 * problem.samples if is_line else 1500 * len(problem.box) ** 1.5
    seconds = count * (seconds_per_run + _SECONDS_OF_CHOOSING)
    least = min(int(_SECONDS_OF_A_CHUNK[not is_line] / seconds), 1024)
    return replace(searches, seconds_per_point=seconds, lanes=max(least, lanes if is_line else 1))


def calibrated(
    run: BoxEvaluator, problem: SearchProblem, runs: Job, searches: Job, cancel: np.ndarray
) -> Job:
    """Time a few runs, since an adaptive method may cost a thousand times its estimate."""
    sample = searches.grid.spread(_POINTS_TIMED)
    objective = Objective(run, problem, sample.columns, sample.size, cancel)
    places = np.random.default_rng(0).random(
        (sample.size, -(-_RUNS_TIMED // runs.replicates), len(problem.box))
    )
    # The first call may have to compile.
    seconds = min(repeat(partial(objective, np.arange(sample.size), places), repeat=2, number=1))
    measured = (seconds - _SECONDS_OF_A_CALL) / places[..., 0].size
    return with_cost(searches, problem, max(measured, runs.seconds_per_point), runs.lanes)


def _usual_samples(runs: RunPlan, job: Job, grid: Grid, parameters: int) -> int:
    usual = _SAMPLES_OF_ONE if parameters == 1 else _SAMPLES_FOR_EACH * parameters
    spare = _SPARE_SECONDS / job.seconds_per_point
    if not runs.records.summaries:
        spare = max(_SPARE_RUNS, spare if job.cost_is_known else 0)
    return usual * int(np.clip(spare // (usual * grid.size), 1, _MOST_TIMES_MORE))


def noise_of(runs: RunPlan, job: Job, box: Mapping[str, Bounds]) -> float:
    """Return the relative error of a run's results."""
    if runs.is_rough_in(box):
        return _ROUGHNESS
    if runs.model.is_map or not job.kernel_digest:
        return _ROUNDING
    return max((runs.settings.rtol or _DEFAULT_RTOL) / 10, _ROUNDING)


def _outputs(
    model: ParsedModel, box: Mapping[str, Bounds], records: Mapping[str, Output], near: float
) -> dict[str, Output]:
    def output(name: str, pattern: str) -> Output:
        labels = model.describe(name)
        return Output(attrs=labels | {"long_name": pattern.format(labels.get("long_name", name))})

    margin = f"within {100 * near:.3g}% of the best"
    intervals = {
        f"{name}_{end}": output(name, f"{end}est {{}} {margin}") for name in box for end in ("low", "high")
    }
    return {**{name: output(name, "best {}") for name in box}, **records, **intervals}


@dataclass(frozen=True)
class _Optimiser:
    """Searches with runs that keep only the objective, then runs the best place with every record."""

    run: BoxEvaluator
    last_run: BoxEvaluator
    problem: SearchProblem

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        flat, box = flattened(values, shape), self.problem.box
        points, group = math.prod(shape), max(_SAMPLES_AT_ONCE // self.problem.samples // len(box), 1)
        objective = Objective(self.run, self.problem, flat, points, cancel)
        with np.errstate(all="ignore"):
            found = [
                search(objective.only(np.arange(k, min(k + group, points))), with_extents)
                for k in range(0, points, group)
            ]
        _, *corners = map(np.concatenate, zip(*found, strict=True))
        places = {
            name + suffix: corner[:, k].reshape(shape)
            for suffix, corner in zip(("", "_low", "_high"), corners, strict=True)
            for k, name in enumerate(box)
        }
        results = self.last_run({**values, **{name: places[name] for name in box}}, shape, cancel)
        is_lost = np.isnan(results[OBJECTIVE]) | (results["status"] >= FIRST_FAILURE)
        for array in results.values():
            if array.dtype.kind == "f":
                array[is_lost] = np.nan
        return results | {name: np.where(is_lost, np.nan, x) for name, x in places.items()}
