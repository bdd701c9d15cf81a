"""Single elements, such as `N[2]`, of a result's variables that have indices."""

import re
from collections.abc import Iterable
from itertools import product

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.grid.roles import Role, dims_with
from sweep.language.syntax.tokens import element_name

_ELEMENT = re.compile(r"(\w+)\[ *(-?[0-9]{1,9}(?: *, *-?[0-9]{1,9})?) *\]")
# Splits a record such as series(N[2], 1) into 'series(', the name, its subscripts and the rest.
RECORD_OF_NAME = re.compile(r"(\s*\w+\s*\(\s*)(\w+)(\[[\w\s,-]*\])?(\s*,.*\)\s*)")


def with_elements(result: xr.Dataset, names: Iterable[object]) -> xr.Dataset:
    """Add the elements that `names` ask for: `N[2]` selects from `N`, and from any series or orbit of N."""
    more = {}
    for match in filter(None, (_ELEMENT.fullmatch(name) for name in names if isinstance(name, str))):
        array, labels = match[1], [int(label) for label in match[2].split(",")]
        subscripts = match[0].removeprefix(array)
        for name, variable in result.data_vars.items():
            followed = RECORD_OF_NAME.fullmatch(variable.attrs.get("record", ""))
            is_meant = name in (array, f"bifurcation_{array}") or (followed and followed[2] == array)
            if is_meant and dims_with(variable, Role.INDEX) and f"{name}{subscripts}" not in result:
                more[f"{name}{subscripts}"] = element = _element(variable, labels, match[0])
                if followed:
                    element.attrs["record"] = f"{followed[1]}{followed[2]}{subscripts}{followed[4]}"
    return result.assign(more) if more else result


def element_names(result: xr.Dataset, name: str, most: int) -> list[str]:
    """Return up to `most` evenly spaced elements' names, or the variable's own if it has no index."""
    indices = dims_with(result[name], Role.INDEX) if name in result else []
    names = [element_name(name, labels) for labels in product(*(result.indexes[dim] for dim in indices))]
    places = np.linspace(0, len(names) - 1, min(most, len(names))).round().astype(int)
    return [names[place] for place in places] if indices else [name]


def _element(variable: xr.DataArray, labels: list[int], name: str) -> xr.DataArray:
    indices = dims_with(variable, Role.INDEX)
    place = dict(zip(indices, labels, strict=False))
    if len(labels) != len(indices) or any(label not in variable.indexes[dim] for dim, label in place.items()):
        ranges = " and ".join(
            f"{dim} from {variable[dim].min().item()} to {variable[dim].max().item()}" for dim in indices
        )
        raise SweepError(f"The result has no {name}: '{variable.name}' runs over {ranges}.")
    element = variable.sel(place, drop=True).copy(deep=False)
    if "long_name" in element.attrs:
        element.attrs = element.attrs | {"long_name": f"{element.attrs['long_name']}, {name}"}
    return element
