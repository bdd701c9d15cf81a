"""Checks that a Lyapunov exponent belongs to the attractor, and not just to the one orbit from the start."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep.grid.grid import Grid
from sweep.simulation.diagnostics.probe_runs import ProbeRuns

_MOST_SUSPECTS, _NEIGHBOURS = 4, 24
_NUDGE = 1e-4  # At a critical point only its square is felt, and that must survive rounding.


def check_start(probes: ProbeRuns, grid: Grid, cancel: np.ndarray, *, record: str) -> dict[str, Any]:
    """Return a `warning` if starts close by agree on another value of a record."""
    probes = probes.sampling(grid)
    excess = _excess(probes, record, 1, cancel)[0]
    suspects = np.argsort(-excess, kind="stable")[: min((excess > 0).sum(), _MOST_SUSPECTS)]
    if not len(suspects):
        return {}
    # The exponents of chaos scatter, so it takes many neighbours to tell.
    excess, own, usual = _excess(probes.only(suspects), record, _NEIGHBOURS, cancel)
    if excess[worst := excess.argmax()] <= 0:
        return {}
    place = probes.describe(suspects[worst])
    return {
        "warning": f"The start is special{place and f' at {place}'}: the Lyapunov exponent is "
        f"{own[worst]:.3g} from it, but {usual[worst]:.3g} from starts close by. The run begins on, or "
        "lands exactly on, a critical point or an unstable state. Start from a value that is not round."
    }


def _excess(probes: ProbeRuns, record: str, count: int, cancel: np.ndarray) -> Sequence[np.ndarray]:
    """Return how far each exponent stands out from its neighbours', then itself, and their median."""
    nudges = [probes.nudged(-_NUDGE * (1 + k / count)) for k in range(count)]
    own, *others = (run.records[record][:, 0] for run in probes.run([{}, *nudges], cancel))
    with np.errstate(all="ignore"):
        usual = np.median(others, axis=0)
        allowed = 3 * np.ptp(others, axis=0) + 0.05 * abs(usual) + np.divide(20, probes.recorded_span)
        excess = abs(own - usual) - allowed
    return np.where(excess > 0, excess, 0), own, usual
