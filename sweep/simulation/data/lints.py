"""Warnings for data that can be read, but may not mean what their author thinks."""

import re
import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr

from sweep.errors import SweepWarning, user_stack_level
from sweep.files.data import TIME
from sweep.files.time_units import ModelTime, unit_named

_LABEL_ADVICE = "Give the model's unit of time with a line such as `t >= 0  # time [year]`, or [day]."
# Codes for a missing value in weather records, GIS rasters and NetCDF.
_NINES = [10.0**digits - 10.0**-decimals for digits in range(2, 7) for decimals in range(3)]
_MISSING_CODES = np.array([*(-code for code in _NINES), *_NINES[3:], -32767, -32768, 1e20, 9.96921e36])
_PER_UNIT = re.compile(r"(?:/|\bper )[ (]*([^\W\d]+)|([^\W\d]+)(?:\^?-1|⁻¹)")


def warn(message: str) -> None:
    """Warn at the user's own line."""
    warnings.warn(message, SweepWarning, stacklevel=user_stack_level())


def warn_of_missing_codes(column: xr.DataArray) -> None:
    """Warn of a value such as -999 that stands far from the rest of its column."""
    values = np.unique(column.values[~np.isnan(column.values)])
    is_extreme = np.isin(values, [*values[:2], *values[-2:]])
    codes = [x for x in values[is_extreme] if np.isclose(x, _MISSING_CODES, rtol=1e-7, atol=0).any()]
    rest = np.setdiff1d(values, codes)
    largest, lowest = abs(rest).max(initial=0), rest.min(initial=0)
    for code in codes:
        if code < 2 * lowest if code < 0 else len(rest) and code > 5 * largest:
            warn(
                f"'{column.name}' has the value {code:g}, which is taken as a number. If it marks a missing "
                f"value, leave those cells empty, or in pandas write .replace({code:g}, np.nan)."
            )
            return


def warn_of_days(table: xr.Dataset, model: ModelTime, span: float, units: Iterable[str]) -> None:
    """Warn if dates have become days by default, in a model that seems to count otherwise.

    `units` are those of the model's parameters.
    """
    if model.unit or not str(table[TIME].attrs.get("units")).startswith("days since"):
        return
    words = (word for text in units for match in _PER_UNIT.findall(text) for word in match)
    rates, times = set(filter(None, map(unit_named, words))), np.unique(table[TIME])
    spacing = np.median(np.diff(times)) if len(times) > 1 else 0
    if rates:
        reason = None if "day" in rates else f"the model has rates per {min(rates)}"
    elif spacing >= 7 and 0 < span <= max(len(times) + 1, spacing - 1):
        reason = f"the run then covers only {span:g} of their {times[-1] - times[0]:g} days"
    else:
        reason = f"the model starts at {model.start:g}" if 1800 <= model.start <= 2200 else None
    if reason:
        warn(f"The dates in `data` are taken as {table[TIME].attrs['units']}, but {reason}. {_LABEL_ADVICE}")
