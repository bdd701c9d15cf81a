"""Which parameters matter most to each record over whole ranges, at every point of a grid."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analyses.arguments import check_count, check_distinct, flattened, without
from sweep.analyses.optimum.box import Bounds, read_box, without_endless_events
from sweep.analyses.optimum.planning import Ranges
from sweep.analyses.repeated_runs import grid_of_runs, plan_runs
from sweep.analyses.sensitivity.measures import BLOCKS, LEVEL, MEASURES
from sweep.errors import SweepError, SweepWarning, suggest, user_stack_level
from sweep.execution import execute
from sweep.execution.assembly import bytes_per_point
from sweep.execution.capacity import check_memory
from sweep.execution.failures import NOTES
from sweep.execution.job import BoxEvaluator, Job, Output
from sweep.files.models import ModelLike, as_model
from sweep.kernels.model.status import FIRST_FAILURE
from sweep.limits import MOST_SAMPLED, MOST_STARTS
from sweep.signatures import spelt_out
from sweep.simulation.compatibility import check_search
from sweep.simulation.jobs import as_job
from sweep.simulation.settings import Over, RunSettings
from sweep.storage.provenance import describe

__all__ = ["plan", "sensitivity"]

_PARAMETER, _SAMPLES = "parameter", "samples of `within`"
LOST, EXAMPLE = "lost_runs", "lost_example"
_ENDS = {"": "", "_low": f"lower {LEVEL:.0%} limit of the ", "_high": f"upper {LEVEL:.0%} limit of the "}
_FEWEST_SAMPLES, _BYTES_AT_ONCE = 8 * BLOCKS, 2**24
_ROUNDING = 1e-14


@spelt_out
def sensitivity(
    model: ModelLike,
    within: Ranges,
    over: Over = None,
    *,
    measure: str = "sobol",
    samples: int | None = None,
    out: str | os.PathLike[str] | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
    **run_settings: Unpack[RunSettings],
) -> xr.Dataset:
    """Find how much each parameter matters to each record, while all vary over their ranges.

    Parameters
    ----------
    model, over, out, lazy, threads, progress, overwrite
        As for `run`. Each point of the grid has an analysis of its own.
    within
        The range of each parameter, as for `optimum`. Values are spread evenly, or with
        `{"from": 0.01, "to": 10, "log": True}` evenly by their logarithm.
    measure
        "sobol" for shares of the variance, or "prcc" for partial rank correlation coefficients.
    samples
        By default 4,096 for "sobol", which rounds it up to a power of two and makes that many runs for each
        parameter and two more; and 2,048 runs for "prcc".
    **run_settings
        The other arguments of `run`, except `carry`. `seed` also chooses the samples.

    Returns
    -------
    xarray.Dataset
        For each record, `NAME_first` and `NAME_total`, or `NAME_prcc`, along `parameter`; each with a 95%
        interval as `_low` and `_high`. They are NaN if the record never varies, or if any run gave it no
        value. `lost_runs` counts such runs, and `lost_example` holds the parameters of one.

    Warns
    -----
    SweepWarning
        If a run failed, or left a record without a value.

    Examples
    --------
    >>> model = "dx/dt = a + 2*b; x(0) = 0; a = 0; b = 0"
    >>> sensitivity(model, {"a": (0, 1), "b": (0, 1)}, until=1).x_total.values.round(2)
    array([0.2, 0.8])
    """
    job = plan(model, within, over, measure=measure, samples=samples, **run_settings)
    result = execute(job, out=out, lazy=lazy, threads=threads, progress=progress, overwrite=overwrite)
    if not lazy:
        _warn_of_lost_runs(result)
    return result


def _warn_of_lost_runs(result: xr.Dataset) -> None:
    if not (lost := result[LOST].compute()).any():
        return
    worst = result[EXAMPLE].isel(
        dict(zip(lost.dims, np.unravel_index(lost.values.argmax(), lost.shape), strict=True))
    )
    values = ", ".join(f"{name} = {x:.4g}" for name, x in worst.to_series().items())
    place = f" at {int((lost > 0).sum()):,} of {lost.size:,} points" if lost.dims else ""
    warnings.warn(
        f"{int(lost.sum()):,} runs{place} failed or left a record without a value, such as the one with "
        f"{values}. Leaving them out would bias the indices, so those of that record are NaN. Narrow "
        "`within`, give a `stop`, or record what every run has, such as min(x) in place of first(x < 1).",
        SweepWarning,
        stacklevel=user_stack_level(),
    )


def plan(
    model: ModelLike,
    within: Ranges,
    over: Over = None,
    *,
    measure: str = "sobol",
    samples: int | None = None,
    **run_settings: Unpack[RunSettings],
) -> Job:
    """Check the arguments of `sweep.sensitivity`, and return the job."""
    model = as_model(model, run_settings.get("fixed"))
    if not isinstance(measure, str) or (measure := measure.lower()) not in MEASURES:
        raise SweepError(f"There is no measure {measure!r}. {suggest(str(measure), MEASURES)}")
    check_search(run_settings.get("carry"))
    box = read_box(model, within, run_settings.get("method"), MOST_SAMPLED, may_choose_log=False)
    count = _check_samples(samples, measure, len(box))
    given: dict[str, Any] = {**run_settings, "fixed": without(run_settings.get("fixed"), model, *box)}
    grid = grid_of_runs(model, over, given)
    for name in box.keys() & grid.columns.keys():
        raise SweepError(f"'{name}' is in both `within` and `over`. Remove it from one.")
    box = without_endless_events(box, model, grid, given["fixed"])

    # The runs are planned and checked at both corners, and at a sample between them.
    shares = np.vstack(
        [np.zeros(len(box)), np.random.default_rng(0).random((62, len(box))), np.ones(len(box))]
    )
    runs = plan_runs(model, {**(over or {}), _SAMPLES: pd.DataFrame(_values(box, shares))}, given)
    if runs.has_replicate_axis:
        raise SweepError(
            "The records have a value for each replicate. Summarise them, as in average(final(N))."
        )
    job = as_job(runs)
    errors = {output.attrs.get("ancillary_variables") for output in job.outputs.values()}
    records = {name: x for name, x in job.outputs.items() if name not in {"status", *errors}}
    outputs = _outputs(records, measure) | {"status": job.outputs["status"]}
    check_distinct([*grid.coords(), *job.coords, *outputs, _PARAMETER], "sensitivity")

    places = MEASURES[measure].design(count, len(box), np.random.default_rng(runs.settings.seed))
    size = len(places) * (bytes_per_point(job) + 8 * len(box))
    check_memory(4 * size)
    noise = max(runs.settings.rtol or 0, _ROUNDING) if runs.settings.span else _ROUNDING
    ranges = {name: bounds.as_argument() for name, bounds in box.items()}
    arguments = {"within": ranges, "measure": measure, "samples": count, **runs.arguments}
    return replace(
        job,
        grid=grid,
        evaluate=_Indices(
            job.evaluate, box, measure, places, list(records), noise, max(_BYTES_AT_ONCE // size, 1)
        ),
        outputs=outputs,
        coords={**job.coords, _PARAMETER: xr.Variable(_PARAMETER, np.array(list(box), object))},
        attrs=describe("sensitivity", model.text, grid, arguments),
        seconds_per_point=len(places) * job.seconds_per_point,
        lanes=1,
    )


def _check_samples(samples: Any, measure: str, parameters: int) -> int:
    count = (
        MEASURES[measure].usual_samples if samples is None else check_count(samples, "samples", MOST_STARTS)
    )
    if measure == "sobol":
        return 2 ** math.ceil(math.log2(max(count, _FEWEST_SAMPLES)))
    if count < parameters + 10:
        raise SweepError(f"{count} samples are too few for {parameters} parameters. Give some hundreds.")
    return count


def _values(box: Mapping[str, Bounds], places: np.ndarray) -> dict[str, np.ndarray]:
    return {name: bounds.quantiles(places[:, k]) for k, (name, bounds) in enumerate(box.items())}


def _outputs(records: Mapping[str, Output], measure: str) -> dict[str, Output]:
    outputs = {}
    for name, record in records.items():
        subject = record.attrs.get("long_name", name)
        for index, words in MEASURES[measure].indices.items():
            for end, limit in _ENDS.items():
                attrs = {"long_name": f"{limit}{words} of {subject}", "sensitivity_of": subject}
                outputs[f"{name}_{index}{end}"] = Output(dims=(_PARAMETER, *record.dims), attrs=attrs)
    return outputs | {
        LOST: Output("int32", attrs={"long_name": "runs that failed or left a record without a value"}),
        EXAMPLE: Output(dims=(_PARAMETER,), attrs={"long_name": "parameters of one such run"}),
    }


@dataclass(frozen=True)
class _Indices:
    """Runs every place for `group` points at a time. `noise` is the relative error of a record."""

    run: BoxEvaluator
    box: Mapping[str, Bounds]
    measure: str
    places: np.ndarray
    records: list[str]
    noise: float
    group: int

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        flat, points, sampled = flattened(values, shape), math.prod(shape), _values(self.box, self.places)
        found = []
        for first in range(0, points, self.group):
            rows = np.arange(first, min(first + self.group, points))
            own = {name: x[rows, None] if np.ndim(x) else x for name, x in flat.items()}
            results = self.run(own | sampled, (len(rows), len(self.places)), cancel)
            found += [
                self._analyse({name: x[k] for name, x in results.items()}, sampled) for k in range(len(rows))
            ]
        return {
            name: np.reshape([each[name] for each in found], (*shape, *x.shape))
            for name, x in found[0].items()
        }

    @np.errstate(all="ignore")
    def _analyse(
        self, runs: Mapping[str, np.ndarray], sampled: Mapping[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Return one point's results."""
        measure, results, is_lost = MEASURES[self.measure], {}, runs["status"] >= FIRST_FAILURE
        for name in self.records:
            values = runs[name].reshape(len(self.places), -1).T
            is_lost |= ~np.isfinite(values).all(axis=0)
            # What varies by no more than the solver's error has no indices. SciPy would give 0 for NaN.
            is_usable = np.ptp(values, axis=1) > self.noise * abs(values).max(axis=1)
            indices = np.full((len(measure.indices), len(_ENDS), len(values), len(self.box)), np.nan)
            if is_usable.any():
                indices[:, :, is_usable] = measure.analyse(self.places, values[is_usable])
            for index, ends in zip(measure.indices, indices, strict=True):
                for end, array in zip(_ENDS, ends, strict=True):
                    results[f"{name}_{index}{end}"] = array.T.reshape(-1, *runs[name].shape[1:])
        worst = runs["status"].max()
        return results | {
            LOST: is_lost.sum(),
            EXAMPLE: np.array([x[is_lost.argmax()] if is_lost.any() else np.nan for x in sampled.values()]),
            "status": worst if worst >= FIRST_FAILURE else runs["status"].min(),
            NOTES: np.bitwise_or.reduce(runs[NOTES]),
        }
