"""Points that have no period, which a map's `period()` stores as 0, and why they have none."""

import numpy as np
import xarray as xr

from sweep.plot.core import palette, selection
from sweep.plot.core.labels import NO_PERIOD, flag_labels

COLOURS = {
    "irregular (chaotic or quasiperiodic)": palette.INK,
    "not settled": "#c4b5a0",
    NO_PERIOD: palette.INK,
}
_IRREGULAR, _UNSETTLED, _ = COLOURS

is_period = selection.records("period")


def regimes(data: xr.Dataset, name: str) -> list[str]:
    """Return the `regime` record that goes with a `period` record, if there is one."""
    wanted = "".join(data[name].attrs.get("record", "").split()).replace("period", "regime", 1)
    found = selection.suitable(data, lambda array: "".join(array.attrs.get("record", "").split()) == wanted)
    return found[:1] if is_period(data[name]) else []


def without_zeros(array: xr.DataArray) -> xr.DataArray:
    """Return a variable with gaps where it is a period of 0."""
    return array.copy(data=np.where(array.values == 0, np.nan, array.values)) if is_period(array) else array


def reasons(data: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    """Return where there is no period, by reason. The reasons are keys of `COLOURS`."""
    unexplained, found = data[name] == 0, {}
    for regime in regimes(data, name):
        codes = {meaning: code for code, meaning in flag_labels(data[regime]).items()}
        found = {
            _IRREGULAR: data[regime] == codes["irregular"],
            _UNSETTLED: data[regime] == codes["unsettled"],
        }
        unexplained = unexplained & ~found[_IRREGULAR] & ~found[_UNSETTLED]
    return {**found, NO_PERIOD: unexplained}
