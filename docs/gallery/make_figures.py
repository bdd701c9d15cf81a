"""Redraw the gallery: run each study whose figures the pages show, and keep small copies of those."""

import argparse
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import sweep

GALLERY = Path(__file__).parent
WIDEST = 900  # pixels


def main(pages: list[Path], folder: str) -> None:
    """Write the figures that these pages refer to, from results kept in `folder`."""
    wanted = {
        name for page in pages for name in re.findall(r"figures/([\w-]+\.png)", page.read_text("utf-8"))
    }
    for study in sorted({name.partition("-")[0] for name in wanted}):
        for result in sweep.Study(study, out=folder).execute().values():
            result.close()
    for name in sorted(wanted):
        picture = Image.open(Path(folder, name)).convert("RGB")
        picture.thumbnail((WIDEST, 2 * WIDEST), Image.Resampling.LANCZOS)
        picture.quantize(256, kmeans=5).save(GALLERY / "figures" / name, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, default=sorted(GALLERY.glob("*.md")))
    parser.add_argument("--out", help="a folder to keep the results in, so that a second drawing reuses them")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        main(arguments.pages, arguments.out or scratch)
