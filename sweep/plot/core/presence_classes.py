"""Telling equilibria apart by which states are present in them."""

import numpy as np
import xarray as xr

from sweep.grid.roles import Role, dims_with
from sweep.plot.core import palette, selection
from sweep.plot.core.labels import Labels

_ABSENT_BELOW = 1e-9  # of a state's largest value


def states_of(data: xr.Dataset) -> list[str]:
    """Return the states of a result of `sweep.equilibria`, if it has 2 to 62 and no arrays."""
    states = selection.suitable(data, selection.is_steady_state) if "stable" in data else []
    states = [name for name in states if data[name].dims == data["stable"].dims]
    return states if 1 < len(states) < 63 and not dims_with(data, Role.INDEX) else []


def classify(data: xr.Dataset, states: list[str], labels: Labels) -> tuple[xr.DataArray, list[str]]:
    """Return each equilibrium's class as an index, and the classes' names: none if one or too many."""
    sizes = np.abs([data[name].values for name in states]).reshape(len(states), -1)
    found = np.isfinite(sizes[0])
    present = sizes[:, found] > _ABSENT_BELOW * sizes[:, found].max(axis=1, initial=0, keepdims=True)
    kinds, which = np.unique(present, axis=1, return_inverse=True)
    places = np.full(len(found), -1)
    places[found] = kinds.shape[1] - 1 - which.ravel()  # "All present" comes first.
    names = [_name([labels.noun(state) for state in states], kind) for kind in kinds.T[::-1]]
    array = xr.DataArray(places.reshape(data[states[0]].shape), dims=data[states[0]].dims)
    return array, names if 1 < len(names) <= len(palette.LINES) else []


def _name(states: list[str], present: np.ndarray) -> str:
    if present.all() or not present.any():
        return f"{'both' if len(states) == 2 else 'all'} {'present' if present.all() else 'absent'}"
    named = np.array(states)
    if present.sum() <= len(states) / 2:
        return f"only {' and '.join(named[present])}"
    return f"without {' or '.join(named[~present])}"
