"""Redraw the gallery: run each study whose figures the pages show, and keep small copies of those.

A study that no page shows gets its first figure. Then the opening grid is written anew.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import sweep
from docs.gallery.grid import FIGURES, INDEX, PAGES, figures_on, index, pictures, study_of
from sweep.files import bundled

_SCALE = 0.6  # the same for all, so that their lettering has one size


def main(pages: list[Path], folder: str) -> None:
    """Write the figures that these pages refer to, from results kept in `folder`."""
    wanted = {name for page in pages for name in figures_on(page)}
    without_picture = bundled.studies().keys() - pictures().keys()
    for study in sorted({*map(study_of, wanted), *without_picture}):
        for result in sweep.Study(study, out=folder, overwrite=True).execute().values():
            result.close()
    for study in without_picture:
        wanted.add(min(Path(folder).glob(f"{study}-*.png"), key=lambda path: path.stat().st_mtime_ns).name)
    for name in wanted:
        keep_small_copy(Path(folder, name))
    INDEX.write_text(index(), "utf-8")


def keep_small_copy(figure: Path) -> None:
    """Store a figure in the gallery, with fewer pixels and colours."""
    picture = Image.open(figure).convert("RGB")
    picture = picture.resize([round(_SCALE * side) for side in picture.size], Image.Resampling.LANCZOS)
    picture.quantize(256, kmeans=5).save(FIGURES / figure.name, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES, help="by default, every page")
    parser.add_argument("--new", action="store_true", help="draw only the studies that have no picture yet")
    parser.add_argument("--out", help="a folder to keep the results in, so that a second drawing reuses them")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        main([] if arguments.new else arguments.pages, arguments.out or scratch)
