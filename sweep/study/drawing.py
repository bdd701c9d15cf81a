"""A study's figures, and the plot tables that its result keeps so that they can be drawn again."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from sweep.errors import SweepError
from sweep.plot import figures
from sweep.plot.registry import Table
from sweep.storage.results import annotate, open_for_rereading
from sweep.study.folders import make_folder
from sweep.study.outline import ONLY_PART, check_name
from sweep.study.parts import located

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def with_names(tables: Sequence[Table]) -> list[Table]:
    """Give each table a name of its own: its kind unless it has one, numbered if that is taken."""
    taken: set[str] = set()
    for name in (check_name(table["name"], "figure") for table in tables if "name" in table):
        if name.casefold() in taken:
            raise SweepError(f"Two figures are named '{name}'. Rename one.")
        taken.add(name.casefold())
    named: list[Table] = []
    for table in tables:
        name, number = table.get("name", table["kind"]), 1
        while "name" not in table and name in taken:
            number += 1
            name = f"{table['kind']}-{number}"
        taken.add(name)
        named.append({**table, "name": name})
    return named


def default_plots(results: Mapping[str, xr.Dataset]) -> list[Table]:
    """Return the plot tables of a study that has none."""
    tables = []
    for place, (part, result) in enumerate(results.items()):
        for table in with_names(figures.defaults(result)):
            tables.append({**table, "part": part, "name": f"{part}-{table['name']}"} if place else table)
    return tables


def draw(table: Table, results: Mapping[str, xr.Dataset], stem: Path, format: str) -> Path:
    """Draw a named plot table into its file."""
    with located(f"plot '{table['name']}'"):
        return write(figures.draw(table, results), table["name"], stem, format)


def write(figure: "Figure", name: str, stem: Path, format: str) -> Path:
    """Save a figure as STEM-NAME.FORMAT."""
    path = stem.with_name(f"{stem.name}-{check_name(name, 'figure')}.{format}")
    figures.save(figure, path)
    return path


def keep(tables: Sequence[Table] | None, files: Mapping[str, Path]) -> None:
    """Store plot tables in the first part's file, with the names of the other parts' files."""
    annotate(next(iter(files.values())), {"plots": as_attribute(tables, files) if tables else None})


def as_attribute(tables: Sequence[Table], files: Mapping[str, Path]) -> str:
    """Return the text of the attribute `plots`."""
    stored = {"parts": {part: path.name for part, path in files.items()}, "tables": tables}
    return json.dumps(stored, ensure_ascii=False, default=_as_list)


@contextmanager
def stored_plots(path: Path) -> Iterator[tuple[list[Table], dict[str, xr.Dataset]]]:
    """Open a stored result, and give its plot tables, or else default ones, with the results by part."""
    with ExitStack() as stack:
        result = stack.enter_context(open_for_rereading(path))
        if "plots" not in result.attrs:
            yield default_plots({ONLY_PART: result}), {ONLY_PART: result}
            return
        stored = json.loads(result.attrs["plots"])
        (first, _), *others = stored["parts"].items()
        results = {first: result}
        for part, name in others:
            results[part] = stack.enter_context(open_for_rereading(path.with_name(Path(name).name)))
        yield stored["tables"], results


def redraw(path: Path, folder: Path, format: str = "png") -> Iterator[Path]:
    """Draw a stored result's figures, and yield each one's file."""
    format = figures.check_format(format)
    with stored_plots(path) as (tables, results):
        make_folder(folder)
        for table in tables:
            figures.check(table)
            yield draw(table, results, folder / path.stem, format)


def _as_list(value: Any) -> Any:
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise SweepError(f"A plot holds only numbers, text, lists and tables. Use save() to draw {value!r}.")
