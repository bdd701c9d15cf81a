"""Less garbage collection for a one-command process, which would otherwise scan every imported object."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def collect_less() -> None:
    """Collect seldom, and not at all at the exit."""
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


@contextmanager
def loading() -> Iterator[None]:
    """After `collect_less`, exempt what the block imports from collection."""
    if gc.get_threshold()[0] != _ALLOCATIONS_BETWEEN_COLLECTIONS:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
