"""The cache's name for our code ignores comments and docstrings, and nothing else."""

import ast
import io
import tokenize
from pathlib import Path

import pytest

from sweep.kernels.backend import toolchain
from sweep.kernels.backend.toolchain import code_digest, without_comments

CODE = '''"""A module."""

def f(x):
    """Say "what" # it does."""
    text = """one

two"""  # why
    return x + 1, "#a", '"', text
'''


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("A module.", "A\nlonger story.", False),
        ('"what"', "more", False),
        ("  # why", "\n\n    # it's so", False),
        ("\n", "\r\n", False),
        ("x + 1", "x + 2", True),
        ("#a", "#b", True),
        ("one\n\n", "one\n", True),
        ("    return", "return", True),
    ],
)
def test_only_a_change_to_the_code_renames_it(old, new, matters, tmp_path):
    digests = set()
    for k, code in enumerate([CODE, CODE.replace(old, new)]):
        (folder := tmp_path / str(k)).mkdir()
        (folder / "module.py").write_bytes(code.encode())
        digests.add(code_digest(str(folder)))
    assert len(digests) == 1 + matters


def test_nothing_else_is_dropped_from_our_files():
    files = list(Path(toolchain.__file__).parents[1].rglob("*.py"))
    assert len(files) > 100
    for file in files:
        text = file.read_text("utf-8")
        owners = ast.Module | ast.ClassDef | ast.FunctionDef
        firsts = [
            node.body[0]
            for node in ast.walk(ast.parse(text))
            if isinstance(node, owners) and ast.get_docstring(node)
        ]
        docstrings = {ast.get_source_segment(text, node).replace("\n", "\\n") for node in firsts}
        assert tokens(without_comments(file.read_bytes()).decode(), docstrings) == tokens(text, docstrings), (
            file
        )


def tokens(code, docstrings):
    """Return what Python's own tokenizer makes of some code, less comments, docstrings and empty lines."""
    ignored = (tokenize.COMMENT, tokenize.NL, tokenize.NEWLINE)
    found = [
        each for each in tokenize.generate_tokens(io.StringIO(code).readline) if each.type not in ignored
    ]
    words = [each.string.replace("\n", "\\n") for each in found if each.string.strip()]
    return [word for word in words if word not in docstrings]
