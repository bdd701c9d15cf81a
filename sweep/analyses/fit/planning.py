"""From the arguments of `sweep.fit` to a job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, TypeAlias, Unpack

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_count, check_distinct, without
from sweep.analyses.fit.fitter import EFFECTIVE_DRAWS, ESTIMATE, INTERVAL_STATUS, RHAT, Fitter, stem_of
from sweep.analyses.fit.intervals import Interval
from sweep.analyses.fit.likelihood import Likelihood, formulas_of
from sweep.analyses.optimum.box import Bounds, read_box, without_endless_events
from sweep.analyses.optimum.objective import SearchProblem
from sweep.analyses.optimum.planning import Ranges, calibrated, noise_of, with_cost
from sweep.analyses.repeated_runs import grid_of_runs
from sweep.errors import SweepError
from sweep.execution.job import Job, Output
from sweep.files.data import TIME, DataLike
from sweep.files.models import ModelLike, as_model
from sweep.grid.grid import Grid
from sweep.grid.inputs import as_number
from sweep.grid.roles import ROLE, Role
from sweep.kernels.ir.expr import walk
from sweep.kernels.model.status import Status
from sweep.language.parsed import ParsedModel
from sweep.language.printing.display import as_typed
from sweep.language.syntax.tokens import logical_lines, plain_name
from sweep.limits import MOST_DRAWS, MOST_STARTS
from sweep.signatures import Keyword
from sweep.simulation.compatibility import check_fit, check_search
from sweep.simulation.distributions import STATISTICS
from sweep.simulation.ensemble.draw_table import DRAW, DRAWS_OF, OF_MODEL, SUFFIX
from sweep.simulation.jobs import as_job, driver_of
from sweep.simulation.plan import RunPlan
from sweep.simulation.planning import plan_run
from sweep.simulation.records.formulas import placeholder
from sweep.simulation.records.likelihood import Observed
from sweep.simulation.settings import Over, RunSettings
from sweep.storage.flags import flags
from sweep.storage.provenance import describe

Statements = Annotated[str | Sequence[str], Keyword(pattern=r".*~.*")]
Data: TypeAlias = DataLike | Sequence[DataLike]

_DEFAULT_RTOL = 1e-9
_SAMPLES_FOR_EACH = 256
_RUNS_PER_DRAW = 30


@dataclass(frozen=True)
class FitPlan:
    """A fit's job, with the runs that it repeats and what computes it."""

    job: Job
    runs: RunPlan
    fitter: Fitter


def plan(  # type: ignore[misc]
    model: ModelLike,
    observed: Statements,
    within: Ranges,
    over: Over = None,
    *,
    data: Data,
    level: float = 0.95,
    draws: int = 0,
    samples: int | None = None,
    until: float | None = None,
    **run_settings: Unpack[RunSettings],
) -> Job:
    """Check the arguments of `sweep.fit`, and return the job."""
    return plan_fit(
        model, observed, within, over, level, draws, samples, {**run_settings, "data": data, "until": until}
    ).job


def plan_fit(
    model: ModelLike,
    observed: Any,
    within: Ranges,
    over: Over,
    level: float,
    draws: int,
    samples: int | None,
    run_settings: Mapping[str, Any],
    curve: int = 0,
) -> FitPlan:
    """Check the arguments. `curve` adds so many empty rows to each statement, for a figure."""
    texts, given = _statements(observed), dict(run_settings)
    written = as_model(model, given.get("fixed"))
    model = _with_own_parameters(written, texts, [within, over, given.get("fixed")])
    box, level = read_box(model, within, given.get("method")), as_number(level, "`level`")
    if not 0 < level < 1:
        raise SweepError(f"`level` is a probability, such as 0.95; got {level:g}.")
    draws = (
        0
        if draws is None or (np.ndim(draws) == 0 and draws == 0)
        else check_count(draws, "draws", MOST_DRAWS)
    )
    if not isinstance(given.get("record"), Mapping | None):
        raise SweepError('`record` maps names to text, as in record={"R0": "beta/gamma"}.')
    check_search(given.get("carry"))
    given |= {"fixed": without(given.get("fixed"), model, *box), "record": given.get("record") or {}}
    statements = Observed(texts, curve)
    for name in box.keys() & set(map(plain_name, map(str, over if isinstance(over, Mapping) else ()))):
        raise SweepError(f"'{name}' is in both `within` and `over`. Fit it, or sweep it for a profile.")
    if model.equations.system.events:
        grid = grid_of_runs(model, over, given | {"record": statements.as_records})
        box = without_endless_events(box, model, grid, given["fixed"])

    corners = {**(over or {}), **{name: [bounds.low, bounds.high] for name, bounds in box.items()}}
    runs = plan_run(model, corners, given, _DEFAULT_RTOL, statements)
    check_fit(runs)
    for statement in runs.records.observations:
        if STATISTICS[statement.distribution].information is None:
            raise SweepError(
                f"The likelihood of {statement.distribution} has cliffs, so intervals by chi-squared would "
                "be wrong. Choose another distribution, or maximise the record loglik(...) with "
                "sweep.optimum."
            )
    job, grid = (
        as_job(runs),
        Grid(tuple(x for x in runs.grid.axes if x.name not in box), runs.grid.descriptions),
    )
    bare = full = Likelihood(job.evaluate, runs.records.observations)
    if given["record"]:
        bare = replace(full, run=driver_of(_without_records(runs)))

    samples = (
        _SAMPLES_FOR_EACH * len(box) if samples is None else check_count(samples, "samples", MOST_STARTS)
    )
    problem = SearchProblem(box, 1, 0.0, samples, noise_of(runs, job, box))
    outputs, coords, derived = _layout(runs, job, grid, box, written, level, draws)
    # Only a range that says so is logarithmic for the draws, so the stored one must say no more than that.
    chosen = read_box(model, within, given.get("method"), may_choose_log=False)
    log_uniform = [name for name in box if chosen[name].is_log]
    ranges = {name: x.as_argument() for name, x in box.items()}
    for name in (name for name in box if box[name].is_log and name not in log_uniform):
        del ranges[name]["log"]
    shapes = {name: tuple(coords[dim].size for dim in x.dims) for name, x in outputs.items()}
    fitter = Fitter(
        bare,
        full,
        problem,
        derived,
        level,
        draws,
        runs.settings.seed,
        log_uniform,
        outputs,
        shapes,
        grid.size == 1,
    )
    own = {"observed": texts, "within": ranges, "level": level, "samples": samples}
    arguments = own | {**runs.arguments, "draws": draws, "until": given["until"] and runs.arguments["until"]}
    fits = replace(
        job,
        grid=grid,
        evaluate=fitter,
        outputs=outputs,
        coords=coords,
        attrs=describe("fit", written.text, grid, arguments),
        calibrate=None
        if job.cost_is_known or grid.size == 1 or draws
        else partial(calibrated, bare, problem, job),
    )
    fits = with_cost(fits, problem, job.seconds_per_point, job.lanes)
    if draws:  # Each point then has a sampler of its own, and gains nothing from company.
        seconds = fits.seconds_per_point + 0.5 + _RUNS_PER_DRAW * draws * job.seconds_per_point
        fits = replace(fits, seconds_per_point=seconds, lanes=1)
    return FitPlan(fits, runs, fitter)


def _statements(observed: Any) -> list[str]:
    """Return each statement on a line of its own, with its comment."""
    texts = list(observed) if isinstance(observed, list | tuple) else [observed]
    lines = [line for text in texts if isinstance(text, str) for line in logical_lines(text, "`observed`")]
    if not lines or not all(isinstance(text, str) for text in texts):
        raise SweepError(
            f'`observed` must be text such as "count ~ poisson(N)", or a list of such; got {observed!r:.100}.'
        )
    for line in lines:
        if sum(token.text == "~" for token in line.tokens) != 1:
            raise line.tokens[0].error(
                "Write each statement as column ~ distribution, as in count ~ poisson(N), with ; between "
                "them."
            )
    return [as_typed(line.tokens) + f"  # {line.comment}" * bool(line.comment) for line in lines]


def _with_own_parameters(model: ParsedModel, texts: Sequence[str], tables: Sequence[Any]) -> ParsedModel:
    """Return the model with a line for each name that only the statements use, and that is given values."""
    equations = model.equations
    tokens = {
        token.text
        for text in texts
        for line in logical_lines(text.partition("~")[2])
        for token in line.tokens
    }
    taken = {
        *equations.builder().names,
        *equations.scope.arrays,
        *equations.scope.ranges,
        *equations.scope.functions,
    }
    names = [plain_name(str(key)) for table in tables if isinstance(table, Mapping) for key in table]
    own = [name for name in dict.fromkeys(names) if name in tokens and name not in taken]
    return ParsedModel(model.text + "".join(f"\n{name} = 1" for name in own)) if own else model


def _without_records(runs: RunPlan) -> RunPlan:
    """Return the same runs with only what the likelihood needs."""
    formulas = {x: runs.records.formulas[x] for each in runs.records.observations for x in each.arguments}
    read = set(walk(formula.expression for formula in formulas.values()))
    kept = tuple(record for record in runs.problem.records if placeholder(record.name) in read)
    records = replace(runs.records, formulas=formulas, arrays=(), growth=())
    return replace(runs, records=records, problem=replace(runs.problem, records=kept), invasions=())


def _layout(
    runs: RunPlan,
    job: Job,
    grid: Grid,
    box: Mapping[str, Bounds],
    written: ParsedModel,
    level: float,
    draws: int,
) -> tuple[dict[str, Output], dict[str, xr.Variable], list[str]]:
    """Return the outputs, the coordinates of their own dimensions, and the records that have intervals."""
    records = {name: job.outputs[name] for name in runs.records.texts}
    derived = [name for name, x in records.items() if not x.dims and "flag_values" not in x.attrs]
    coords = {dim: job.coords[dim] for x in records.values() for dim in x.dims}
    estimated = {name: runs.model.describe(name) for name in box} | {
        name: records[name].attrs for name in derived
    }
    outputs = [(name, Output(attrs=estimated[name])) for name in box] + list(records.items())

    def about(name: str, pattern: str) -> dict[str, Any]:
        units = {key: text for key, text in estimated[name].items() if key == "units"}
        return {"long_name": pattern.format(estimated[name].get("long_name", name)), **units}

    for name in estimated:
        for end, word in (("low", "lower"), ("high", "upper")):
            outputs.append(
                (f"{name}_{end}", Output(attrs=about(name, f"{word} {100 * level:.4g}% limit of {{}}")))
            )
    outputs += [("loglik", _named("log-likelihood")), ("aic", _named("Akaike's information criterion"))]
    outputs.append((INTERVAL_STATUS, Output("int8", (ESTIMATE,), flags(Interval))))
    own = {ESTIMATE: xr.Variable(ESTIMATE, np.array(list(estimated), object), {ROLE: str(Role.PARAMETER)})}
    for statement in runs.records.observations:
        stem, labels = stem_of(statement), statement.labels
        dim = f"{TIME}_{stem}"
        own[dim] = xr.Variable(dim, statement.values[TIME].values, dict(runs.time_labels))
        outputs.append((f"{stem}_observed", Output(dims=(dim,), attrs=labels)))
        outputs.append(
            (
                f"{stem}_fitted",
                Output(dims=(dim,), attrs={**labels, "long_name": f"fitted {labels['long_name']}"}),
            )
        )
        if formulas_of(statement.distribution).fit_of_counts:
            outputs.append((f"{stem}_deviance", _named(f"deviance of {statement.name}")))
            outputs.append((f"{stem}_dispersion", _named(f"Pearson's dispersion of {statement.name}")))
    if draws:
        own[DRAW] = xr.Variable(DRAW, np.arange(draws), {ROLE: str(Role.REPLICATE)})
        for name in estimated:
            kind = (
                "record"
                if name in derived
                else OF_MODEL
                if name in written.equations.parameters
                else "parameter of the observations"
            )
            outputs.append((name + SUFFIX, Output(dims=(DRAW,), attrs=about(name, "{}") | {DRAWS_OF: kind})))
        outputs += [
            (EFFECTIVE_DRAWS, _named("effective number of draws")),
            (RHAT, _named("largest split R-hat")),
        ]
    outputs.append(("status", Output("int8", attrs=flags(Status))))
    check_distinct([*grid.coords(), *coords, *own, *(name for name, _ in outputs)], "fit")
    return dict(outputs), coords | own, derived


def _named(long_name: str) -> Output:
    return Output(attrs={"long_name": long_name})
