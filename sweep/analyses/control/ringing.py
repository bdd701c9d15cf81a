"""Removes the overshoot where a control leaves a bound for a singular arc.

The best piecewise-constant control rings there, as a Fourier series does at a jump: each interval undoes
about a quarter of the one before. That gains next to nothing, and would mislead a reader. So the arc is
continued up to the jump, with the same integral of the control, and those intervals are then held fixed.
"""

import numpy as np

_BEFORE, _AFTER = 2, 7  # intervals that are replaced, on each side of the first overshoot
_VISIBLE = 1e-3  # an overshoot, as a share of the control's scale
_DECAY = 0.2  # Three intervals on, ringing has fallen far below this share, and a real change has not.


def without_ringing(u: np.ndarray, intervals: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a control, by row and interval, with its junctions mended; and a mask of what was replaced."""
    u, is_replaced = u.copy(), np.zeros(u.shape, bool)
    changes = np.diff(u, axis=1)
    rows, turns = np.nonzero(changes[:, 1:] * changes[:, :-1] < -((_VISIBLE * scale[:, None]) ** 2))
    for direction in (1, -1):
        window = turns[:, None] + 1 + direction * np.arange(-_BEFORE, _AFTER + 3)
        fits = (window.min(axis=1) >= 0) & (window.max(axis=1) < u.shape[1])
        own, window = rows[fits, None], window[fits]
        is_junction = _is_junction(np.diff(u[own, window], axis=1))
        own, window = own[is_junction], window[is_junction]
        u[own, window[:, :-3]] = _mended(u[own, window], intervals[window[:, :-3]])
        is_replaced[own, window[:, :-3]] = True
    return u, is_replaced


def _is_junction(changes: np.ndarray) -> np.ndarray:
    """Test for a jump, then an overshoot, and then calm."""
    leading, jump, back = changes[:, :3].T
    is_first = (leading * jump >= 0) | (abs(leading) < _VISIBLE * abs(jump))
    bends = abs(np.diff(changes[:, 2:], axis=1))  # The arc may slope.
    is_calm = bends[:, 3:].max(axis=1, initial=0) < _DECAY * bends[:, 0]
    return is_first & (jump * back < 0) & (abs(back) < abs(jump)) & is_calm


def _mended(u: np.ndarray, intervals: np.ndarray) -> np.ndarray:
    """Return all but the last three values, which give the arc. The first two take what the others lose."""
    old, slope = u[:, :-3], (u[:, -1:] - u[:, -3:-2]) / 2
    new = u[:, -3:-2] + slope * np.arange(-old.shape[1], 0)
    excess = (old - new) * intervals
    total = excess.sum(axis=1)
    first = np.clip(total, np.minimum(excess[:, 0], 0), np.maximum(excess[:, 0], 0))
    new[:, :2] += np.stack([first, total - first], axis=1) / intervals[:, :2]
    return np.clip(new, u.min(axis=1, keepdims=True), u.max(axis=1, keepdims=True))
