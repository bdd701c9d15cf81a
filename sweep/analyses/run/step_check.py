"""Checks a fixed step, by running a few points again at half of it."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep.analyses.run.evaluator import Simulation
from sweep.errors import SweepWarning, user_stack_level
from sweep.grid.grid import Grid
from sweep.grid.inputs import as_leaves
from sweep.kernels.algebra.evaluate import evaluate
from sweep.kernels.algebra.expr import Expr
from sweep.kernels.status import FIRST_FAILURE, Status

_WORRYING = 1e-3
_NEGLIGIBLE = 1e-3  # Values below this share of a record's largest are measured against that share.
_ONE_POINT_IN, _FEWEST, _MOST = 200, 16, 256  # A checked point costs three ordinary ones.


def check_step(
    simulation: Simulation, grid: Grid, starts: Sequence[Expr], cancel: np.ndarray
) -> dict[str, Any]:
    """Return the attribute `step_check`, the largest relative change, and warn if it is large."""
    sample = grid.spread(min(max(grid.size // _ONE_POINT_IN, _FEWEST), _MOST))
    inputs, dt = simulation.inputs(sample.columns), simulation.settings["dt"]
    (status, *coarse), (fine_status, *fine) = (
        simulation.simulate(inputs | {"dt": step}, sample.shape, cancel) for step in (dt, dt / 2)
    )
    is_sound = status[:, 0] < FIRST_FAILURE
    if (is_sound != (fine_status[:, 0] < FIRST_FAILURE)).any():
        change, effect = np.inf, "changes which points fail"
    else:
        # A stop at x <= 0 leaves x as rounding noise, which has no relative accuracy.
        scale = sum(map(abs, evaluate(starts, as_leaves(inputs))))
        least = np.where(status[:, 0] == Status.STOPPED, _NEGLIGIBLE**2 * scale, 0)[is_sound, None]
        changes = (_change(a[is_sound], b[is_sound], least) for a, b in zip(coarse, fine, strict=True))
        change = max(changes, default=0.0)
        effect = f"changes a record by {100 * change:.2g}%" if change < 0.995 else "changes a record entirely"
    if change <= _WORRYING:
        return {"step_check": change}
    warning = (
        f"The step dt={dt:g} may be too large: halving it {effect}. Use a smaller `dt`, "
        "or leave it out to solve adaptively. Chaos causes this too, at any step; "
        "step_check=False turns the check off."
    )
    warnings.warn(warning, SweepWarning, stacklevel=user_stack_level())
    return {"step_check": change, "warning": warning}


def _change(coarse: np.ndarray, fine: np.ndarray, least: np.ndarray) -> float:
    is_known = np.isfinite(coarse) & np.isfinite(fine)
    a, b = np.where(is_known, coarse, 0) / 2, np.where(is_known, fine, 0) / 2
    # Samples that swing through zero are measured against the largest of them.
    sizes = np.maximum(abs(a), abs(b)).max(axis=1, keepdims=True)
    least = least + _NEGLIGIBLE * sizes.max(initial=0) + np.finfo(float).tiny
    return float((abs(a - b) / np.maximum(sizes, least)).max(initial=0))
