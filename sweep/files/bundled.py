"""The models and studies that come with the package, in one folder per publication."""

from functools import cache
from importlib.resources import files
from pathlib import Path


def models() -> dict[str, Path]:
    """Return each bundled model's file by name."""
    return _find(".model")


def studies() -> dict[str, Path]:
    """Return each bundled study's file by name."""
    return _find(".toml", ".py")


@cache
def _paths() -> list[Path]:
    return sorted(Path(str(files("sweep.studies"))).glob("*/*"))


def _find(*suffixes: str) -> dict[str, Path]:
    return {path.stem: path for path in _paths() if path.suffix in suffixes and path.name[0] not in "_."}
