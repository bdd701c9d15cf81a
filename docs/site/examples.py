"""Runs the examples of the manual. `python -m docs.site.examples [PAGE ...]` refreshes what pages show.

A block of Python may be followed by a block of `output`, which is what it prints, and then by a picture in
`figures/examples`, which is what it draws. `<!-- file: NAME -->` before a block saves it under that name,
and `<!-- not run: why -->` skips it.
"""

import io
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
from PIL import Image

from docs.site.notebook import NOTEBOOK, as_notebook
from sweep.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- (?P<mark>file|not run): (?P<name>[^\n]*?) -->\s*)?^```(?P<language>\w*)\n(?P<code>.*?)^```"
    r"(?:\s*^```output\n(?P<output>.*?)^```)?"
    r"(?:\s*!\[[^\]]*\]\((?P<figure>[^)]*figures/examples/[^)]*)\))?",
    re.MULTILINE | re.DOTALL,
)
_DPI = 130


def run_examples(page: Path) -> Iterator[tuple[re.Match[str], str]]:
    """Run a page's blocks in the working folder. Yield each block of Python with what it has printed."""
    namespace = {"__name__": "__main__"}
    for block in BLOCK.finditer(page.read_text("utf-8")):
        if block["mark"] == "file":
            Path(block["name"]).write_text(block["code"], "utf-8")
        elif not block["mark"] and block["language"] == "python":
            with redirect_stdout(io.StringIO()) as printed:
                exec(compile(block["code"], page.name, "exec"), namespace)
            yield block, "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
            plt.close("all")
        elif not block["mark"] and block["language"] == "sh":
            for line in re.findall(r"^sweep .*", block["code"], re.MULTILINE):
                _run_command(line)
    plt.close("all")


def _run_command(line: str) -> None:
    try:
        with patch.object(sys, "argv", shlex.split(line, comments=True)):
            main()
    except SystemExit as end:
        if end.code:
            raise RuntimeError(f"`{line}` ended with the code {end.code}.") from None


def refresh(page: Path) -> None:
    """Write what a page's examples print and draw into the page and its pictures."""
    text, outputs = page.read_text("utf-8"), {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for block, printed in run_examples(page):
            if block["output"] is not None:
                outputs[block.span("output")] = printed
            if block["figure"]:
                plt.gcf().savefig(picture := io.BytesIO(), dpi=_DPI)
                small = Image.open(picture).convert("RGB").quantize(256, kmeans=5)
                small.save(page.parent / block["figure"], optimize=True)
    for (start, end), printed in reversed(outputs.items()):
        text = text[:start] + printed + text[end:]
    page.write_text(text, "utf-8")
    if page == NOTEBOOK.with_suffix(".md"):
        NOTEBOOK.write_text(as_notebook(text), "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        if re.search("```output|figures/examples", each.read_text("utf-8")):
            refresh(each)
