"""The folders that studies and figures are written to."""

from pathlib import Path

from sweep.errors import SweepError


def make_folder(folder: Path) -> None:
    """Create a folder and its parents, unless it exists."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SweepError(f"Cannot make the folder '{folder}': {error.strerror}. Choose another.") from None
