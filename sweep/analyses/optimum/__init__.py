"""The values of some parameters that make a record largest or smallest, at every point of a grid."""

import os
import warnings
from dataclasses import replace
from typing import Unpack

import numpy as np
import xarray as xr

from sweep.analyses.optimum.planning import Ranges, plan, plan_search
from sweep.errors import SweepWarning, user_stack_level
from sweep.execution import execute
from sweep.execution.work import new_flag
from sweep.files.models import ModelLike
from sweep.grid.grid import Axis, Grid
from sweep.signatures import spelt_out
from sweep.simulation.diagnostics.selection import diagnostics_of
from sweep.simulation.jobs import runs_of
from sweep.simulation.plan import RunPlan
from sweep.simulation.settings import Over, RunSettings

__all__ = ["check_optima", "optimum", "plan"]

_POINTS_CHECKED = 4


@spelt_out
def optimum(
    model: ModelLike,
    within: Ranges,
    objective: str,
    over: Over = None,
    *,
    best: str = "max",
    near: float = 0.01,
    samples: int | None = None,
    out: str | os.PathLike[str] | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
    **run_settings: Unpack[RunSettings],
) -> xr.Dataset:
    """Search a box of parameters for the best value of a record: a best strategy, or a fit to data.

    Parameters
    ----------
    model, over, out, lazy, threads, progress, overwrite
        As for `run`. Each point of the grid has a search of its own.
    within
        The range of each parameter to search, as in `{"r": (0, 2)}`; a `range` for whole numbers.
        A positive range of three decades or more is searched by its logarithm.
    objective
        A record with one value, such as `"integral(N)"` or `"misfit((N - count)^2)"`.
    best
        "max" or "min".
    near
        The share of the best value within which another counts as nearly the best.
    samples
        How many places are tried all over the box to begin with. More find narrower peaks.
    **run_settings
        The other arguments of `run`, except `carry`. The objective may use the names in `record`.
        An adaptive run's `rtol` is 1e-9 by default.

    Returns
    -------
    xarray.Dataset
        Each searched parameter's best value; `objective`, each `record` and `status` there; and
        `NAME_low` and `NAME_high`, the extent of the values tried that are nearly the best.

    Examples
    --------
    >>> harvest = "dx/dt = x*(1 - x) - h*x; x(0) = 1; h = 0"
    >>> best = sweep.optimum(harvest, {"h": (0, 1)}, "mean(h*x)", until=100, discard=90)
    >>> best.h.round(3).item(), best.objective.round(3).item()
    (0.5, 0.25)
    """
    job, runs = plan_search(model, within, objective, over, best, near, samples, run_settings)
    result = execute(
        replace(job, review=None), out=out, lazy=lazy, threads=threads, progress=progress, overwrite=overwrite
    )
    if job.review and not (lazy or runs.settings.traits.follows_white_noise):
        check_optima(runs, job.grid, result)
    return result


def check_optima(runs: RunPlan, grid: Grid, result: xr.Dataset) -> None:
    """Check the runs at a few of the optima. Those in the far corners of the box do not matter."""
    picks = np.unique(np.linspace(0, grid.size - 1, _POINTS_CHECKED).astype(int))
    rows = np.unravel_index(picks, grid.shape) if grid.axes else ()
    columns = {
        name: x[own] for axis, own in zip(grid.axes, rows, strict=True) for name, x in axis.columns.items()
    }
    for name in (dim for dim in runs.grid.dims if dim not in grid.dims):
        columns[name] = np.array(
            [float(result[name][tuple(own[k] for own in rows)]) for k in range(len(picks))]
        )
    is_found = ~np.isnan(columns[name])
    optima = Grid((Axis("", picks[is_found], {name: x[is_found] for name, x in columns.items()}),))
    diagnostics = diagnostics_of(runs, runs_of(runs), optima, tiny_is_zero=True) if optima.size else None
    if diagnostics and (warning := diagnostics(new_flag()).get("warning")):
        warnings.warn(warning, SweepWarning, stacklevel=user_stack_level())
