"""What each dimension of a result stands for. Its coordinate says so, since users choose many names."""

import json
from enum import StrEnum

import xarray as xr

ROLE = "dimension_role"


class Role(StrEnum):
    """The values of a coordinate's attribute `dimension_role`."""

    AXIS = "axis"
    TIME = "time"
    SAMPLE = "sample"
    MODE = "mode"
    EQUILIBRIUM = "equilibrium"
    PARAMETER = "parameter"
    BRANCH = "branch"
    CURVE = "curve"
    POINT = "point"
    BIFURCATION = "bifurcation"
    REPLICATE = "replicate"
    INDEX = "index"


def role_of(data: xr.Dataset | xr.DataArray, dim: object) -> str:
    """Return the role of a dimension, or of a coordinate that a selection has left of one."""
    coordinate = data.coords.variables.get(dim)
    if coordinate is not None and ROLE in coordinate.attrs:
        return coordinate.attrs[ROLE]
    if dim in json.loads(data.attrs.get("axes", "{}")) or dim not in data.dims:
        return Role.AXIS
    # Any other dimension is named ROLE or ROLE_RECORD, as in `time` and `time_stock`.
    word = str(dim).partition("_")[0]
    return word if word in list(Role) else Role.AXIS


def dims_with(data: xr.Dataset | xr.DataArray, *roles: Role) -> list[str]:
    """Return the dimensions that have any of these roles."""
    return [str(dim) for dim in data.dims if role_of(data, dim) in roles]


def with_roles(result: xr.Dataset) -> xr.Dataset:
    """Return a result with the role stated on each dimension's coordinate. Older files lack it."""
    result = result.copy()
    for dim in result.dims:
        if dim in result.coords:
            result.variables[dim].attrs[ROLE] = str(role_of(result, dim))
    return result
