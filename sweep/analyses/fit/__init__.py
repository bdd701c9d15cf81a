"""Maximum-likelihood fits of a model to data, at every point of a grid."""

import os
import warnings
from dataclasses import replace
from typing import Unpack

import xarray as xr

from sweep.analyses.fit.cautions import cautions
from sweep.analyses.fit.planning import Data, Statements, plan, plan_fit
from sweep.analyses.optimum import check_optima
from sweep.analyses.optimum.planning import Ranges
from sweep.errors import SweepWarning, user_stack_level
from sweep.execution import execute
from sweep.files.models import ModelLike
from sweep.signatures import spelt_out
from sweep.simulation.settings import Over, RunSettings

__all__ = ["fit", "plan"]


@spelt_out
def fit(  # type: ignore[misc]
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
    out: str | os.PathLike[str] | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
    **run_settings: Unpack[RunSettings],
) -> xr.Dataset:
    """Fit a model to data by maximum likelihood, with profile-likelihood intervals.

    Parameters
    ----------
    model, over, out, lazy, threads, progress, overwrite
        As for `run`. Each point of the grid has a fit of its own. The model may have no noise.
    observed
        One or more statements `column ~ distribution(...)`, such as `"cases ~ negbin(change(C), k)"`.
    within
        The range of each parameter to fit, as for `optimum`. A name that only `observed` uses, such as
        `sigma`, is a parameter of the observations.
    data
        As for `run`. A further dimension, such as sites, becomes an axis.
    level
        That of the intervals.
    draws
        How many parameter sets to sample from the likelihood. Give the result to any run as its `draws`.
    samples
        How many places are tried all over the box to begin with; by default 256 for each parameter.
    until
        When each run ends; by default, at the last observation.
    **run_settings
        The other arguments of `run`, except `carry` and `replicates`. Each `record` is worked out at the
        estimates. An adaptive run's `rtol` is 1e-9 by default.

    Returns
    -------
    xarray.Dataset
        Each estimate and record; `NAME_low` and `NAME_high` for those with one value; `loglik` and `aic`;
        `COLUMN_observed` and `COLUMN_fitted` for each row; `interval_status`; and any `NAME_draws`.

    Warns
    -----
    SweepWarning
        Of an interval that ends on a bound, a parameter that the data cannot fix, overdispersed counts, too
        few observations, and intervals or draws that have not converged.

    Examples
    --------
    >>> counts = {"day": [1, 2, 3, 4], "seen": [17, 25, 49, 71]}
    >>> found = sweep.fit("dN/dt = r*N; N(0) = 10; r = 1", "seen ~ poisson(N)", {"r": (0, 2)}, data=counts)
    >>> [round(found[name].item(), 2) for name in ("r_low", "r", "r_high")]
    [0.45, 0.5, 0.54]
    """
    settings = {**run_settings, "data": data, "until": until}
    planned = plan_fit(model, observed, within, over, level, draws, samples, settings)
    job = replace(planned.job, review=None)
    result = execute(job, out=out, lazy=lazy, threads=threads, progress=progress, overwrite=overwrite)
    if not lazy:
        if planned.job.review:
            check_optima(planned.runs, job.grid, result)
        for message in cautions(planned, result):
            warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
    return result
