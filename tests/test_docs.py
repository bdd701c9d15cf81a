"""The examples in the README and the docs run as they are written, and their links lead somewhere.

`<!-- file: NAME -->` before a block saves it under that name, and `<!-- not run: why -->` skips it.
"""

import re
import shlex
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from sweep.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|not run): (.*?) -->\s*)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    for mark, name, language, code in BLOCK.findall(page.read_text("utf-8")):
        if mark == "file":
            yield "file", name, code
        elif not mark and language == "python":
            yield "python", None, code
        elif not mark and language == "sh":
            yield from (("command", None, line) for line in code.splitlines() if line.startswith("sweep "))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for kind, name, code in examples(page):
        if kind == "file":
            Path(name).write_text(code, "utf-8")
        elif kind == "python":
            exec(compile(code, name_of(page), "exec"), namespace)
        else:
            monkeypatch.setattr(sys, "argv", shlex.split(code, comments=True))
            with pytest.raises(SystemExit) as end:
                main()
            assert not end.value.code, code
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub("`.*?`", "", BLOCK.sub("", page.read_text("utf-8")))
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
