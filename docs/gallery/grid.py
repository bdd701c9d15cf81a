"""The gallery's opening grid: a picture of each bundled study, which links to its file."""

import os
import re
from itertools import groupby
from pathlib import Path

from sweep.files import bundled
from sweep.study.lookup import title

GALLERY = Path(__file__).resolve().parent
INDEX, FIGURES, DOCS = GALLERY / "README.md", GALLERY / "figures", GALLERY.parent
PAGES = [*sorted(GALLERY.glob("*.md")), *sorted(set(DOCS.rglob("*.md")) - set(GALLERY.glob("*.md")))]

_MARK = "<!-- make_figures.py writes the rest of this page. -->"
_COLUMNS = 3


def figures_on(page: Path) -> list[str]:
    """Return the names of the gallery's figures that a page shows, in order."""
    paths = (page.parent / path for path in re.findall(r"[\w./-]+\.png", page.read_text("utf-8")))
    return [path.name for path in paths if path.parent.resolve() == FIGURES]


def study_of(figure: str) -> str:
    """Return the study that draws a file STUDY-NAME.png."""
    return figure.partition("-")[0]


def pictures() -> dict[str, str]:
    """Return each study's picture: the first that a page shows, or else the first that is kept."""
    shown = [name for page in PAGES if page != INDEX for name in figures_on(page)]
    kept = sorted(path.name for path in FIGURES.glob("*.png"))
    return {study_of(name): name for name in reversed([*shown, *kept])}


def index() -> str:
    """Return the text of the opening page, with a table for each folder of studies."""
    parts, picture = [INDEX.read_text("utf-8").partition(_MARK)[0] + _MARK], pictures()
    for folder, group in groupby(bundled.studies().values(), lambda path: path.parent.name):
        paths = list(group)
        cells = [_cell(path, picture[path.stem]) for path in paths]
        cells += [""] * (-len(cells) % _COLUMNS)
        rows = [[""] * _COLUMNS, [":-:"] * _COLUMNS]
        rows += [cells[start : start + _COLUMNS] for start in range(0, len(cells), _COLUMNS)]
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        parts += [_heading(folder, {path.stem for path in paths}), table]
    return "\n\n".join(parts) + "\n"


def _cell(study: Path, picture: str) -> str:
    image = f"![The study {study.stem}](figures/{picture})"
    link = f"[{image}](../../studies/{study.parent.name}/{study.name})"
    return "<br>".join([link, title(study), f"`sweep run {study.stem}`"])


def _heading(folder: str, studies: set[str]) -> str:
    """Name a folder's table after the page that shows most of its figures, and link to that."""
    counts = {page: sum(study_of(name) in studies for name in figures_on(page)) for page in PAGES}
    counts[INDEX] = 0
    if not counts[page := max(counts, key=counts.__getitem__)]:
        return f"## {folder.replace('_', ' ').capitalize()}"
    name = page.read_text("utf-8").partition("\n")[0].removeprefix("# ")
    link = Path(os.path.relpath(page, GALLERY)).as_posix()
    return f"## {name}\n\nRead about [the models and their results]({link})."
