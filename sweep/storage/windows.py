"""File names that the NetCDF library can open on Windows, where it reads them in the ANSI code page."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sweep.errors import SweepError

CODE_PAGE = "mbcs" if sys.platform == "win32" else None


def library_name(path: Path) -> tuple[str, str | None]:
    """Return a name for an existing file, and the encoding in which to give it to the library."""
    if CODE_PAGE is None or str(path).isascii():
        return str(path), None
    for name in _names(path):
        with suppress(UnicodeEncodeError):
            name.encode(CODE_PAGE)
            return name, CODE_PAGE
    raise SweepError(
        f"On this Windows, the NetCDF library cannot read the letters of '{path}'. "
        "Choose a folder and name in plain Latin letters, or end the name in .zarr."
    )


def _names(path: Path) -> Iterator[str]:
    yield _short_name(path)
    with suppress(ValueError):  # No relative path leads to another drive.
        yield os.path.relpath(path)


def _short_name(path: Path) -> str:
    """Return the ASCII alias that most drives keep for a path, or else the path."""
    if sys.platform == "win32":
        buffer = ctypes.create_unicode_buffer(2**15)
        if ctypes.windll.kernel32.GetShortPathNameW(str(path), buffer, len(buffer)):
            return buffer.value
    return str(path)
