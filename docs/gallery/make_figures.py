"""Redraw the gallery: run each study whose figures the pages show, and keep small copies of those.

Usage: python docs/gallery/make_figures.py [PAGE.md ...]
"""

import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import sweep

GALLERY = Path(__file__).parent
WIDEST = 900  # pixels


def main(pages: list[Path]) -> None:
    """Write the figures that these pages refer to."""
    wanted = {
        name for page in pages for name in re.findall(r"figures/([\w-]+\.png)", page.read_text("utf-8"))
    }
    with TemporaryDirectory() as folder:
        for study in sorted({name.partition("-")[0] for name in wanted}):
            for result in sweep.Study(study, out=folder).execute().values():
                result.close()
        for name in sorted(wanted):
            picture = Image.open(Path(folder, name)).convert("RGB")
            picture.thumbnail((WIDEST, 2 * WIDEST), Image.Resampling.LANCZOS)
            picture.quantize(256, kmeans=5).save(GALLERY / "figures" / name, optimize=True)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or sorted(GALLERY.glob("*.md")))
