"""Writing a view to a file: its result, or its figure."""

from itertools import count
from pathlib import Path

from matplotlib.figure import Figure

from sweep.errors import SweepError
from sweep.explorer.refining import Frame
from sweep.explorer.scene import Scene
from sweep.plot import figures
from sweep.storage.conventions import as_stored
from sweep.study.drawing import as_attribute
from sweep.study.outline import ONLY_PART


def write(scene: Scene, frame: Frame, path: Path, overwrite: bool) -> None:
    """Write a frame in the format that the path's ending names."""
    ending = path.suffix.lower().removeprefix(".")
    if ending not in ("nc", *figures.FORMATS):
        raise SweepError(f"A view cannot be kept as '{path.name}'. End the name in .nc, .png, .pdf or .svg.")
    if path.exists() and not overwrite:
        raise SweepError(f"'{path}' exists. Choose another name, or give overwrite=True.")
    table = scene.table(frame.view, frame.result)
    if ending != "nc":
        figure = Figure()
        figures.draw_in(figure, table | scene.overlays(frame.view), frame.result)
        figures.save(figure, path)
        return
    # With its plot table, `sweep plot` and `sweep explore` open the file at this view.
    result = frame.result.assign_attrs(plots=as_attribute([table | {"name": "view"}], {ONLY_PART: path}))
    with figures.drafted(path, "result") as draft:
        as_stored(result).to_netcdf(draft)


def unused_path(ending: str) -> Path:
    """Return the first of view-1, view-2, ... that the working folder does not have."""
    return next(path for number in count(1) if not (path := Path(f"view-{number}.{ending}")).exists())
