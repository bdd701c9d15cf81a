"""The ages at which blocks with idle lanes are compacted. See `llvm/compaction.py`.

The choice changes a kernel's speed, and no result.
"""

from functools import lru_cache

import numpy as np

# A finished point keeps its lane for half a gap on average, so this wastes a twentieth of its life.
_GAP = 0.1  # of the age
_SECONDS_PER_ROW = 1e-9  # to swap one cell of a column
_OLDEST = 2**32
_NEVER = 2**62
_MOST_POOL_BYTES = 2**24  # Only the pools that are used take any real memory.

NONE = np.array([_NEVER], np.int64)


@lru_cache(maxsize=128)
def checkpoint_ages(rows: int, lanes: int, seconds_per_step: float) -> np.ndarray:
    """Return the ages for frames of this size, and then one that is never reached.

    A point is moved only once it has cost more than a move does, since it is likely to last as long again.
    """
    ages = [max(round(rows * _SECONDS_PER_ROW / seconds_per_step), 1)]
    while ages[-1] < _OLDEST:
        ages.append(ages[-1] + max(int(_GAP * ages[-1]), min(ages[0], 4)))
    room = _MOST_POOL_BYTES // (8 * rows * lanes)
    return np.array([*ages[:: -(-len(ages) // room)], _NEVER], np.int64) if room else NONE
