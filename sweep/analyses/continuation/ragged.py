"""What the results that hold curves share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.grid.roles import with_roles
from sweep.kernels.model.status import WITHOUT_CHANCE, Status
from sweep.storage.flags import flags


def padded(curves: Sequence[Any], each: tuple[int, ...] = ()) -> np.ndarray:
    """Stack curves of different sizes, with NaN to fill. `each` is the least shape of one point."""
    arrays = [np.asarray(curve, float) for curve in curves]
    stack = np.full((len(arrays), *np.max([(0, *each), *(array.shape for array in arrays)], axis=0)), np.nan)
    for row, array in zip(stack, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array + 0.0
    return stack


def as_result(variables: Mapping[str, Any]) -> xr.Dataset:
    """Return a result that has no grid, with its dimensions numbered."""
    result = xr.Dataset({**variables, "status": ((), np.int8(Status.OK), flags(WITHOUT_CHANCE))})
    return with_roles(result.assign_coords({dim: np.arange(size) for dim, size in result.sizes.items()}))
