"""Counting long-run samples into pixels, a block at a time."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from sweep.plot.core.selection import BLOCK_SIZE
from sweep.plot.layers import cells

# A sample is drawn this many pixels to each side, so that a lone equilibrium makes a visible line.
_BLUR_PIXELS = 1
_WIDEST_GAP = 3


def blocks(samples: xr.DataArray, x: str) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield stretches of the dimension `x`, and their samples with a row for each of its values."""
    length, done = samples.sizes[x], 0
    step = max(1, BLOCK_SIZE * length // samples.size)
    for start in range(0, length, step):
        block = samples.variable.isel({x: slice(start, start + step)}).transpose(x, ...).values
        # Reading is quickest in large blocks, and counting, with its temporary arrays, in small ones.
        for piece in np.array_split(block.reshape(len(block), -1), min(8, len(block))):
            yield slice(done, done + len(piece)), piece
            done += len(piece)


def extremes(samples: xr.DataArray, x: str, log: bool) -> np.ndarray:
    """Return the lowest and highest sample of each block."""
    return np.array([end for _, block in blocks(samples, x) for end in cells.extent(block, log) or ()])


def count(samples: xr.DataArray, x: str, x_edges: np.ndarray, y_edges: np.ndarray, log: bool) -> np.ndarray:
    """Return the share of each pixel column's samples that falls in each of its pixels.

    Every value of `x` weighs the same however many samples it has, so a state at rest, which has
    one, shows as clearly as the cycle beside it.
    """
    width, height = len(x_edges) - 1, len(y_edges) - 1
    columns = np.searchsorted(x_edges, samples[x].values, side="right") - 1
    low, high = np.log(y_edges[[0, -1]]) if log else y_edges[[0, -1]]
    shares, weights = np.zeros(height * width), np.zeros(width)
    for part, block in blocks(samples, x):
        column, found = columns[part], np.isfinite(block).sum(axis=1)
        inside = (column >= 0) & (column < width)
        with np.errstate(all="ignore"):
            rows = (np.log(block) if log else block) - low
            rows *= height / (high - low)
            shown = (rows >= 0) & (rows < height) & inside[:, None]
            pixels = rows.astype(np.int32) * width + column[:, None].astype(np.int32)
            np.add.at(shares, pixels[shown], np.repeat(1 / found, shown.sum(axis=1)))
        weights += np.bincount(column[inside & (found > 0)], minlength=width)
    return _fill_gaps(shares.reshape(height, width) / np.maximum(weights, 1), columns)


def darkness(shares: np.ndarray) -> np.ndarray:
    """Return shades from 0 to 1: mid-grey for samples spread over the whole height, black for a line."""
    # Normalise by the samples in view, or the picture would fade as one zooms in.
    in_view = shares.sum(axis=0)
    shares = shares / (np.median(in_view[in_view > 0]) if in_view.any() else 1)
    padded = np.pad(shares, ((_BLUR_PIXELS, _BLUR_PIXELS), (0, 0)))
    spread = sum(padded[shift : shift + len(shares)] for shift in range(2 * _BLUR_PIXELS + 1))
    density = spread * len(shares) / (2 * _BLUR_PIXELS + 1)
    # The floor keeps a rare visit from vanishing among millions of others.
    return np.where(density > 0, 0.1 + 0.9 * density / (density + 2.5), 0).astype(np.float32)


def _fill_gaps(shares: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Give columns that hold no value of the parameter the samples of a close neighbour."""
    every = np.arange(shares.shape[1])
    used = np.intersect1d(columns, every)
    if not used.size:
        return shares
    nearest = used[np.searchsorted((used[1:] + used[:-1]) / 2, every)]
    return shares[:, nearest] * (np.abs(nearest - every) <= _WIDEST_GAP)
