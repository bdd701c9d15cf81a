"""Checks the solver's steps, by running a few points again with much finer ones."""

from typing import Any

import numpy as np

from sweep.grid.grid import Grid
from sweep.kernels import max_resolving_step
from sweep.simulation.diagnostics.probe_runs import ProbeRuns
from sweep.simulation.diagnostics.relative_change import relative_change

_WORRYING = 1e-3
_TIGHTER, _TIGHTEST = 100, 1e-14
_MOST_SUSPECTS, _SHARE_OF_CHANGE = 8, 0.01
_NUDGE = 1e-12  # Only exponential growth makes anything of this.
_LATER = 3  # lengths of the run, after which even weak chaos has made something of it


def check_step(probes: ProbeRuns, grid: Grid, cancel: np.ndarray) -> dict[str, Any]:
    """Return the attribute `step_check`, the largest relative change, and any `warning`."""
    probes = probes.sampling(grid)
    worrying, (finer, complaint) = max(_WORRYING, 100 * probes.settings["rtol"]), _finer(probes)
    if probes.settings["rtol"]:  # Side by side, a single point's two runs take no longer than the tighter.
        runs = probes.run([{}, {name: finer.settings[name] for name in ("rtol", "atol")}], cancel)
    else:
        runs = [*probes.run([{}], cancel), *finer.run([{}], cancel)]
    changes = relative_change(probes, *runs)
    attrs = {"step_check": changes.max()}
    if changes.max() <= worrying:
        return attrs
    # Chaos is looked for with the finer steps, since coarse ones can make their own.
    until, discard = probes.settings["until"], probes.settings["discard"]
    later = finer.using(until=(1 + _LATER) * until, discard=discard + _LATER * until)
    for each in [finer] if probes.has_data else [finer, later]:  # Data would run out.
        if _is_chaos(each, changes, worrying, cancel):
            return attrs
    warning = complaint.format(effect=_effect(changes.max(), probes.describe(int(changes.argmax()))))
    return attrs | {"warning": f"{warning} Chaos is not the cause. step_check=False turns the check off."}


def _finer(probes: ProbeRuns) -> tuple[ProbeRuns, str]:
    """Return the runs to compare with, and what to say if they differ."""
    dt, rtol, atol = (probes.settings[name] for name in ("dt", "rtol", "atol"))
    if rtol:
        return probes.using(rtol=max(rtol / _TIGHTER, _TIGHTEST), atol=atol / _TIGHTER), (
            f"The solver's errors add up at rtol={rtol:g}: a far tighter run {{effect}}. "
            f"Use rtol={max(rtol / 1000, 1e-13):g}, or a shorter run."
        )
    finer, means = probes.using(dt=dt / 2), "halving it"
    if not np.all(dt <= probes.values([max_resolving_step(probes.simulator.problem)])[0]):
        finer, means = probes.using("adaptive", dt=0, rtol=1e-8, may_hand_over=1), "solving adaptively"
    return finer, (
        f"The step dt={dt:g} may be too large: {means} {{effect}}. "
        "Use a smaller `dt`, or leave it out to solve adaptively."
    )


def _is_chaos(probes: ProbeRuns, changes: np.ndarray, worrying: float, cancel: np.ndarray) -> bool:
    """Test whether a mere nudge to the start brings about a share of the worst changes.

    Then no step would be fine enough. A third of the points suffice: the rest lie at the chaos's edge.
    """
    worst = np.argsort(-changes, kind="stable")[: min((changes > worrying).sum(), _MOST_SUSPECTS)]
    probes = probes.only(worst)
    runs = probes.run([probes.nudged(0), probes.nudged(_NUDGE)], cancel)
    return np.mean(relative_change(probes, *runs) >= _SHARE_OF_CHANGE * np.minimum(changes[worst], 1)) > 1 / 3


def _effect(change: float, place: str) -> str:
    amount = f"by {100 * change:.2g}%" if change < 0.995 else "entirely"
    effect = "changes which points fail" if change == np.inf else f"changes a record {amount}"
    return f"{effect}, as at {place}" if place else effect
