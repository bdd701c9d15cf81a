"""Storing and reusing the result of an analysis that has no grid, and so no `Job` to fingerprint."""

import hashlib
import json
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from sweep import analyses
from sweep.errors import SweepWarning, user_stack_level
from sweep.kernels import code_digest
from sweep.storage import save
from sweep.storage.conventions import identity
from sweep.storage.destination import Destination
from sweep.version import __version__


def save_unless_stored(
    compute: Callable[[], xr.Dataset], inputs: object, path: Path, overwrite: bool
) -> None:
    """Compute a result into a file unless that has one from the same inputs, and give its warnings."""
    destination = Destination.for_writing(path)
    fingerprint = hashlib.sha256(repr([_code(), _plain(inputs)]).encode()).hexdigest()[:32]
    if (seal := destination.seal()) and identity(seal) == fingerprint:
        for message in json.loads(seal["warnings"]):
            warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
        return
    destination.check_replaceable(overwrite)  # before the work, as well as after it
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SweepWarning)
        result = compute()
    ours = [str(each.message) for each in caught if issubclass(each.category, SweepWarning)]
    save(result, path, overwrite=overwrite, seal={"fingerprint": fingerprint, "warnings": json.dumps(ours)})
    for each in caught:
        warnings.warn(each.message, stacklevel=user_stack_level())


@cache
def _code() -> list[str]:
    """Name all that computes such a result: the kernels, the analyses' own NumPy code and the libraries."""
    files = sorted(Path(analyses.__file__).parent.rglob("*.py"))
    own = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return [__version__, code_digest(), own, *map(version, ("numba", "llvmlite", "numpy", "scipy"))]


def _plain(value: Any) -> Any:
    """Return a value in built-in types, since the `repr` of an array leaves out digits and elements."""
    if isinstance(value, Mapping):
        return [(key, _plain(entry)) for key, entry in value.items()]
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if hasattr(value, "to_dict"):  # pandas and xarray
        return _plain(value.to_dict())
    return value.tolist() if hasattr(value, "tolist") else value
