"""The models and studies that come with the package, in one folder per publication."""

from importlib.resources import files
from pathlib import Path


def models() -> dict[str, Path]:
    """Return each bundled model's file by name."""
    return _find(".model")


def studies() -> dict[str, Path]:
    """Return each bundled study's file by name."""
    return _find(".toml", ".py")


def _find(*suffixes: str) -> dict[str, Path]:
    paths = sorted(Path(str(files("sweep.studies"))).glob("*/*"))
    return {path.stem: path for path in paths if path.suffix in suffixes and path.name[0] not in "_."}
