"""The times of a model's events over a grid, checked before any kernel relies on them."""

import warnings
from collections.abc import Callable

import numpy as np

from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.kernels.ir.expr import Expr
from sweep.kernels.model.system import System
from sweep.limits import MOST_STEPS


def check_timetables(system: System, span: float, values: Callable[[Expr], np.ndarray]) -> None:
    """Refuse times that cannot be kept. `values` gives a formula's values over the grid."""
    for event in (event for event in system.events if event.condition is None):
        first, every, last = map(values, (event.first, event.every, event.last))
        if not np.all(every > 0):
            raise SweepError(
                f"The time between events comes to {every[~(every > 0)][0]:g}. "
                "Choose parameters that make it positive, or inf for never."
            )
        if np.isnan(first).any() or np.isnan(last).any():
            raise SweepError("An event's time comes to NaN. Check its parameters; inf means never.")
        for times, origin in ((every, 0), (first, system.start)) if system.is_map else ():
            if (is_broken := times != np.floor(times)).any():
                time = origin + times[is_broken][0]
                raise SweepError(
                    f"A map's events fall on whole steps, but a time comes to {time:.16g}. "
                    "Choose parameters that make it whole, or write round(...)."
                )
        if min(span, float(last.max()) - float(first.min())) > MOST_STEPS * every.min():
            raise SweepError(
                f"An event every {every.min():g} would fire over {MOST_STEPS:g} times. Write it as a rate."
            )
        if last.max() < 0 or (first.max() < 0 and every.min() == np.inf):
            warnings.warn(
                f"An event never fires, since it is due only before the start at {system.start:g}. "
                "The times after `at`, `from` and `to` are on the model's own clock.",
                SweepWarning,
                stacklevel=user_stack_level(),
            )
