"""A name for the code that makes kernels. Editing a comment or a docstring leaves it as it is."""

import hashlib
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

# Strings are matched too, since a # in one is no comment. Each alternative begins with a fixed character,
# which lets the search skip quickly over plain code.
_STRING_OR_COMMENT = re.compile(
    rb'"""[^"\\]*(?:(?:\\.|"(?!""))[^"\\]*)*"""'
    rb"|'''.*?(?<!\\)'''"
    rb'|"[^"\\]*(?:\\.[^"\\]*)*"'
    rb"|'[^'\\]*(?:\\.[^'\\]*)*'"
    rb"|#[^\n]*",
    re.DOTALL,
)


@cache
def toolchain() -> str:
    """Return text that names all that turns a kernel's source into machine code."""
    return f"numba {version('numba')} llvmlite {version('llvmlite')} {code_digest('backend')}"


@cache
def code_digest(folder: str = "") -> str:
    """Return a hash of this package's own code, or of one folder of it, less comments and docstrings."""
    files = sorted((Path(__file__).parents[1] / folder).rglob("*.py"))
    if not files:
        raise FileNotFoundError(f"There is no code in '{folder}', so edits to it would go unnoticed.")
    return hashlib.sha256(b"".join(without_comments(file.read_bytes()) for file in files)).hexdigest()


def without_comments(source: bytes) -> bytes:
    """Return the lines of code. Within a string, line breaks are escaped, so that its blank lines count.

    Every process does this, and a syntax tree would take many times as long as a regular expression.
    The tests compare it with Python's tokenizer on each file of this package.
    """
    source = source.replace(b"\r\n", b"\n")

    def code_of(match: re.Match[bytes]) -> bytes:
        token, start = match[0], match.start()
        is_docstring = token.startswith(b'"""') and (
            start == 0 or source[max(start - 80, 0) : start].rstrip(b" ").endswith(b":\n")
        )
        return b"" if is_docstring or token.startswith(b"#") else token.replace(b"\n", b"\\n")

    lines = _STRING_OR_COMMENT.sub(code_of, source).split(b"\n")
    return b"\n".join(filter(None, map(bytes.rstrip, lines))) + b"\n"
