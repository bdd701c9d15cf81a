"""Every equilibrium of some points: searched for, classified, and put in order."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sweep.analyses.steady_state.stability import Linearisation, take
from sweep.kernels import Kernel
from sweep.kernels.solve.root_search import ROOM, STARTS

MOST_ROOTS = 4096
_MOST_SLOTS = 2**16  # that are searched at once, which bounds the memory used


class TooManyRoots(ValueError):
    """A point has more than `MOST_ROOTS` isolated equilibria."""


class Roots(NamedTuple):
    """A row for each equilibrium, by point and then by the value of each state in turn.

    Attributes
    ----------
    point
        The index of the point that has it.
    is_on_continuum
        Whether it stands for a whole line or surface of equilibria.
    """

    point: np.ndarray
    states: np.ndarray
    eigenvalues: np.ndarray
    kind: np.ndarray
    is_stable: np.ndarray
    is_on_continuum: np.ndarray

    def take(self, rows: np.ndarray) -> "Roots":
        return Roots(*(column[rows] for column in self))


def default_starts(states: int) -> int:
    """Return how many scattered starts a model of this size gets."""
    return min(4096, max(32, 16 * states * (states - 1), 4 * 2 ** min(states, 10)))


def find_roots(
    kernel: Kernel,
    linearisation: Linearisation,
    inputs: Mapping[str, Any],
    points: int,
    starts: int,
    room: int,
    cancel: np.ndarray,
) -> Roots:
    """Search with `search_kernel`. Inputs are numbers or flat arrays; `room` is a guess at the count."""
    parts, waiting = [], np.arange(points)
    while len(waiting):
        step, crowded = max(1, _MOST_SLOTS // room), []
        settings = {**inputs, STARTS.tag: starts, ROOM.tag: room}
        for first in range(0, len(waiting), step):
            batch = waiting[first : first + step]
            (rows, *columns), is_crowded = _search(
                kernel, linearisation, take(settings, batch), len(batch), cancel
            )
            parts.append([batch[rows], *columns])
            crowded.append(batch[is_crowded])
        waiting = np.concatenate(crowded)
        if len(waiting) and room >= MOST_ROOTS:
            raise TooManyRoots
        room = min(max(4 * room, 32), MOST_ROOTS)
    found = Roots(*map(np.concatenate, zip(*parts, strict=True)))
    return found.take(np.argsort(found.point, kind="stable"))


def _search(
    kernel: Kernel, linearisation: Linearisation, inputs: Mapping[str, Any], points: int, cancel: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the columns of `Roots`, and which points are left out because they need more room."""
    found = kernel(inputs, (points,), cancel)
    count, states = found["count"], [found[f"state {k}"] for k in range(linearisation.states)]
    # Sort in single precision, so that rounding does not order two equilibria that share a state's value.
    with np.errstate(over="ignore"):
        order = np.lexsort([values.astype(np.float32) for values in reversed(states)])
    point, rank = np.nonzero(np.arange(order.shape[1]) < count)
    roots = np.stack([values[point, order[point, rank]] for values in states], axis=1) + 0.0
    spectra = linearisation.spectra(take(inputs, point), roots)

    # A line or surface of equilibria shows as many singular roots. Only the one nearest to 0 is kept.
    is_singular = (spectra.is_neutral & (np.abs(spectra.eigenvalues - linearisation.is_map) < 1e-3)).any(1)
    singular = np.bincount(point[is_singular], minlength=points)
    has_continuum = singular > max(16, 2 ** min(len(states), 8))
    is_on_continuum = is_singular & has_continuum[point]
    samples = np.flatnonzero(is_on_continuum)
    samples = samples[np.argsort(np.abs(roots[samples]).sum(1), kind="stable")]
    nearest_zero = samples[np.unique(point[samples], return_index=True)[1]]
    is_crowded = (count[:, 0] > order.shape[1]) & ~has_continuum
    kept = ~is_on_continuum & ~is_crowded[point]
    kept[nearest_zero] = True
    columns = [point, roots, spectra.eigenvalues, spectra.kinds(), spectra.is_stable, is_on_continuum]
    return [column[kept] for column in columns], is_crowded
