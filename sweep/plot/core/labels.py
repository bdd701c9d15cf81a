"""The text of axes, legends and titles, taken from a result."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from textwrap import wrap
from typing import Any

import xarray as xr

from sweep.errors import SweepError, suggest
from sweep.plot.core.selection import is_numeric, records
from sweep.storage.flags import flag_names

NO_VALUE, NO_PERIOD, BAND = "no value", "no period found", "band"

_LONGEST_LIST = 70
_REGULAR_PLURAL = re.compile(
    r"[a-z]{2,}([^aeiosu]|[deglnprt]e)s"
)  # cells and females, but not species or foxes
_COUNTED = ("second", "minute", "hour", "day", "week", "month", "year", "generation", "step", "season")


def literal(text: str, width: int | None = None) -> str:
    """Return text that Matplotlib draws as typed, in lines of at most `width` characters."""
    if width:
        text = "\n".join(_wrapped(line, width) for line in text.split("\n"))
    return text.replace("$", r"\$")


def _wrapped(text: str, width: int) -> str:
    """Break text into lines of even length, but neither within units nor around an equals sign."""
    if len(text) <= width:
        return text
    tied = re.sub(
        r"\[[^][]*\]|\S+ = \S+",
        lambda found: found[0].replace(" ", "\0") if len(found[0]) <= width else found[0],
        text,
    )
    wrapped_at = partial(wrap, tied, break_long_words=False, break_on_hyphens=False)
    lines = wrapped_at(width)
    while width > 1 and len(narrower := wrapped_at(width := width - 1)) == len(lines):
        lines = narrower
    return "\n".join(lines).replace("\0", " ")


def flag_labels(array: xr.DataArray) -> dict[float, str]:
    """Return what a variable's values mean, according to its CF flags."""
    return {float(value): name.replace("_", " ") for value, name in flag_names(array).items()}


class Labels:
    """Names for a result's variables, with the user's `labels` in place of the result's own."""

    def __init__(self, data: xr.Dataset, labels: Mapping[str, str]) -> None:
        self._attrs = {str(name): array.attrs for name, array in data.variables.items()}
        self._overrides = labels
        rows = [str(row) for axis in data.coords.values() if not is_numeric(axis) for row in axis.values.flat]
        known = [*self._attrs, *rows, NO_VALUE, BAND, *re.findall(r"\w+", data.attrs.get("model", ""))]
        for name in labels:
            if name not in known:
                raise SweepError(f"'{name}' in 'labels' is not in the result. {suggest(str(name), known)}")

    def add(self, name: str, attrs: Mapping[str, Any]) -> None:
        """Describe something that is not a variable of the result, such as a state of its model."""
        self._attrs[name] = dict(attrs)

    def short(self, name: str) -> str:
        """The name itself if it is a letter or a word for a record, and otherwise its description."""
        if name in self._overrides:
            return self._parts(name)[0]
        return name if self._is_word(name) else _letter(name) or self._parts(name)[0]

    def noun(self, name: str) -> str:
        """A description without its letter or units."""
        return self._parts(name)[0].removesuffix(f", {_letter(name)}")

    def long(self, name: str) -> str:
        """A description without units."""
        return self._parts(name)[0]

    def axis(self, *names: str) -> str:
        """The label of an axis that shows one variable or several."""
        parts = [self._parts(name) for name in names]
        if len(names) == 1:
            return _with_units(*parts[0])
        units = list(dict.fromkeys(units for _, units in parts))
        if len(units) == 1:
            text = _with_units(", ".join(map(self.short, names)), units[0])
        else:
            text = ", ".join(_with_units(self.short(name), self._parts(name)[1]) for name in names)
        # The legend names them all anyway.
        is_brief = len(names) <= 4 and len(text) <= _LONGEST_LIST
        return text if is_brief else _with_units("value", ", ".join(filter(None, units)))

    def stepped(self, name: str, step: str) -> str:
        """The label of an axis that shows a variable at some step."""
        text, units = self._parts(name)
        return _with_units(f"{text}({step})" if text.endswith(name) else f"{text} at step {step}", units)

    def row(self, label: object) -> str:
        """The label of a table's row."""
        text = str(label)
        setting = re.fullmatch(r"(\w+) *= *(-?\d*\.?\d+(e[+-]?\d+)?)", text)
        if text not in self._overrides and setting and setting[1] in self._attrs:
            return self.value(setting[1], float(setting[2]))
        return self._overrides.get(text, text)

    def missing(self, data: xr.Dataset, name: str) -> str:
        """The label of points that did not fail, but have no value of a variable."""
        if NO_VALUE in self._overrides:
            return self._overrides[NO_VALUE]
        if re.match(r"\s*first\s*\(", data[name].attrs.get("record", "")):
            return "did not happen in the run"
        return NO_PERIOD if records("period")(data[name]) else NO_VALUE

    def band(self, near: float) -> str:
        """The label of the band of values whose objective is within a share of the best."""
        return self._overrides.get(BAND, f"within {100 * near:.3g}% of the best")

    def value(self, name: str, value: Any, digits: int = 6) -> str:
        """One value of a dimension, such as `K = 100 t`."""
        if isinstance(value, str):
            return self.row(value)
        return _equation(self.short(name), [value], self._parts(name)[1], digits)

    def levels(self, name: str, values: Sequence[float]) -> str:
        """The values of a variable that lines are drawn at."""
        text, units = self._parts(name)
        return _equation(text, values, units)

    def values(self, data: xr.Dataset, dims: Iterable[str]) -> str:
        """The selected values of some dimensions."""
        return ", ".join(self.value(dim, data[dim].item()) for dim in dims if dim in data.coords)

    def _is_word(self, name: str) -> bool:
        """Test for a user's word for a record, as opposed to a symbol."""
        return "record" in self._attrs.get(name, {}) and len(name) > 3 and name.isalpha()

    def _parts(self, name: str) -> tuple[str, str]:
        if name in self._overrides:
            return _split_units(self._overrides[name])
        attrs = self._attrs.get(name, {})
        description, units = attrs.get("long_name", name), attrs.get("units", "")
        if description in (name, attrs.get("record")):
            description = _letter(name) or name
        elif not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", description, re.IGNORECASE):
            others = self._attrs.keys() - {name, f"bifurcation_{name}"}
            is_shared = any(self._attrs[other].get("long_name") == description for other in others)
            if self._is_word(name):
                description = f"{name} ({description})"
            elif _letter(name) or is_shared:
                description = f"{description}, {_letter(name) or name}"
        return description, "" if units in ("1", "-") else units


def along_axis(label: str, values: Sequence[float]) -> str:
    """Name some places on the axis that has this label."""
    text, units = _split_units(" ".join(label.split()))
    return _equation(text, values, units)


def number(value: float, digits: int = 6) -> str:
    """Write a number with the minus sign that ticks have."""
    return re.sub("^-", "−", f"{value:.{digits}g}")


def _letter(name: str) -> str | None:
    """Return the letter that a name is or spells, such as K or μ, or else None."""
    if len(name) == 1:
        return name
    case = "SMALL" if name.islower() else "CAPITAL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")
    except KeyError:
        return None


def _equation(text: str, values: Sequence[float], units: str, digits: int = 6) -> str:
    numbers = ", ".join(number(value, digits) for value in values)
    return f"{text} = {numbers}{_after_number(units, numbers == '1')}"


def _after_number(units: str, is_one: bool) -> str:
    """Return units as they are written after a number: "2 days", "1 individual", "0.2/day"."""
    if units.endswith("/time"):
        return f"{_after_number(units.removesuffix('/time'), is_one)} per unit time"
    if units.startswith("1/") or units in ("", "1"):
        return units[1:]
    if units in (*_COUNTED, "time"):
        return f" {'time unit' if units == 'time' else units}{'s' * (not is_one)}"
    return f" {units[:-1] if is_one and _REGULAR_PLURAL.fullmatch(units) else units}"


def _split_units(label: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.*\S)\s+\[([^][]*)\]", label)
    return (found[1], found[2]) if found else (label, "")


def _with_units(text: str, units: str) -> str:
    return f"{text} [{units}]" if units else text
