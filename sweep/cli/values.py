"""The values of `--set`, `--over` and `--slider`."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

from sweep.analyses.registry import every_key
from sweep.errors import SweepError
from sweep.language.syntax.tokens import plain_name

_OVER_FORMS = "FROM:TO:COUNT, FROM:TO:COUNT:log, a list such as 1,2,5, or a CSV file"


def read_values(options: Iterable[str]) -> dict[str, Any]:
    """Read `--set NAME=VALUE` options."""
    return {name: _value(name, text) for name, text in _assignments(options, "--set", "r=0.5")}


def read_axes(options: Iterable[str]) -> dict[str, Any]:
    """Read `--over NAME=...` options into axes as a study file writes them."""
    return {
        name: _axis(text, f"--over {name}={text}")
        for name, text in _assignments(options, "--over", "r=0:1:11")
    }


def read_sliders(options: Iterable[str]) -> dict[str, tuple[float, float] | None]:
    """Read `--slider NAME` and `--slider NAME=LOW:HIGH` options."""
    sliders: dict[str, tuple[float, float] | None] = {}
    for option in options:
        name, has_range, text = (piece.strip() for piece in option.partition("="))
        if has_range and text.count(":") != 1:
            raise SweepError(f"--slider {option}: write a name, or a name and a range, as in --slider r=0:2.")
        low, _, high = text.partition(":")
        sliders[name] = (
            (_number(low, f"--slider {option}"), _number(high, f"--slider {option}")) if has_range else None
        )
    return sliders


def _value(name: str, text: str) -> Any:
    if re.fullmatch(r"\[.*\]", text):
        rows = re.findall(r"\[([^][]*)\]", text)
        table = [[_number(cell, f"--set {name}={text}") for cell in row.split(",")] for row in rows]
        return table if text.count("[") > 1 else table[0]
    try:
        return _number(text, f"--set {name}={text}")
    except SweepError:
        key = every_key().get(name)
        if key and key.is_switch and text.lower() in ("true", "false"):
            return text.lower() == "true"
        if key and key.may_be_text:
            return text
        raise


def _assignments(options: Iterable[str], flag: str, example: str) -> Iterator[tuple[str, str]]:
    seen = set()
    for option in options:
        name, _, text = (piece.strip() for piece in option.strip().strip("“”‘’").partition("="))
        name = plain_name(name)
        if not name or not text:
            raise SweepError(f"{flag} {option}: write a name, '=' and a value, as in {flag} {example}.")
        if name in seen:
            raise SweepError(f"{flag} gives '{name}' twice. Keep one.")
        seen.add(name)
        yield name, text


def _axis(text: str, option: str) -> Any:
    if text.lower().endswith((".csv", ".tsv", ".txt")):
        return text
    if ":" in text:
        pieces = [piece.strip() for piece in text.split(":")]
        if len(pieces) < 3 or pieces[3:] not in ([], ["log"]):
            raise SweepError(f"{option}: an axis is {_OVER_FORMS}.")
        first, last, count = (_number(piece, option) for piece in pieces[:3])
        return {"from": first, "to": last, "count": count, "log": len(pieces) == 4}
    pieces = text.strip("[]").removesuffix(",").split(",")
    if any(re.fullmatch(r"0\d+", piece) for piece in pieces[1:]):
        raise SweepError(f"{option}: commas separate values here. Write decimals with a point, as in 0.05.")
    return [_number(piece, option) for piece in pieces]


def _number(text: str, option: str) -> float:
    plain = text.strip().replace("−", "-").replace("–", "-")
    # Where a comma separates nothing it marks decimals, unless it could also group thousands.
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", plain):
        whole, decimal = plain.replace(",", ""), plain.replace(",", ".")
        raise SweepError(f"{option}: '{text}' is ambiguous. Write {whole} or {decimal}.")
    try:
        value = float(plain.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise SweepError(f"{option}: '{text}' is not a number. Write one such as 3, 0.25 or 1e-6.")
    return int(value) if re.fullmatch(r"[+-]?\d{1,15}", plain) else value
