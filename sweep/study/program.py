"""Reading and calling a study that is a Python file."""

import ast
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from sweep.errors import SweepError
from sweep.files.text import read_text

_MODULE = "__study__"


def is_program(path: Path) -> bool:
    """Test whether a study is written in Python rather than TOML."""
    return path.suffix.lower() == ".py"


def parse(path: Path) -> ast.Module:
    """Return the syntax tree of a Python study, in any encoding that we read."""
    try:
        return ast.parse(read_text(path), str(path))
    except SyntaxError as error:
        excerpt = f"    {(error.text or '').rstrip()}\n    {'^':>{max(1, error.offset or 1)}}"
        raise SweepError(
            f"{path}: line {error.lineno} is not valid Python ({error.msg}).\n{excerpt}"
        ) from None


def call_main(path: Path, study: object) -> None:
    """Run a Python study, and give our errors the line of it that caused them."""
    tree = parse(path)
    with _module_for(path) as module:
        code = compile(_with_bundled_helpers(tree), str(path), "exec")
        try:
            exec(code, vars(module))
            if not callable(getattr(module, "main", None)):
                raise SweepError("A Python study needs a function `def main(study):`.")
            module.main(study)
        except SweepError as error:
            frames = traceback.walk_tb(error.__traceback__)
            lines = [f", line {line}" for frame, line in frames if frame.f_globals is vars(module)]
            raise type(error)(f"{path}{''.join(lines[-1:])}: {error}") from error


def _with_bundled_helpers(tree: ast.Module) -> ast.Module:
    """Let a copy of a bundled study import its helpers from `studies`, where release 0.1.0 installed them."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (name := node.module or "").startswith("studies."):
            node.module = f"sweep.{name}" if _exists(f"sweep.{name}") and not _exists(name) else name
    return tree


def _exists(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:
        return False


@contextmanager
def _module_for(path: Path) -> Iterator[ModuleType]:
    """Provide an empty module which, like a script, can import the files beside it."""
    folder, earlier = path.absolute().parent, set(sys.modules)
    module = sys.modules[_MODULE] = ModuleType(_MODULE)  # Dataclasses look their module up.
    module.__file__ = str(path)
    sys.path.append(str(folder))
    try:
        yield module
    finally:
        sys.path.remove(str(folder))
        sys.modules.pop(_MODULE, None)
        # The next study may have other files of these names, or these may be edited by then.
        for name in sys.modules.keys() - earlier:
            if getattr(sys.modules[name], "__dict__", {}).get("__file__") == str(folder / f"{name}.py"):
                del sys.modules[name]
