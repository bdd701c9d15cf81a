"""Chooses the checks that a run makes on a sample of its points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.grid.grid import Grid
from sweep.kernels.integrate.recorders.exponents import Lyapunov, LyapunovSpectrum
from sweep.kernels.model.problem import Problem
from sweep.simulation.diagnostics.probe_runs import Trials
from sweep.simulation.diagnostics.start_check import StartCheck
from sweep.simulation.diagnostics.step_check import StepCheck


@dataclass(frozen=True)
class Reviews:
    """A job's review, which makes every check that applies."""

    trials: Trials
    grid: Grid
    problem: Problem
    is_random: bool

    def __call__(self, cancel: np.ndarray) -> dict[str, Any]:
        found = [check(cancel) for check in self.checks()]
        attrs = {key: value for each in found for key, value in each.items()}
        if "warning" in attrs:
            attrs["warning"] = "\n".join(each["warning"] for each in found if "warning" in each)
        return attrs

    def checks(self) -> list[StepCheck | StartCheck]:
        trials, checks = self.trials, list[StepCheck | StartCheck]()
        exponents = [
            k for k, each in enumerate(self.problem.records) if each.recorder in (Lyapunov, LyapunovSpectrum)
        ]
        if trials.setting("dt") or trials.setting("rtol"):
            checks.append(StepCheck(trials, self.grid, self.problem))
        if exponents and not self.is_random:
            checks.append(StartCheck(trials, self.grid, exponents[0]))
        return checks if trials.setting("until") else []


def review_of(trials: Trials, grid: Grid, problem: Problem, is_random: bool) -> Reviews | None:
    """Return the job's review, if there is anything to check."""
    reviews = Reviews(trials, grid, problem, is_random)
    return reviews if reviews.checks() else None
