"""What a TOML study asks for: its parts, findings and plots."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sweep.analyses.registry import Analysis, every_key
from sweep.errors import SweepError, check_keys
from sweep.language.syntax.tokens import plain_name
from sweep.study.document import list_of_tables, read_document
from sweep.study.parts import MODEL_KEYS, Part, check_parameter, located

ONLY_PART = "main"
_OWN_KEYS = ("title", "part", "finding", "plot")


@dataclass(frozen=True)
class Outline:
    """The contents of a TOML study. `findings` and `plots` are None where the defaults apply."""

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
    usual = [*_OWN_KEYS, *MODEL_KEYS, *Analysis.named("run").keys]
    if not document.keys() <= set(usual):
        check_keys(document, [*usual, *every_key()], "a study")
    if not isinstance(document.get("title", ""), str):
        raise SweepError("'title' must be text in quotes.")
    if not isinstance(document.get("fixed", {}), dict):
        raise SweepError("'fixed' must be a table, such as fixed = { r = 1 }.")
    _refuse_misplaced_settings(document)


def _refuse_misplaced_settings(keys: Mapping[str, Any]) -> None:
    """Refuse a setting that was written below [over] or [record], where TOML makes it an entry."""
    settings = Analysis.named("run").keys
    for table in ("over", "record"):
        entries = keys.get(table)
        for key, value in entries.items() if isinstance(entries, dict) else ():
            # Neither an axis nor a record is ever a bare number.
            if key in settings and (isinstance(value, int | float) or settings[key].resembles(value)):
                raise SweepError(
                    f"'{key}' stands below [{table}] and so belongs to it. Move it above, or rename it."
                )


def _read_parts(tables: object, shared: Mapping[str, Any], folder: Path) -> list[Part]:
    if not isinstance(tables, dict) or not tables or not all(isinstance(t, dict) for t in tables.values()):
        raise SweepError("Write each part as a table with a name of its own, such as [part.baseline].")
    if len({name.casefold() for name in tables}) < len(tables):
        raise SweepError("Two parts' names differ only in case, so they could share a file. Rename one.")
    parts: list[Part] = []
    for name, table in tables.items():
        with located(f"part '{check_name(name, 'part')}'"):
            parts.append(_inherit(name, table, shared, folder, [part.name for part in parts]))
    taken = {key for part in parts for key in Analysis.named(part.analysis).keys}
    check_keys(shared, {*MODEL_KEYS, *taken}, "any part's analysis")
    parameters = {name for part in parts for name in part.model.equations.settable}
    for name in shared.get("fixed", {}):
        check_parameter(name, "fixed", sorted(parameters))
    return parts


def _inherit(
    name: str, own: Mapping[str, Any], shared: Mapping[str, Any], folder: Path, earlier: Collection[str]
) -> Part:
    for key in ("finding", "plot"):
        if key in own:
            raise SweepError(f'Write [[{key}]] at the top level, with part = "{name}".')
    _refuse_misplaced_settings(own)
    takes = Analysis.named(own.get("analysis", shared.get("analysis", "run"))).keys
    table = {key: value for key, value in shared.items() if key in (*MODEL_KEYS, *takes)} | dict(own)
    # TOML has no None, so false stands for it in every key that is not a true switch.
    switches = [key for key in takes if takes[key].is_switch]
    kept = {key: value for key, value in table.items() if value is not False or key in switches}
    part = Part.read(name, kept, folder, earlier)
    if own.get("fixed") is False or "fixed" not in shared:
        return part
    swept = [*part.keys.get("over", {}), part.keys.get("parameter")]
    inherited = {
        k: v
        for k, v in shared["fixed"].items()
        if plain_name(k) in part.model.equations.settable and k not in swept
    }
    return replace(part, keys={**part.keys, "fixed": inherited | own.get("fixed", {})})
