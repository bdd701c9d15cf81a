"""Spares a process that runs only one command from searching the libraries' objects for garbage."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def collect_less() -> None:
    """Search seldom, and not at all at the exit."""
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


@contextmanager
def loading() -> Iterator[None]:
    """After `collect_less`, never search what the block imports."""
    if gc.get_threshold()[0] != _ALLOCATIONS_BETWEEN_COLLECTIONS:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
