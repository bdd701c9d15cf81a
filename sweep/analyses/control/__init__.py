"""The best course in time of some parameters, at every point of a grid: optimal control."""

import os
from typing import Unpack

import xarray as xr

from sweep.analyses.control.planning import DEFAULT_TOLERANCE, Conditions, Controls, plan
from sweep.execution import execute
from sweep.files.models import ModelLike
from sweep.signatures import spelt_out
from sweep.simulation.settings import Over, RunSettings

__all__ = ["control", "plan"]


@spelt_out
def control(
    model: ModelLike,
    within: Controls,
    objective: str,
    over: Over = None,
    *,
    best: str = "max",
    subject_to: Conditions = None,
    every: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    starts: int | None = None,
    out: str | os.PathLike[str] | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
    **run_settings: Unpack[RunSettings],
) -> xr.Dataset:
    """Find how some parameters should change with time, to make an objective largest or smallest.

    Parameters
    ----------
    model, over, out, lazy, threads, progress, overwrite
        As for `run`. The model is an ODE or a map, without noise. Each point is a problem of its own.
    within
        The controls, which are parameters of the model, each with its bounds, as in `{"u": (0, 1)}`.
        A bound may be infinite, or None.
    objective
        A formula in `integral`, `mean` and `final`, such as `"integral(exp(-delta*t)*u*x)"`.
    best
        "max" or "min".
    subject_to
        One condition or a list, on those records or on `min` and `max`, such as
        `"final(x) >= 0.3"`, `"max(I) <= 0.1"`.
    every
        The time between decisions, such as 7 for weekly ones. By default, the controls of an ODE change so
        often that more changes would not matter, and those of a map at each step.
    tolerance
        The share of the objective that does not matter.
    starts
        How many first guesses each point has. More find more local optima. By default 24, or 3 on a large
        grid where the others made no difference at a sample of points.
    **run_settings
        The other arguments of `run`, for the accurate run under the best controls. Its `rtol` is 1e-10 by
        default. The objective and the conditions may use the names in `record`.

    Returns
    -------
    xarray.Dataset
        `objective`, `status` and each `record`; and along `time`, each control, each state X, and
        `costate_X`, the objective's derivative by that state. A control holds from its time until the next.

    Examples
    --------
    >>> fishery = "dx/dt = x*(1 - x) - u*x; x(0) = 0.5; u = 0"
    >>> best = sweep.control(fishery, {"u": (0, 1)}, "integral(u*x)", until=10)
    >>> best.objective.round(4).item(), best.u.sel(time=[4, 9]).round(3).values.tolist()
    (2.6931, [0.5, 1.0])
    """
    own = {"best": best, "subject_to": subject_to, "every": every, "tolerance": tolerance, "starts": starts}
    job = plan(model, within, objective, over, **own, **run_settings)  # type: ignore[arg-type]
    return execute(job, out=out, lazy=lazy, threads=threads, progress=progress, overwrite=overwrite)
