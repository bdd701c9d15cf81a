"""Finding a study, and reading its title without running it."""

import ast
import os
from pathlib import Path

from sweep.errors import SweepError, suggest
from sweep.files import bundled
from sweep.study import program
from sweep.study.document import read_document


def locate(study: str | os.PathLike[str]) -> Path:
    """Return the file of a study given by path, by its name in this folder, or by its bundled name."""
    name, path = os.fspath(study), Path(os.path.expanduser(study))  # noqa: PTH111 (Path's version can raise)
    library = bundled.studies()
    if path.suffix.lower() in (".nc", ".model", ".csv"):
        raise SweepError(
            f"'{name}' is not a study, which is a .toml or .py file. `sweep new NAME` writes one."
        )
    if path.is_file():
        return path
    local = Path(f"{path}.toml")
    if name in library and local.is_file():
        raise SweepError(
            f"'{name}' is a bundled study, and there is also {local} here. "
            f"Write {local} to run yours, or rename it to run the bundled one."
        )
    if name in library:
        return library[name]
    if local.is_file():
        return local
    nearby = [str(file) for file in sorted(path.parent.glob("*.toml")) if file.name != "pyproject.toml"]
    raise SweepError(
        f"There is no study '{name}'. {suggest(name, [*nearby, *library])} See also `sweep list`."
    )


def title(path: Path) -> str:
    """Return a TOML study's title, or the first line of a Python study's docstring."""
    if program.is_program(path):
        return (ast.get_docstring(program.parse(path)) or "").partition("\n")[0].rstrip(".")
    return str(read_document(path).get("title", ""))
