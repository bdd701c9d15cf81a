"""How much better the objective could be, were the controls free to change at any time."""

import numpy as np

from sweep.analyses.control.solutions import Solutions
from sweep.kernels.solve.optimal_control.problem import ControlProblem

_SWITCH, _SMOOTH, _IMPULSE = 1 / 8, 1 / 20, 1 / 2
_STEEPENING = 2  # A smooth control's slope changes by less than this factor from one interval to the next.


def mesh_error(found: Solutions, problem: ControlProblem) -> np.ndarray:
    """Return an estimate for each row, in the objective's units. It errs on the large side.

    Let the Hamiltonian's derivative by a control change by d across an interval of length h, around which
    the control changes by D. A switch that should lie within it loses at most d h D/8, and a smooth control
    loses a third of that. A spike of height D may stand for an impulse at one end of its interval, and
    loses d h D/2. A constraint on the controls is met at only one end, and loses its multiplier times the
    mean slack.
    """
    mesh, error = found.mesh, np.zeros(len(found))
    if problem.is_map or len(mesh.deciding) < 2:
        return error
    for j in range(len(problem.controls)):
        tilts = np.add.reduceat(abs(found[f"tilt {j}"][:, :-1]), mesh.deciding, axis=1)
        u, spread = found[f"control {j}"][:, mesh.deciding], tilts * mesh.intervals
        changes = abs(np.diff(u, axis=1))
        around = np.pad(changes, ((0, 0), (1, 1)), "reflect")
        smooth = np.minimum(changes, _STEEPENING * np.minimum(around[:, :-2], around[:, 2:]))
        weights = _SWITCH * changes - (_SWITCH - _SMOOTH) * smooth
        error += np.einsum("ik,ik->i", spread[:, 1:] + spread[:, :-1], weights) / 2
        error += _IMPULSE * np.einsum("ik,ik->i", spread, _spikes(u))
    return error + found["unused slack"] * mesh.stages / len(mesh.deciding)


def _spikes(u: np.ndarray) -> np.ndarray:
    """Return how far each value stands out from both sides, beyond what the slopes there explain."""
    padded = np.pad(u, ((0, 0), (4, 4)), "reflect")
    rises = padded[:, 2:] - padded[:, :-2]
    sizes, is_peak = abs(rises), rises[:, 2:-4] * rises[:, 4:-2] < 0
    slopes = np.maximum(sizes[:, :-6], sizes[:, 6:])
    return np.maximum(np.minimum(sizes[:, 2:-4], sizes[:, 4:-2]) - _STEEPENING * slopes, 0) * is_peak
