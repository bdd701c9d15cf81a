"""The value of a parameter at which a condition on a run flips, at every point of a grid."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_distinct, check_pair, flattened, without
from sweep.analyses.repeated_runs import (
    SHORTEST_INTERVAL,
    grid_of_runs,
    nearest_to_zero,
    plan_runs,
    takes_whole_values,
    with_records_spelt_out,
)
from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.execution import execute
from sweep.execution.failures import NOTES
from sweep.execution.job import BoxEvaluator, Job, Output
from sweep.files.models import ModelLike, as_model
from sweep.grid.axes import parameter_name
from sweep.kernels.model.status import FIRST_FAILURE, Status
from sweep.signatures import spelt_out
from sweep.simulation.compatibility import check_search
from sweep.simulation.jobs import as_job
from sweep.simulation.settings import Over, RunSettings, Settings
from sweep.storage.provenance import describe

_STRETCHES = 104  # The interval is scanned first, since a condition may flip back within 1% of it.
_RUNS_IN_CALL, _MOST_IN_BATCH = 4096, 32  # A small grid scans many values at once, to fill the lanes.
_MOST_HALVINGS = 80  # Only a flip at 0 needs them all.
_TYPICAL_RUNS = 80
_PRECISION_OF_SAMPLES = 1e-6  # far finer than any number of replicates can place a flip
_VERDICT = "the condition"  # No axis is likely to have this name.


@spelt_out
def critical(
    model: ModelLike,
    parameter: str,
    between: Sequence[float],
    condition: str,
    over: Over = None,
    *,
    out: str | os.PathLike[str] | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
    **run_settings: Unpack[RunSettings],
) -> xr.DataArray:
    """Find the value of a parameter at which a condition on a run's records flips.

    Parameters
    ----------
    model, over, out, lazy, threads, progress, overwrite
        As for `run`.
    parameter
        The parameter to vary. A delay or a count of individuals takes whole values.
    between
        The ends of the interval to search. Of several flips, the one nearest the first end is sought.
    condition
        A comparison of records or parameters, such as `"min(x) < 1"` or `"R0 > 1"`.
    **run_settings
        The other arguments of `run`, except `carry`. With `until=0` nothing is simulated. The condition
        may use the names in `record`.

    Returns
    -------
    xarray.DataArray
        The first value at which the condition has flipped, over the axes; NaN where it never does.
        The coordinate `status` marks the points at which failed runs hid the answer.

    Warns
    -----
    SweepWarning
        If no change is found at some point.

    Examples
    --------
    >>> harvest = "dx/dt = x*(1 - x) - h*x; x(0) = 1; h = 0"
    >>> sweep.critical(harvest, "h", (0, 1), "final(x) < 0.25", until=200).round(4).item()
    0.75
    """
    job = plan(model, parameter, between, condition, over, **run_settings)
    result = execute(job, out=out, lazy=lazy, threads=threads, progress=progress, overwrite=overwrite)
    (array,) = result.set_coords("status").data_vars.values()
    array.attrs = result.attrs | array.attrs
    array.set_close(result.close)
    if not lazy:
        _warn_of_no_change(array, between, condition, run_settings.get("stop"))
    return array


def _warn_of_no_change(
    found: xr.DataArray, between: Sequence[float], condition: str, stop: str | None
) -> None:
    if count := int((found.isnull() & (found["status"] < FIRST_FAILURE)).sum()):
        first, last = check_pair(between, "`between`")
        place = f", at {count:,} of {found.size:,} points" if found.dims else ""
        warnings.warn(
            f"No change in '{condition}' was found for {found.name} from {first:g} to {last:g}{place}, so "
            "the result is NaN. Widen `between`, or narrow it if the change lasts for under 1% of it."
            + " A record that `stop` has left without a value can hide a change too."
            * bool(stop),
            SweepWarning,
            stacklevel=user_stack_level(),
        )


def plan(
    model: ModelLike,
    parameter: str,
    between: Sequence[float],
    condition: str,
    over: Over = None,
    **run_settings: Unpack[RunSettings],
) -> Job:
    """Check the arguments of `sweep.critical`, and return the job."""
    model = as_model(model, run_settings.get("fixed"))
    name, ends = parameter_name(model, parameter, "`parameter`"), check_pair(between, "`between`")
    condition = with_records_spelt_out(condition, "condition", run_settings.get("record"), model)
    own = {"record": {_VERDICT: condition}, "fixed": without(run_settings.get("fixed"), model, name)}
    grid = grid_of_runs(model, over, {**run_settings, **own})
    if name in grid.columns:
        raise SweepError(
            f"'{name}' is the parameter that is searched, so it cannot be in `over` too. Remove it."
        )
    check_distinct([*grid.dims, name, "status"], "critical")
    check_search(run_settings.get("carry"))
    is_whole = takes_whole_values(model, name, run_settings.get("method"))
    if is_whole and not all(end.is_integer() for end in ends):
        raise SweepError(
            f"'{name}' counts steps or individuals, so the ends of `between` must be whole numbers."
        )
    step = 1 if is_whole else SHORTEST_INTERVAL * max(ends)
    first, last = (end or nearest_to_zero(model, grid, own["fixed"], name, step) for end in ends)
    scan = np.linspace(first, last, _STRETCHES + 1)
    scan = np.array(list(dict.fromkeys(scan.round() if is_whole else scan)))

    runs = plan_runs(model, {**(over or {}), name: scan}, {**run_settings, **own})
    job = as_job(runs)
    if job.outputs[_VERDICT].dims:
        raise SweepError(
            f"The condition '{condition}' has many values for each run. Use a record such as min."
        )
    if runs.has_replicate_axis:
        raise SweepError(
            f"The condition '{condition}' has a value for each replicate. "
            'Use a summary, as in "probability(min(N) < 50) > 0.05".'
        )
    labels = model.describe(name)
    labels["long_name"] = f"critical {labels.get('long_name', name)}"
    arguments = {"parameter": name, "between": ends, "condition": condition, **runs.arguments}
    del arguments["record"]
    return replace(
        job,
        grid=grid,
        evaluate=_Bisection(job.evaluate, name, condition, scan, _precision(runs.settings), is_whole),
        outputs={name: Output(attrs=labels), "status": job.outputs["status"]},
        attrs=describe("critical", model.text, grid, arguments),
        seconds_per_point=_TYPICAL_RUNS * job.seconds_per_point,
    )


def _precision(settings: Settings) -> float:
    if settings.replicates:
        return _PRECISION_OF_SAMPLES
    return (settings.rtol or 1e-10) / 100 if settings.until else 1e-15


@dataclass(frozen=True)
class _Bisection:
    """Narrows, for all points at once, the first stretch in which the verdict changes."""

    run: BoxEvaluator
    parameter: str
    condition: str
    scan: np.ndarray
    precision: float
    is_whole: bool

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        points, flat = math.prod(shape), flattened(values, shape)
        # The verdict is `usual` at `before`, and at `after` it is not, or it is unknown.
        usual, before, after = np.full((3, points), np.nan)
        status, is_hidden = np.full(points, Status.OK, np.int8), np.zeros(points, bool)
        notes = np.zeros(points, np.int16)  # of each point's last run, which is the nearest to its answer

        def judge(rows: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            own = {name: column[rows] if np.ndim(column) else column for name, column in flat.items()}
            verdicts, outcomes, remarks = self._judge(
                own | {self.parameter: np.broadcast_to(trials, (len(trials), len(rows)))}, cancel
            )
            notes[rows] = remarks[-1]
            return verdicts, outcomes

        def note(rows: np.ndarray, trial: np.ndarray, verdict: np.ndarray, outcome: np.ndarray) -> None:
            usual[rows] = np.where(np.isnan(usual[rows]), verdict, usual[rows])
            is_same = verdict == usual[rows]
            has_changed = ~is_same & ~np.isnan(usual[rows])
            before[rows[is_same]], after[rows[has_changed]] = trial[is_same], trial[has_changed]
            status[rows[~is_same]] = np.where(outcome < FIRST_FAILURE, Status.OK, outcome)[~is_same]
            is_hidden[rows[~is_same]] = np.isnan(verdict[~is_same])

        waiting = self.scan
        while len(waiting) and len(rows := np.flatnonzero(np.isnan(after))):
            batch, waiting = np.split(waiting, [min(max(_RUNS_IN_CALL // len(rows), 1), _MOST_IN_BATCH)])
            for value, verdict, outcome in zip(batch, *judge(rows, batch[:, None]), strict=True):
                is_open = np.isnan(after[rows])
                note(rows[is_open], np.full(is_open.sum(), value), verdict[is_open], outcome[is_open])
        for _ in range(_MOST_HALVINGS):
            least = 1 if self.is_whole else self.precision * np.abs(after)
            if not len(rows := np.flatnonzero(np.abs(after - before) > least)):
                break
            middle = (before[rows] + after[rows]) / 2
            middle = np.floor(middle) if self.is_whole else middle
            (verdict,), (outcome,) = judge(rows, middle[None])
            note(rows, middle, verdict, outcome)
        after[is_hidden] = np.nan
        return {
            self.parameter: after.reshape(shape),
            "status": status.reshape(shape),
            NOTES: notes.reshape(shape),
        }

    def _judge(self, values: Mapping[str, np.ndarray], cancel: np.ndarray) -> tuple[np.ndarray, ...]:
        results = self.run(values, values[self.parameter].shape, cancel)
        verdict, status = results[_VERDICT], results["status"]
        odd = verdict[(verdict != 0) & (verdict != 1) & ~np.isnan(verdict)]
        if len(odd):
            raise SweepError(
                f"The condition '{self.condition}' comes to {odd[0]:g}, not to true or false. "
                "Compare it with a level, using < or >."
            )
        return verdict, status, results[NOTES]
