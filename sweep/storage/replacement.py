"""Replacing a file in one step, and reading a result that another sweep may replace at any moment."""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from sweep.errors import SweepError

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")

# Seconds between attempts: about one in all, which outlasts a rename or a virus scanner's look.
PAUSES = (0, 0, 0.01, 0.02, 0.05, 0.1, 0.3, 0.5)


class Replaced(SweepError):
    """The path no longer holds the result that was opened."""

    @classmethod
    def at(cls, path: Path) -> "Replaced":
        return cls(f"Another sweep has replaced '{path}' since it was opened. Open it again.")


def retry_if_replaced(read: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Make a function that reads a result start again if the result is replaced meanwhile."""

    @wraps(read)
    def retrying(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        for pause in PAUSES:
            try:
                return read(*arguments, **keywords)
            except Replaced:
                time.sleep(pause)
        return read(*arguments, **keywords)

    return retrying


@contextmanager
def atomic_write(path: Path, what: str) -> Iterator[Path]:
    """Give a file to write, with the same suffix, which takes the place of `path` once it is whole."""
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise SweepError(
            f"Cannot write the {what} '{path}': {error.strerror}. Choose another folder."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
