"""Checks the step of a noisy run. Half the step gives other paths, so their averages are compared."""

from typing import Any

import numpy as np

from sweep.grid.grid import Grid
from sweep.kernels.model.status import FIRST_FAILURE
from sweep.kernels.random.streams import REPLICATE
from sweep.simulation.diagnostics.probe_runs import ProbeRuns

_WORRYING = 0.02
_STANDARD_ERRORS = 6  # Chance alone goes this far in fewer than one in a million comparisons.
_FEWEST_RUNS, _MOST_RUNS, _MOST_CELLS = 32, 1000, 2**20  # at each point that is checked
_ONE_RUN_IN, _FEWEST_POINTS, _MOST_POINTS = 60, 2, 16  # A checked run costs three ordinary ones.


def check_noisy_step(
    probes: ProbeRuns, grid: Grid, cancel: np.ndarray, *, replicates: int, samples: int
) -> dict[str, Any]:
    """Return `step_check`, the largest relative change of an average that chance cannot explain."""
    runs = min(max(replicates, _FEWEST_RUNS), _MOST_RUNS, _MOST_CELLS // samples)
    if runs < _FEWEST_RUNS:
        return {}
    sample = grid.spread(
        int(np.clip(grid.size * replicates // (_ONE_RUN_IN * runs), _FEWEST_POINTS, _MOST_POINTS))
    )
    dt, change = probes.settings["dt"], 0.0
    for point in range(sample.size):
        inputs = {**probes.settings, **probes.inputs({name: x[point] for name, x in sample.columns.items()})}
        inputs[REPLICATE.tag] = np.arange(float(runs))
        coarse, fine = (probes.simulator(inputs | {"dt": step}, (runs,), cancel) for step in (dt, dt / 2))
        if max(coarse.status.max(), fine.status.max()) < FIRST_FAILURE:
            change = max([change, *(_change(x, fine.records[name]) for name, x in coarse.records.items())])
    if change <= _WORRYING:
        return {"step_check": change}
    warning = (
        f"The step dt={dt:g} may be too large: halving it changes a record's average by {100 * change:.2g}%. "
        "Use a smaller `dt`; step_check=False turns the check off."
    )
    return {"step_check": change, "warning": warning}


def _change(coarse: np.ndarray, fine: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        gap = abs(coarse.mean(0) - fine.mean(0))
        error = np.sqrt((coarse.var(0) + fine.var(0)) / len(fine))
        # The samples of a series are measured against the largest of them.
        size = np.fmax.reduce(np.maximum(abs(coarse).mean(0), abs(fine).mean(0)))
        return float((gap / size).max(where=gap > _STANDARD_ERRORS * error, initial=0))
