"""Summaries of a variable that is read a block at a time, so that it need not fit in memory."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.grid.tiling import Tiling, slab
from sweep.limits import MOST_COUNTED_VALUES
from sweep.plot.core.selection import BLOCK_SIZE


class Spread(NamedTuple):
    """The range and mean of the values that are not NaN, and the number that are."""

    lowest: float
    mean: float
    highest: float
    missing: int


def blocks(variable: xr.DataArray) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Yield each block's first index and its values, in row-major order."""
    for region in Tiling(variable.shape, slab(variable.shape, BLOCK_SIZE)):
        yield tuple(side.start for side in region), variable.variable[region].to_numpy()


def extreme(variable: xr.DataArray, sign: int) -> tuple[float, tuple[int, ...] | None]:
    """Return the largest (sign 1) or smallest (-1) value and its first index, or NaN and None."""
    best, where = np.nan, None
    for corner, block in blocks(variable):
        signed = sign * block.astype(float)
        top = np.fmax.reduce(signed, axis=None, initial=np.nan)
        if top > best or (where is None and not np.isnan(top)):
            inside = np.unravel_index(np.argmax(signed == top), block.shape)
            best, where = top, tuple(int(a + b) for a, b in zip(corner, inside, strict=True))
    return sign * best, where


def spread(variable: xr.DataArray) -> Spread:
    """Return the lowest, mean and highest value."""
    lowest, highest, total, count = np.nan, np.nan, 0.0, 0
    for _, block in blocks(variable):
        values = block[~np.isnan(block)].astype(float)
        lowest, highest = np.fmin.reduce(values, initial=lowest), np.fmax.reduce(values, initial=highest)
        with np.errstate(invalid="ignore", over="ignore"):
            total += values.sum()
        count += values.size
    return Spread(lowest, total / count if count else np.nan, highest, variable.size - count)


def tally(variable: xr.DataArray) -> dict[object, int]:
    """Return how often each value occurs, in ascending order, with NaN last."""
    counts: Counter[object] = Counter()
    missing = 0
    for _, block in blocks(variable):
        present = block[block == block]
        missing += block.size - present.size
        values, numbers = np.unique(present, return_counts=True)
        if max(len(values), len(counts)) > MOST_COUNTED_VALUES:
            raise SweepError(
                f"'{variable.name}' has too many different values to count. Use the kind 'range', "
                'or record an outcome such as "final(x) > 1".'
            )
        counts.update(dict(zip(values.tolist(), numbers.tolist(), strict=True)))
    return dict(sorted(counts.items())) | ({np.nan: missing} if missing else {})
