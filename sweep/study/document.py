"""Reading a study's TOML, after repairing the quotes and dashes of word processors."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sweep.errors import SweepError
from sweep.files.text import read_text

# Strings and comments come first, so that what they hold is left alone.
_TOKEN = re.compile(
    r'''(?P<kept>"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#[^\n]*)'''
    r"""|[“„”](?P<double>[^“„”"\n]*)[“”"]|[‘’](?P<single>[^‘’'\n]*)[’']"""
    r"|(?P<word>\w+)|(?P<minus>[−–])|(?P<space>[^\S\n]|\u200b)|(?P<point>(?<![\w.\"'])\.(?=\d))",
    re.DOTALL,
)
_HINTS = {
    r"=\s*[+-]?\d+,\d": "Write decimals with a point, as in 0.5.",
    r"\d\.(?![\w\"'])": "Put a digit after the decimal point, as in 1.0.",
    r'"[^"]*\\': "Write a path with forward slashes, or in 'single quotes'.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[\d.]+\s*[*/^]": "A study file does no arithmetic: write the number out.",
    r"=\s*(?!true|false)[^\W\d]": 'Put text in quotes, as in stop = "x <= 0".',
    r"^\s*\w+\s*:": "Write key = value, with an equals sign.",
}


def read_document(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file."""
    text = read_text(path)
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        text = _TOKEN.sub(_repair, text)
        return tomllib.loads(text)
    except RecursionError:
        raise SweepError(f"{path}: its brackets are nested too deeply.") from None
    except ValueError as error:
        raise SweepError(f"{path}: {_explain(str(error), text)}") from None


def list_of_tables(document: Mapping[str, Any], key: str) -> list[dict[str, Any]] | None:
    """Return the `[[key]]` tables, or None if the document does not mention them."""
    tables = document.get(key)
    if isinstance(tables, dict):
        return [tables]  # Single brackets can mean nothing else.
    if tables is None or (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        return tables
    raise SweepError(f"'{key}' must be written as [[{key}]] tables, each with a kind.")


def _repair(token: re.Match[str]) -> str:
    """Rewrite what is not TOML but has one clear meaning."""
    match token.lastgroup:
        case "double" | "single" as quoted:
            return f'"{token[quoted]}"'
        case "word" if not token[0].isascii():
            return f'"{token[0]}"'  # A Greek letter needs quotes to be a key.
        case "minus":
            return "-"
        case "space":
            return " "
        case "point":
            return "0."
    return token[0]


def _explain(message: str, text: str) -> str:
    place = re.search(r" \(at line (\d+), column (\d+)\)", message)
    if not place:
        return f"{message}. Check that every quote and bracket is closed."
    number, column = map(int, place.groups())
    line = text.split("\n")[number - 1]
    start = max(0, column - 80)
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
    if re.search("overwrite|twice|[Dd]uplicate", message):
        hint = "The same key is given twice: remove one."
    excerpt = f"    {line[start : start + 120]}\n    {'^':>{column - start}}"
    return f"line {number} is not valid TOML ({message[: place.start()]}).\n{excerpt}\n{hint}".rstrip()
