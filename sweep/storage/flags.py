"""The CF attributes that name the values of a variable such as `status`."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr


def flags(kinds: Iterable[IntEnum], dtype: type = np.int8) -> dict[str, Any]:
    """Return the attributes of a variable that holds these kinds."""
    listed = list(kinds)
    meanings = " ".join(kind.name.lower() for kind in listed)
    return {"flag_values": np.array(listed, dtype), "flag_meanings": meanings}


def flag_names(variable: xr.DataArray) -> dict[int, str]:
    """Return the name of each of a variable's values, or nothing if it has no flags."""
    values = np.ravel(variable.attrs.get("flag_values", [])).tolist()
    return dict(zip(values, variable.attrs.get("flag_meanings", "").split(), strict=True))
