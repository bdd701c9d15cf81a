"""Checks the solver's steps, by running a few points again with much finer ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.grid.grid import Grid
from sweep.kernels.integrate.step_halving import max_resolving_step
from sweep.kernels.model.problem import Problem
from sweep.kernels.pipeline import simulation_kernel
from sweep.simulation.diagnostics.probe_runs import Trials
from sweep.simulation.diagnostics.relative_change import movement

_WORRYING = 1e-3
_TIGHTER, _TIGHTEST = 100, 1e-14
_MOST_SUSPECTS, _SHARE_OF_CHANGE = 8, 0.01
_NUDGE = 1e-12  # Only exponential growth makes anything of this.
_LATER = 3  # lengths of the run, after which even weak chaos has made something of it


@dataclass(frozen=True)
class StepCheck:
    """A job's review. It gives the attribute `step_check`, the largest relative change, and any `warning`."""

    trials: Trials
    grid: Grid
    problem: Problem

    def __call__(self, cancel: np.ndarray) -> dict[str, Any]:
        trials = self.trials.sampling(self.grid)
        worrying, (finer, complaint) = max(_WORRYING, 100 * trials.setting("rtol")), self._finer(trials)
        if trials.setting("rtol"):  # Side by side, a single point's two runs take no longer than the tighter.
            runs = trials.run([{}, {name: finer.setting(name) for name in ("rtol", "atol")}], cancel)
        else:
            runs = [*trials.run([{}], cancel), *finer.run([{}], cancel)]
        changes = movement(self.problem, trials, *runs)
        attrs = {"step_check": changes.max()}
        if changes.max() <= worrying:
            return attrs
        # Chaos is looked for with the finer steps, since coarse ones can make their own.
        until, discard = trials.setting("until"), trials.setting("discard")
        later = finer.using(until=(1 + _LATER) * until, discard=discard + _LATER * until)
        for each in [finer] if trials.simulation.data.shared else [finer, later]:  # Data would run out.
            if self._is_chaos(each, changes, worrying, cancel):
                return attrs
        warning = complaint.format(effect=_effect(changes.max(), trials.describe(int(changes.argmax()))))
        return attrs | {"warning": f"{warning} Chaos is not the cause. step_check=False turns the check off."}

    def _finer(self, trials: Trials) -> tuple[Trials, str]:
        """Return the runs to compare with, and what to say if they differ."""
        dt, rtol, atol = map(trials.setting, ("dt", "rtol", "atol"))
        if rtol:
            return trials.using(rtol=max(rtol / _TIGHTER, _TIGHTEST), atol=atol / _TIGHTER), (
                f"The solver's errors add up at rtol={rtol:g}: a far tighter run {{effect}}. "
                f"Use rtol={max(rtol / 1000, 1e-13):g}, or a shorter run."
            )
        finer, means = trials.using(dt=dt / 2), "halving it"
        if not np.all(dt <= trials.values([max_resolving_step(self.problem)])[0]):
            kernel = simulation_kernel(self.problem, "adaptive")
            finer, means = trials.using(kernel, dt=0, rtol=1e-8, may_hand_over=1), "solving adaptively"
        return finer, (
            f"The step dt={dt:g} may be too large: {means} {{effect}}. "
            "Use a smaller `dt`, or leave it out to solve adaptively."
        )

    def _is_chaos(self, trials: Trials, changes: np.ndarray, worrying: float, cancel: np.ndarray) -> bool:
        """Test whether a mere nudge to the start brings about a share of the worst changes.

        Then no step would be fine enough. A third of the points suffice: the rest lie at the chaos's edge.
        """
        worst = np.argsort(-changes, kind="stable")[: min((changes > worrying).sum(), _MOST_SUSPECTS)]
        trials = trials.only(worst)
        runs = trials.run([trials.nudged(0), trials.nudged(_NUDGE)], cancel)
        return (
            np.mean(movement(self.problem, trials, *runs) >= _SHARE_OF_CHANGE * np.minimum(changes[worst], 1))
            > 1 / 3
        )


def _effect(change: float, place: str) -> str:
    amount = f"by {100 * change:.2g}%" if change < 0.995 else "entirely"
    effect = "changes which points fail" if change == np.inf else f"changes a record {amount}"
    return f"{effect}, as at {place}" if place else effect
