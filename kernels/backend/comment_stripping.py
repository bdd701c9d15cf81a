"""Python source without its comments and docstrings, so that editing those leaves the kernel cache valid.

Every process does this, so it is a regular expression: a syntax tree would take thirty times as long.
The tests hold the two to agree on each file of this package.
"""

import re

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


def without_comments(source: bytes) -> bytes:
    """Return the lines of code. Within a string, line breaks are escaped, so that its blank lines count."""
    source = source.replace(b"\r\n", b"\n")

    def code_of(match: re.Match[bytes]) -> bytes:
        token, start = match[0], match.start()
        is_docstring = token.startswith(b'"""') and (
            start == 0 or source[max(start - 80, 0) : start].rstrip(b" ").endswith(b":\n")
        )
        return b"" if is_docstring or token.startswith(b"#") else token.replace(b"\n", b"\\n")

    lines = _STRING_OR_COMMENT.sub(code_of, source).split(b"\n")
    return b"\n".join(filter(None, map(bytes.rstrip, lines))) + b"\n"
