"""The examples in the manual run and print what it shows, its links lead somewhere, and its site builds."""

import re
import subprocess
import sys

import pytest

from docs.site.examples import BLOCK, PAGES, ROOT, run_examples
from docs.site.notebook import NOTEBOOK, as_notebook


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def has_examples(page):
    return re.search(r"^```python|^sweep ", page.read_text("utf-8"), re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block, printed in run_examples(page):
        assert block["output"] in (None, printed), "Check it, and run python -m docs.site.examples"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub(lambda block: f"]({block['figure'] or ''})", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub("`.*?`", "", prose)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_notebook_is_the_tutorial():
    assert NOTEBOOK.read_text("utf-8") == as_notebook(NOTEBOOK.with_suffix(".md").read_text("utf-8"))


def test_the_site_builds_without_a_warning_and_needs_no_network(tmp_path):
    build = [sys.executable, "-m", "sphinx", "-q", "-W", "-c", "docs/site", ".", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    pages = "".join(path.read_text("utf-8") for path in tmp_path.rglob("*.html"))
    assert 'id="sweep.run"' in pages
    assert "<math" in pages
    assert not re.findall(r'<(?:script|img|link)\b[^>]*"(?:https?:)?//[^>]*>', pages)
