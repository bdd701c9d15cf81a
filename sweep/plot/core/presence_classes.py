"""Telling equilibria apart by which states are present in them."""

import numpy as np
import xarray as xr

from sweep.grid.roles import Role, dims_with
from sweep.plot.core import palette, selection
from sweep.plot.core.labels import Labels

_ABSENT_BELOW = 1e-9  # of a state's largest value


def states_of(data: xr.Dataset, fewest: int = 2) -> list[str]:
    """Return the states of a result of `sweep.equilibria`, unless it has too few, over 62 or arrays."""
    states = selection.suitable(data, selection.is_steady_state) if "stable" in data else []
    states = [name for name in states if data[name].dims == data["stable"].dims]
    return states if fewest <= len(states) < 63 and not dims_with(data, Role.INDEX) else []


def classify(data: xr.Dataset, states: list[str], labels: Labels) -> tuple[xr.DataArray, list[str]]:
    """Return each equilibrium's class as an index, or -1 for padding, and the classes' names."""
    values = np.reshape([data[name].values for name in states], (len(states), -1))
    found = np.isfinite(values[0])
    sizes = abs(values[:, found])
    signs = np.sign(values[:, found]) * (sizes > _ABSENT_BELOW * sizes.max(axis=1, initial=0, keepdims=True))
    # An equilibrium with a negative state is named by that alone, or it would pass for coexistence.
    signs = np.where((signs < 0).any(axis=0), np.minimum(signs, 0), signs).astype(int)
    kinds, which = np.unique(signs, axis=1, return_inverse=True)
    places = np.full(len(found), -1)
    places[found] = kinds.shape[1] - 1 - which.ravel()  # "All present" comes first.
    names = [_name([labels.noun(state) for state in states], kind) for kind in kinds.T[::-1]]
    array = xr.DataArray(places.reshape(data[states[0]].shape), dims=data[states[0]].dims)
    return array, names


def stable_sets(data: xr.Dataset, labels: Labels) -> tuple[xr.DataArray, list[str]]:
    """Return each point's set of stable equilibria as an index, and the sets' names.

    Equilibria are named by the states present in them. If that makes too many sets, they are only counted.
    """
    (along,) = dims_with(data["stable"], Role.EQUILIBRIUM)
    states = states_of(data, fewest=1)
    data = selection.loaded(data, [*states, "stable", "continuum"])
    stable = data["stable"] == 1
    places = stable.sum(along)
    names = [f"{n or 'no'} stable equilibri{'a' if n > 1 else 'um'}" for n in range(int(places.max()) + 1)]
    if states and stable.any():
        classes, class_names = classify(data, states, labels)
        counts = [(stable & (classes == k)).sum(along).values.ravel() for k in range(len(class_names))]
        sets, which = np.unique(counts, axis=1, return_inverse=True)
        if sets.shape[1] < len(palette.AREAS):
            places = places.copy(data=sets.shape[1] - 1 - which.reshape(places.shape))
            names = [_set_name(class_names, each) or names[0] for each in sets.T[::-1]]
    if "continuum" in data:
        places = places.where(data["continuum"] != 1, len(names))
    return places.where(~selection.failed(data)), [*names, "a continuum of equilibria"]


def _set_name(classes: list[str], counts: np.ndarray) -> str:
    pairs = zip(classes, counts, strict=True)
    return ", or ".join(
        f"{name} ({count} equilibria)" if count > 1 else name for name, count in pairs if count
    )


def _name(states: list[str], signs: np.ndarray) -> str:
    named, present = np.array(states), signs > 0
    if (signs < 0).any():
        return f"{' and '.join(named[signs < 0])} negative"
    if present.all() or not present.any():
        subject = {1: states[0], 2: "both"}.get(len(states), "all")
        return f"{subject} {'present' if present.all() else 'absent'}"
    if present.sum() <= len(states) / 2:
        return f"only {' and '.join(named[present])}"
    return f"without {' or '.join(named[~present])}"
