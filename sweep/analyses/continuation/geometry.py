"""Units, interpolation and distances for curves that are known at some points."""

from typing import Any

import numpy as np


def local_unit(value: Any, extent: Any) -> Any:
    """Return a coordinate's unit of length: its extent, but less near 0, where small features gather."""
    return np.minimum(10 * np.abs(value) + 1e-3 * extent, extent)


def hermite(start: Any, chord: np.ndarray, first: np.ndarray, last: np.ndarray, share: float) -> np.ndarray:
    """Interpolate along a chord by a cubic, given the tangents at its ends, each as long as the chord.

    Unlike the chord itself, the cubic is close enough that the corrector does not fall onto a crossing curve.
    """
    bend = (1 - share) * (first - chord) - share * (last - chord)
    return np.asarray(start + share * chord + share * (1 - share) * bend)


def chord_distances(offsets: np.ndarray, slack: float = 0.0) -> np.ndarray:
    """Return how far each chord of a polyline is from the origin, when extended by `slack` of its length."""
    starts, chords = offsets[:-1], np.diff(offsets, axis=0)
    shares = -(starts * chords).sum(1) / np.maximum((chords * chords).sum(1), 1e-300)
    return np.asarray(np.linalg.norm(starts + np.clip(shares, -slack, 1 + slack)[:, None] * chords, axis=1))
