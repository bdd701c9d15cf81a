"""The tutorial as a Jupyter notebook, made from its page."""

import json
import re
from pathlib import Path
from typing import Any

NOTEBOOK = Path(__file__).parents[1] / "tutorial.ipynb"

# A notebook shows its own results and pictures.
_SHOWN = re.compile(
    r"^```output\n.*?^```\n|^!\[[^\]]*\]\(figures/examples/[^)]*\)\n", re.MULTILINE | re.DOTALL
)
_CODE = re.compile(r"^```python\n(.*?)^```\n", re.MULTILINE | re.DOTALL)


def as_notebook(page: str) -> str:
    """Return the JSON of a notebook that has a code cell for each of a page's blocks of Python."""
    cells: list[dict[str, Any]] = []
    for position, text in enumerate(_CODE.split(_SHOWN.sub("", page))):
        kind = {"cell_type": "code", "execution_count": None, "outputs": []}
        cell = kind if position % 2 else {"cell_type": "markdown"}
        if source := text.strip().splitlines(keepends=True):
            cells.append({**cell, "id": f"cell-{position}", "metadata": {}, "source": source})
    metadata = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    notebook = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"
