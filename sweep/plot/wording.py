"""The text of axes, legends and titles, taken from a result."""

import re
from collections.abc import Iterable, Mapping
from textwrap import fill
from typing import Any

import xarray as xr

from sweep.errors import SweepError, suggest
from sweep.plot.selection import is_numeric
from sweep.storage.flags import flag_names


def literal(text: str, width: int | None = None) -> str:
    """Return text that Matplotlib draws as typed, in lines of at most `width` characters."""
    if width:
        text = "\n".join(fill(line, width, break_long_words=False) for line in text.split("\n"))
    return text.replace("$", r"\$")


def flags(array: xr.DataArray) -> dict[float, str]:
    """Return what a variable's values mean, according to its CF flags."""
    return {float(value): name.replace("_", " ") for value, name in flag_names(array).items()}


class Wording:
    """Names for a result's variables, with the user's `labels` in place of the result's own."""

    def __init__(self, data: xr.Dataset, labels: Mapping[str, str]) -> None:
        self._attrs = {str(name): array.attrs for name, array in data.variables.items()}
        self._labels = labels
        rows = [str(row) for axis in data.coords.values() if not is_numeric(axis) for row in axis.values.flat]
        known = [*self._attrs, *rows, "no value", *re.findall(r"\w+", data.attrs.get("model", ""))]
        for name in labels:
            if name not in known:
                raise SweepError(f"'{name}' in 'labels' is not in the result. {suggest(str(name), known)}")

    def learn(self, name: str, attrs: Mapping[str, Any]) -> None:
        """Describe something that is not a variable of the result, such as a state of its model."""
        self._attrs[name] = dict(attrs)

    def short(self, name: str) -> str:
        """A name without its description or units."""
        return self._parts(name)[0] if name in self._labels else name

    def long(self, name: str) -> str:
        """A description without units."""
        return self._parts(name)[0]

    def axis(self, *names: str) -> str:
        """The label of an axis that shows one variable or several."""
        parts = [self._parts(name) for name in names]
        if len(names) == 1:
            return _with_units(*parts[0])
        if len({units for _, units in parts}) == 1:
            return _with_units(", ".join(map(self.short, names)) if len(names) <= 4 else "value", parts[0][1])
        return ", ".join(
            _with_units(self.short(name), units) for name, (_, units) in zip(names, parts, strict=True)
        )

    def stepped(self, name: str, step: str) -> str:
        """The label of an axis that shows a variable at some step."""
        text, units = self._parts(name)
        return _with_units(f"{text}({step})" if text.endswith(name) else f"{text} at step {step}", units)

    def row(self, label: object) -> str:
        """The label of a table's row."""
        return self._labels.get(str(label), str(label))

    def value(self, name: str, value: Any) -> str:
        """One value of a dimension, such as `K = 100 t`."""
        if isinstance(value, str):
            return self.row(value)
        units = self._parts(name)[1]
        units = units[1:] if units.startswith("1/") else f" {units}".rstrip()
        return f"{self.short(name)} = {value:.6g}{units}"

    def values(self, data: xr.Dataset, dims: Iterable[str]) -> str:
        """The values that some dimensions are held at."""
        return ", ".join(self.value(dim, data[dim].item()) for dim in dims if dim in data.coords)

    def _parts(self, name: str) -> tuple[str, str]:
        if name in self._labels:
            found = re.fullmatch(r"(.*\S)\s+\[([^][]*)\]", self._labels[name])
            return (found[1], found[2]) if found else (self._labels[name], "")
        attrs = self._attrs.get(name, {})
        description, units = attrs.get("long_name", name), attrs.get("units", "")
        if description == attrs.get("record"):
            description = name
        elif not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", description, re.IGNORECASE):
            is_word = "record" in attrs and len(name) > 3  # a user's word for a record, and not a symbol
            description = f"{name} ({description})" if is_word else f"{description}, {name}"
        return description, "" if units in ("1", "-") else units


def _with_units(text: str, units: str) -> str:
    return f"{text} [{units}]" if units else text
