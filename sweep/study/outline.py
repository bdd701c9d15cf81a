"""What a TOML study asks for: its parts, findings and plots."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sweep.errors import SweepError, suggest
from sweep.study.document import check_keys, list_of_tables, read_document
from sweep.study.parts import ANALYSES, Part, keys_of, located

ONLY_PART = "main"
_OWN_KEYS = ("title", "part", "finding", "plot")
_SETTINGS = ("until", "discard", "dt", "method", "stop", "carry", "model")


@dataclass(frozen=True)
class Outline:
    """The contents of a TOML study. `findings` and `plots` are None where it leaves them to us."""

    parts: list[Part]
    findings: list[dict[str, Any]] | None
    plots: list[dict[str, Any]] | None

    @classmethod
    def read(cls, path: Path) -> "Outline":
        document = read_document(path)
        shared = {key: value for key, value in document.items() if key not in _OWN_KEYS}
        with located(str(path)):
            _check_top_level(document)
            if "part" in document:
                parts = _read_parts(document["part"], shared, path.parent)
            else:
                parts = [Part.read(ONLY_PART, shared, path.parent)]
            return cls(parts, list_of_tables(document, "finding"), list_of_tables(document, "plot"))


def check_name(name: object, what: str) -> str:
    """Refuse a name that cannot be part of a file's name."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w .+-]{0,99}", name):
        raise SweepError(
            f"{name!r} cannot name a {what}, as it goes into a file name. Use letters and digits."
        )
    return name


def _check_top_level(document: Mapping[str, Any]) -> None:
    usual = [*_OWN_KEYS, "model", "analysis", *keys_of("run")]
    if not document.keys() <= set(usual):
        check_keys(document, [*usual, *(key for name in ANALYSES for key in keys_of(name))], "a study")
    if not isinstance(document.get("title", ""), str):
        raise SweepError("'title' must be text in quotes.")
    for table in ("over", "record"):
        entries = document.get(table)
        for key in _SETTINGS if isinstance(entries, dict) else ():
            # Neither an axis nor a record is ever a bare number.
            if isinstance(document[table].get(key), int | float):
                raise SweepError(f"'{key}' stands below [{table}] and so belongs to it. Move it to the top.")


def _read_parts(tables: object, shared: Mapping[str, Any], folder: Path) -> list[Part]:
    if not isinstance(tables, dict) or not tables or not all(isinstance(t, dict) for t in tables.values()):
        raise SweepError("Write each part as a table with a name of its own, such as [part.baseline].")
    if len({name.casefold() for name in tables}) < len(tables):
        raise SweepError("Two parts' names differ only in case, so they could share a file. Rename one.")
    parts = []
    for name, table in tables.items():
        with located(f"part '{check_name(name, 'part')}'"):
            parts.append(_inherit(name, table, shared, folder))
    taken = {key for part in parts for key in keys_of(part.analysis)}
    check_keys(shared, {"model", "analysis", *taken}, "any part's analysis")
    parameters = {name for part in parts for name in part.model.parameters}
    for name in shared.get("fixed", {}):
        if name not in parameters:
            raise SweepError(f"'{name}' in 'fixed' is not a parameter. {suggest(name, sorted(parameters))}")
    return parts


def _inherit(name: str, own: Mapping[str, Any], shared: Mapping[str, Any], folder: Path) -> Part:
    for key in ("finding", "plot"):
        if key in own:
            raise SweepError(f'Write [[{key}]] at the top level, with part = "{name}".')
    takes = {"model", "analysis", *keys_of(own.get("analysis", shared.get("analysis", "run")))}
    table = {key: value for key, value in shared.items() if key in takes} | dict(own)
    # TOML has no None, so false stands for it in every key but the one true switch.
    kept = {key: value for key, value in table.items() if value is not False or key == "step_check"}
    part = Part.read(name, kept, folder)
    if own.get("fixed") is False or "fixed" not in shared:
        return part
    if not isinstance(shared["fixed"], dict):
        raise SweepError("'fixed' must be a table, such as fixed = { r = 1 }.")
    swept = [*part.keys.get("over", {}), part.keys.get("parameter")]
    inherited = {k: v for k, v in shared["fixed"].items() if k in part.model.parameters and k not in swept}
    return replace(part, keys={**part.keys, "fixed": inherited | own.get("fixed", {})})
