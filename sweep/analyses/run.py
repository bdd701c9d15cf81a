"""Simulating a model at every point of a grid."""

import os
from typing import Unpack

import xarray as xr

from sweep.execution import execute
from sweep.files.models import ModelLike
from sweep.signatures import spelt_out
from sweep.simulation.planning import plan
from sweep.simulation.settings import Over, RunSettings

__all__ = ["plan", "run"]


@spelt_out
def run(
    model: ModelLike,
    over: Over = None,
    *,
    out: str | os.PathLike[str] | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
    **settings: Unpack[RunSettings],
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
        When each run ends, on the model's clock: a time, or a map's step. 0 evaluates formulas.
        It may be a formula in the parameters, such as `"40*T"`, and so may `discard`.
    record
        Result names and their text, such as `{"lowest": "min(x)"}`. By default, each final state.
    fixed
        Values that replace the model's defaults.
    data
        The series that the model declares with `data(...)`, or that `misfit` or `loglik` names: a DataFrame,
        an xarray Dataset, a CSV, Excel or NetCDF file, or a list of them. The index or a column is time. A
        Dataset's further dimensions become axes.
    discard
        The end of the burn-in or transient, at which the records begin; by default, the start.
    dt
        A fixed step, which for an ODE selects RK4. Without it an ODE is solved adaptively.
    method
        "auto", "adaptive", "dopri5", "dop853", "stiff" or "rk4"; for flows also "exact", or "leap".
        Equations with dW take "euler".
    rtol, atol
        The error allowed in each adaptive step; by default 1e-6 of each state's size, and 0.
    stop
        A condition that ends a run when it first holds.
    carry
        An axis along which each run starts from where the one before ended.
    both_ways
        Whether to go on back along that axis, which adds the dimension `direction`.
    step_check
        Whether to rerun a few points with finer steps, and warn if the records change.
    replicates
        How many runs to make at each point of a stochastic model. They lie along `replicate`, unless the
        records are summaries over them, such as `"probability(min(N) < 50)"`.
    draws
        Uncertain parameters: a result of `fit`, or a table with a column for each, such as a posterior
        sample. Replicate k takes row k. There is one replicate for each row, unless `replicates` is given.
    seed
        Chooses the random numbers.
    common
        Whether all points share their random numbers, which makes maps smooth and comparisons sharp.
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
        If points failed, if the steps look too long, if a start is special, or if an axis affects nothing.

    Notes
    -----
    A record is any arithmetic on the following, where `e` is an expression in states, parameters and time.

    One number
        final(e), min(e), max(e), time_of_min(e), time_of_max(e), mean(e), integral(e), misfit(e),
        first(condition), period(), period(e), regime(), regime(e), lyapunov(), settled(),
        loglik(column ~ distribution)
    Many numbers
        series(e, every), orbit(e, count), strobe(e, every, count), section(e, condition, count), spectrum()
    Inside misfit, loglik and series
        change(e), the rise since the row before
    Over replicates
        probability(condition), average(record), sd(record), quantile(record, level)

    Examples
    --------
    >>> harvest = "dx/dt = x*(1 - x) - h*x; x(0) = 1; h = 0"
    >>> record = {"catch": "mean(h*x)"}
    >>> ds = sweep.run(harvest, {"h": [0.25, 0.5, 0.75]}, until=100, discard=90, record=record)
    >>> ds.catch.idxmax().item()
    0.5
    """
    job = plan(model, over, **settings)
    return execute(job, out=out, lazy=lazy, threads=threads, progress=progress, overwrite=overwrite)
