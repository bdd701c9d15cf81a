"""Simulating a model at every point of a grid."""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from sweep.analyses.run.planning import plan
from sweep.execution import execute
from sweep.model import Model

__all__ = ["plan", "run"]


def run(
    model: Model | str | os.PathLike[str],
    over: Mapping[str, Any] | None = None,
    *,
    until: float,
    record: Mapping[str, str] | None = None,
    fixed: Mapping[str, float] | None = None,
    discard: float = 0,
    dt: float | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    stop: str | None = None,
    carry: str | None = None,
    step_check: bool = True,
    out: str | os.PathLike[str] | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Simulate a model at every point of a grid, and keep records of each run.

    Parameters
    ----------
    model
        A `Model`, a bundled model's name or a model file.
    over
        One axis for each key, in order. A parameter takes its values. Any other key takes a table
        whose rows set several parameters: `{label: {parameter: value}}`, a DataFrame or a CSV file.
    until
        When each run ends: a time, or a number of steps for a map. 0 evaluates formulas.
    record
        Result names and their text, such as `{"lowest": "min(x)"}`. By default, each final state.
    fixed
        Values that replace the model's defaults.
    discard
        When the records begin.
    dt
        A fixed step, which selects RK4. Without it an ODE is solved adaptively.
    method
        "auto", "adaptive", "stiff" or "rk4".
    rtol, atol
        The error allowed in each adaptive step; by default 1e-6 of each state's size, and 0.
    stop
        A condition that ends a run when it first holds.
    carry
        An axis along which each run starts from where the one before ended.
    step_check
        Whether to rerun a few points at half of `dt`, and warn if the records change.
    out
        A .nc or .zarr path to stream the result to. An interrupted sweep resumes from it.
    lazy
        Whether to return Dask-backed variables, with nothing computed yet.
    threads
        By default, one per core. An active `distributed.Client` is used instead.
    progress
        Whether to show a progress bar; by default, on a terminal.
    overwrite
        Whether `out` may replace a file that is not a result of this package.

    Returns
    -------
    xarray.Dataset
        Each record and `status` over the axes. Failed points (status 2 and up) have NaN records.

    Warns
    -----
    SweepWarning
        If points failed, or if `dt` looks too large.
    """
    job = plan(
        model,
        over,
        until=until,
        record=record,
        fixed=fixed,
        discard=discard,
        dt=dt,
        method=method,
        rtol=rtol,
        atol=atol,
        stop=stop,
        carry=carry,
        step_check=step_check,
    )
    return execute(job, out=out, lazy=lazy, threads=threads, progress=progress, overwrite=overwrite)
