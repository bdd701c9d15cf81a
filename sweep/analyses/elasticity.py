"""How strongly each record answers to each parameter, in relative terms, at every point of a grid."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_distinct, counts_steps
from sweep.analyses.repeated_runs import plan_runs
from sweep.errors import SweepError
from sweep.execution import execute
from sweep.execution.job import Evaluator, Job, Output
from sweep.files.models import ModelLike, as_model
from sweep.grid.axes import parameter_name
from sweep.grid.inputs import Inputs, as_leaves
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.model.status import FIRST_FAILURE
from sweep.language.parsed import ParsedModel
from sweep.signatures import spelt_out
from sweep.simulation.jobs import as_job
from sweep.simulation.plan import RunPlan
from sweep.simulation.settings import Over, RunSettings
from sweep.storage.provenance import describe

_DEFAULT_RTOL = 1e-10  # A difference of two runs magnifies the solver's error.
_ROUNDING = 1e-14
_STEP_ACROSS_COUNTS = 0.05  # A smaller change would alter too few counts or verdicts to be measured.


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
    return replace(
        job,
        evaluate=_Differences(job.evaluate, model, runs.inputs, names, _step(runs)),
        outputs={
            name: _of_record(name, old) if name != "status" else old
            for name, old in job.outputs.items()
            if name not in errors
        },
        coords={**job.coords, "parameter": xr.Variable("parameter", np.array(names, object))},
        attrs=describe("elasticity", model.text, runs.grid, {"parameters": names, **runs.arguments}),
        seconds_per_point=(1 + 2 * len(names)) * job.seconds_per_point,
    )


def _step(runs: RunPlan) -> float:
    """Return the relative step. A central difference errs by its square, and by the noise divided by it."""
    if runs.is_rough:
        return _STEP_ACROSS_COUNTS
    return 0.2 * ((runs.settings.until and runs.settings.rtol) or _ROUNDING) ** (1 / 3)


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


@dataclass(frozen=True)
class _Differences:
    """Runs every point as it is, and with each parameter a share `step` higher and lower."""

    run: Evaluator
    model: ParsedModel
    inputs: Inputs
    names: tuple[str, ...]
    step: float

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        records = self.run(values, shape, cancel)
        status = records.pop("status")
        formulas = [self.model.equations.parameters[name] for name in self.names]
        changes: dict[str, list[np.ndarray]] = {name: [] for name in records}
        for parameter, value in zip(
            self.names, evaluate(formulas, as_leaves(self.inputs(values))), strict=True
        ):
            higher, lower = (
                self.run({**values, parameter: np.asarray(value * factor)}, shape, cancel)
                for factor in (1 + self.step, 1 - self.step)
            )
            worst = np.maximum(higher["status"], lower["status"])
            status = np.where((worst >= FIRST_FAILURE) & (status < FIRST_FAILURE), worst, status)
            with np.errstate(all="ignore"):
                for name, record in records.items():
                    change = (higher[name] - lower[name]) / record / (2 * self.step) + 0.0
                    is_undefined = record == 0
                    if self.model.equations.system.events:
                        # A record jumps where an event moves past its time, and so has no slope there.
                        bend = abs(higher[name] + lower[name] - 2 * record) / abs(record * self.step)
                        is_undefined |= bend > np.maximum(abs(change), 0.1)
                    changes[name].append(np.where(is_undefined, np.nan, change))
        results = {name: np.stack(rows, len(shape)) for name, rows in changes.items()}
        for array in results.values():
            array[status >= FIRST_FAILURE] = np.nan
        return results | {"status": status}
