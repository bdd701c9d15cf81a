"""Counting the points that failed, for the one warning of a sweep."""

import warnings

import numpy as np

from sweep.errors import SweepWarning, user_stack_level
from sweep.kernels.model.status import FIRST_FAILURE, Status

FAILURES = [status for status in Status if status >= FIRST_FAILURE]
_ADVICE = {
    Status.SOLVER_FAILED: (
        " The solver fails where its steps stall, and where a population underflows the floor of 1e-280 but "
        "would have come back: then write its equation for its logarithm, or give it a little immigration."
    ),
    Status.IMPOSSIBLE: (
        " Impossible means a negative mean, spread or rate, a chance outside 0 to 1, or a count that is not "
        "whole; guard it with max(0, ...) or round(...)."
    ),
}


def count_failures(status: np.ndarray) -> np.ndarray:
    """Return how many points have each of `FAILURES`."""
    return np.array([np.count_nonzero(status == int(failure)) for failure in FAILURES], np.int64)


def warn_of_failures(counts: np.ndarray, points: int) -> None:
    """Give the warning, if any point failed."""
    if not counts.any():
        return
    kinds = [
        f"{count:,} {failure.name.lower()}" for failure, count in zip(FAILURES, counts, strict=True) if count
    ]
    advice = "".join(text for failure, text in _ADVICE.items() if counts[FAILURES.index(failure)])
    warnings.warn(
        f"{counts.sum():,} of {points:,} points failed ({', '.join(kinds)}). Their records are NaN; "
        f"the variable 'status' shows which they are.{advice}",
        SweepWarning,
        stacklevel=user_stack_level(),
    )
