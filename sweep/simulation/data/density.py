"""Whether rows of data come about as often as a run needs steps. That decides how it goes through them."""

import numpy as np

from sweep.kernels import Problem
from sweep.simulation.data.inputs import DataInputs, rows_read
from sweep.simulation.settings import Settings

_FEWEST_ROWS = 256  # An adaptive run typically takes about this many steps of its own accord.
_MOST_EQUAL_STEPS = 16  # in a row; with more, the pause between two rows costs little


def has_dense_rows(problem: Problem, settings: Settings, data: DataInputs) -> bool:
    """Test whether an ODE's rows are dense. No parameter plays a part, so a point's result stays its own."""
    if not (settings.traits.has_dense_output and data.shared):
        return False
    spacings = (
        np.diff(data.times_of(each)) for each in rows_read([*problem.system.rates, *problem.watched()])
    )
    width = min((np.median(each) for each in spacings if len(each) >= 2), default=np.inf)
    return bool(width <= (_MOST_EQUAL_STEPS * settings.dt if settings.dt else settings.span / _FEWEST_ROWS))
