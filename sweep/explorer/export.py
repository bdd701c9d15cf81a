"""Writing a view to a file: its result, or its figure."""

from itertools import count
from pathlib import Path

from matplotlib.figure import Figure

from sweep.errors import SweepError
from sweep.explorer.refining import ViewResult
from sweep.explorer.scene import Scene
from sweep.plot import figures
from sweep.storage.conventions import as_stored
from sweep.storage.replacement import atomic_write
from sweep.study.drawing import as_attribute
from sweep.study.outline import ONLY_PART


def write(scene: Scene, computed: ViewResult, path: Path, overwrite: bool) -> None:
    """Write a view in the format that the path's ending names."""
    ending = path.suffix.lower().removeprefix(".")
    if ending not in ("nc", *figures.FORMATS):
        raise SweepError(f"A view cannot be kept as '{path.name}'. End the name in .nc, .png, .pdf or .svg.")
    if path.exists() and not overwrite:
        raise SweepError(f"'{path}' exists. Choose another name, or give overwrite=True.")
    table = scene.table(computed.view, computed.result)
    if ending != "nc":
        figure = Figure()
        figures.draw_in(figure, table | scene.overlays(computed.view), computed.result)
        figures.save(figure, path)
        return
    # With its plot table, `sweep plot` and `sweep explore` open the file at this view.
    result = computed.result.assign_attrs(plots=as_attribute([table | {"name": "view"}], {ONLY_PART: path}))
    with atomic_write(path, "result") as draft:
        as_stored(result).to_netcdf(draft)


def unused_path(ending: str) -> Path:
    """Return the first of view-1, view-2, ... that the working folder does not have."""
    return next(path for number in count(1) if not (path := Path(f"view-{number}.{ending}")).exists())
