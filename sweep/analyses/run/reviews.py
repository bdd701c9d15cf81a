"""Chooses the checks that a run makes on a sample of its points."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from sweep.analyses.run.start_check import StartCheck
from sweep.analyses.run.step_check import StepCheck
from sweep.analyses.run.trials import Trials
from sweep.grid.grid import Grid
from sweep.kernels.simulation.problem import Problem
from sweep.kernels.simulation.recorders.exponents import Lyapunov, Spectrum

Review = Callable[[np.ndarray], dict[str, Any]]


def review_of(trials: Trials, grid: Grid, problem: Problem, is_random: bool) -> Review | None:
    """Return the job's review, if there is anything to check."""
    if not trials.setting("until"):
        return None
    reviews: list[Review] = []
    if trials.setting("dt") or trials.setting("rtol"):
        reviews.append(StepCheck(trials, grid, problem))
    exponents = [k for k, record in enumerate(problem.records) if record.recorder in (Lyapunov, Spectrum)]
    if exponents and not is_random:
        reviews.append(StartCheck(trials, grid, exponents[0]))
    return partial(_in_turn, reviews) if reviews else None


def _in_turn(reviews: Sequence[Review], cancel: np.ndarray) -> dict[str, Any]:
    found = [review(cancel) for review in reviews]
    attrs = {key: value for each in found for key, value in each.items()}
    if "warning" in attrs:
        attrs["warning"] = "\n".join(each["warning"] for each in found if "warning" in each)
    return attrs
