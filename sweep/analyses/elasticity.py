"""How strongly each record answers to each parameter, in relative terms, at every point of a grid."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_distinct, counts_steps
from sweep.analyses.repeated_runs import plan_runs
from sweep.errors import SweepError
from sweep.execution import execute
from sweep.execution.failures import NOTES
from sweep.execution.job import BoxEvaluator, Job, Output
from sweep.files.models import ModelLike, as_model
from sweep.grid.axes import parameter_name
from sweep.grid.inputs import Inputs, as_leaves
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import walk
from sweep.kernels.model.status import FIRST_FAILURE
from sweep.language.parsed import ParsedModel
from sweep.signatures import spelt_out
from sweep.simulation.ensemble.parameter_draws import factor_name
from sweep.simulation.jobs import as_job, driver_of
from sweep.simulation.plan import RunPlan
from sweep.simulation.settings import Over, RunSettings
from sweep.storage.provenance import describe

_DEFAULT_RTOL = 1e-10  # A difference of two runs magnifies the solver's error.
_ROUNDING = 1e-14
_STEP_ACROSS_COUNTS = 0.05  # A smaller change would alter too few counts or verdicts to be measured.
_OTHER_STEPS = (0.9377, 0.8713)  # times `dt`, chosen to divide no round time
_SMOOTH = 5e-5  # A jump that bends a record by less moves its elasticity by under half as much.


@spelt_out
def elasticity(
    model: ModelLike,
    parameters: str | Sequence[str],
    over: Over = None,
    *,
    out: str | os.PathLike[str] | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
    **run_settings: Unpack[RunSettings],
) -> xr.Dataset:
    """Find d log(record) / d log(parameter): the per cent by which a record moves for each per cent.

    Parameters
    ----------
    model, over, out, lazy, threads, progress, overwrite
        As for `run`.
    parameters
        The parameters to vary, one at a time. Those that are defined by a formula in them follow.
        An array stands for all its elements.
    **run_settings
        The other arguments of `run`. With `until=0` the records are formulas, such as `{"R0": "R0"}`.
        An adaptive run's `rtol` is 1e-10 by default.

    Returns
    -------
    xarray.Dataset
        Each record's elasticities along `parameter`, and `status`. NaN where the record is 0, or
        jumps because an event moves past its time.

    Examples
    --------
    >>> harvest = "dx/dt = x*(1 - x) - h*x; x(0) = 1; h = 0"
    >>> sweep.elasticity(harvest, ["h"], fixed={"h": 0.2}, until=100).x.round(4).item()  # -h/(1 - h)
    -0.25
    """
    job = plan(model, parameters, over, **run_settings)
    return execute(job, out=out, lazy=lazy, threads=threads, progress=progress, overwrite=overwrite)


def plan(
    model: ModelLike,
    parameters: str | Sequence[str],
    over: Over = None,
    **run_settings: Unpack[RunSettings],
) -> Job:
    """Check the arguments of `sweep.elasticity`, and return the job."""
    model = as_model(model, run_settings.get("fixed"))
    names = _check_parameters(model, parameters)
    runs = plan_runs(model, over, run_settings, _DEFAULT_RTOL)
    job = as_job(runs)
    check_distinct([*job.grid.coords(), *job.outputs, "parameter"], "elasticity")
    # A record's standard error says nothing of its elasticity's.
    errors = {output.attrs.get("ancillary_variables") for output in job.outputs.values()}
    drawn = _drawn(runs, names)
    steps = {name: _step(runs, name) for name in names}
    return replace(
        job,
        evaluate=_Differences(job.evaluate, _on_other_meshes(runs), model, runs.inputs, steps, drawn),
        outputs={
            name: _of_record(name, old) if name != "status" else old
            for name, old in job.outputs.items()
            if name not in errors
        },
        coords={**job.coords, "parameter": xr.Variable("parameter", np.array(names, object))},
        attrs=describe("elasticity", model.text, runs.grid, {"parameters": names, **runs.arguments}),
        seconds_per_point=(1 + 2 * len(names)) * job.seconds_per_point,
    )


def _drawn(runs: RunPlan, parameters: Sequence[str]) -> frozenset[str]:
    """Return those of the parameters that each replicate draws. Refuse one that only follows from a draw."""
    if runs.draws is None:
        return frozenset()
    given = {*runs.draws.names, *runs.inputs.fixed, *runs.grid.columns}
    for name in (name for name in parameters if name not in given):
        if not runs.draws.inputs.isdisjoint(walk([runs.model.equations.parameters[name]])):
            raise SweepError(
                f"'{name}' is worked out from a drawn parameter, so it has no one value to vary. "
                "Name the drawn parameter instead."
            )
    return frozenset(parameters).intersection(runs.draws.names)


def _step(runs: RunPlan, parameter: str) -> float:
    """Return the relative step. A central difference errs by its square, and by the noise divided by it."""
    if runs.is_rough_in([parameter]):
        return _STEP_ACROSS_COUNTS
    return 0.2 * ((runs.settings.until and runs.settings.rtol) or _ROUNDING) ** (1 / 3)


def _on_other_meshes(runs: RunPlan) -> list[BoxEvaluator]:
    """Return the same runs with shorter fixed steps, if a parameter might change the number of those."""
    settings = runs.settings
    if not (settings.dt and runs.has_discontinuities) or settings.traits.follows_white_noise:
        return []
    return [driver_of(replace(runs, settings=replace(settings, dt=x * settings.dt))) for x in _OTHER_STEPS]


def _check_parameters(model: ParsedModel, parameters: Any) -> tuple[str, ...]:
    given = (
        [parameters] if isinstance(parameters, str) or not isinstance(parameters, Iterable) else parameters
    )
    each = [element for name in given for element in model.equations.scope.elements_of(str(name))]
    names = tuple(dict.fromkeys(parameter_name(model, name, "`parameters`") for name in each))
    if not names:
        raise SweepError('`parameters` is empty. Name at least one, as in ["r", "K"].')
    for name in names:
        if counts_steps(model, name):
            raise SweepError(f"'{name}' counts steps, so it cannot change by a little. Sweep it with `over`.")
    return names


def _of_record(name: str, record: Output) -> Output:
    attrs = {"long_name": f"elasticity of {record.attrs.get('long_name', name)}"}
    return Output(dims=("parameter", *record.dims), attrs=attrs)


class _Difference(NamedTuple):
    """A record's relative first and second differences, each divided by the relative step."""

    slope: np.ndarray
    bend: np.ndarray

    def is_smooth(self) -> np.ndarray:
        # Exponential growth bends a record by the step times the square of its slope.
        return ~(self.bend > _SMOOTH * np.maximum(self.slope**2 / 4, 1))


@dataclass(frozen=True)
class _Differences:
    """Runs every point as it is, and with each parameter higher and lower by its share in `steps`.

    A fixed step divides the time up to each event or switch evenly. If that time is a multiple of `dt`, the
    least change adds a step, and the record jumps by the method's error. On `other_meshes` it does not.
    """

    run: BoxEvaluator
    other_meshes: Sequence[BoxEvaluator]
    model: ParsedModel
    inputs: Inputs
    steps: Mapping[str, float]
    drawn: frozenset[str]

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        runs = [self.run, *self.other_meshes]
        usual = cache(lambda mesh: runs[mesh](values, shape, cancel))
        status, notes = usual(0)["status"], usual(0)[NOTES]
        formulas = [self.model.equations.parameters[name] for name in self.steps]
        slopes: dict[str, list[np.ndarray]] = {name: [] for name in usual(0).keys() - {"status", NOTES}}
        for (parameter, step), value in zip(
            self.steps.items(), evaluate(formulas, as_leaves(self.inputs(values))), strict=True
        ):
            key, base = (factor_name(parameter), 1) if parameter in self.drawn else (parameter, value)
            moved = [{**values, key: np.asarray(base * factor)} for factor in (1 + step, 1 - step)]
            found: dict[str, _Difference] = {}
            for mesh, run in enumerate(runs):
                higher, lower = (run(each, shape, cancel) for each in moved)
                if not mesh:
                    worst = np.maximum(higher["status"], lower["status"])
                    status = np.where((worst >= FIRST_FAILURE) & (status < FIRST_FAILURE), worst, status)
                    notes = notes | higher[NOTES] | lower[NOTES]
                for name in slopes:
                    new = _difference(lower[name], usual(mesh)[name], higher[name], step)
                    found[name] = _smoother(found[name], new) if mesh else new
                if not self.other_meshes or all(each.is_smooth().all() for each in found.values()):
                    break
            for name, (slope, bend) in found.items():
                # A record jumps where an event moves past its time, and so has no slope there.
                jumps = bool(self.model.equations.system.events) & (bend > np.maximum(abs(slope), 0.1))
                slopes[name].append(np.where(jumps, np.nan, slope))
        results = {name: np.stack(rows, len(shape)) for name, rows in slopes.items()}
        for array in results.values():
            array[status >= FIRST_FAILURE] = np.nan
        return results | {"status": status, NOTES: notes}


@np.errstate(all="ignore")
def _difference(lower: np.ndarray, usual: np.ndarray, higher: np.ndarray, step: float) -> _Difference:
    usual = np.where(usual == 0, np.nan, usual)
    slope = (higher - lower) / usual / (2 * step) + 0.0
    return _Difference(slope, abs(higher + lower - 2 * usual) / abs(usual * step))


def _smoother(old: _Difference, new: _Difference) -> _Difference:
    """Take the new values only where they mend the old, so that no point depends on its neighbours."""
    is_mended = ~old.is_smooth() & (new.bend < old.bend / 2)
    return _Difference(*(np.where(is_mended, b, a) for a, b in zip(old, new, strict=True)))
