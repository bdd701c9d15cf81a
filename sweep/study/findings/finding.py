"""A finding's keys, and the part of a result that they select."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import islice, product
from typing import Any

import xarray as xr

from sweep.errors import SweepError, check_keys, suggest
from sweep.grid.elements import with_elements
from sweep.plot.core.arguments import listed
from sweep.plot.core.selection import nearest, suitable
from sweep.study.findings.keys import FindingKeys
from sweep.study.findings.kinds import KINDS, value_names
from sweep.study.findings.rows import Row, align, position_of

_OWN_KEYS = {"names": {"count", "values", "intervals"}, "columns": {"values"}, "level": {"crossings"}}
_TYPES: dict[str, tuple[Any, str]] = {
    "variable": (str | list | tuple, "a name or a list of names"),
    "at": (Mapping, "a table, such as { r = 0.5 }"),
    "by": (str | list | tuple, "an axis or a list of axes"),
    "title": (str, "text"),
    "part": (str, "a part's name"),
    "digits": (int, "a whole number from 1 up"),
    "limit": (int, "a whole number from 1 up"),
    "names": (list | tuple | Mapping, "a list or table of names"),
    "columns": (str, "an axis"),
    "level": (int | float, "a number"),
}


class Finding(FindingKeys):
    """One `[[finding]]` table."""

    @classmethod
    def read(cls, table: Mapping[str, Any]) -> "Finding":
        check_keys(table, [key.name for key in fields(cls)], "a finding")
        kind = str(table.get("kind", ""))
        if kind not in KINDS:
            raise SweepError(f"A finding needs a kind, and '{kind}' is none. {suggest(kind, KINDS)}")
        for key in table.keys() - {"kind"}:
            expected, wording = _TYPES[key]
            if not isinstance(table[key], expected) or (expected is int and table[key] < 1):
                raise SweepError(f"'{key}' must be {wording}, not {table[key]!r}.")
            if kind not in _OWN_KEYS.get(key, KINDS):
                raise SweepError(f"'{key}' has no meaning in a finding of kind '{kind}'. Remove it.")
        return cls(**table)

    def check(self, result: xr.Dataset) -> None:
        """Refuse what does not fit a result, reading only its coordinates."""
        data, _ = self._select(result)
        value_names(self, data[next(iter(data))])

    def lines(self, result: xr.Dataset) -> list[str]:
        """Return the finding as text."""
        data, picks = self._select(result)
        rows = list(islice(self._rows(data, picks), self.limit + 1))
        table = align(rows[: self.limit], self.digits) if rows else ["none"]
        if len(rows) > self.limit:
            table.append(f"... and more; these are the first {self.limit} rows")
        return [*filter(None, [self.title]), *(f"  {line}" for line in table)]

    def _rows(self, data: xr.Dataset, picks: Mapping[str, Sequence[int]]) -> Iterator[Row]:
        for indices in product(*picks.values()):
            place = dict(zip(picks, indices, strict=True))
            position = position_of(data, place)
            for row in KINDS[self.kind](self, data.isel(place)):
                yield position | row

    def _select(self, result: xr.Dataset) -> tuple[xr.Dataset, dict[str, Sequence[int]]]:
        """Return the variables, and the indices along each axis that get rows of their own."""
        names = listed(self.variable) or suitable(result)
        result = with_elements(result, names)
        for name in names:
            if name not in list(result.variables):
                valid = map(str, result.variables)
                raise SweepError(f"The result has no variable '{name}'. {suggest(str(name), valid)}")
            if result[name].dtype.kind in "OUT" and self.kind not in ("values", "count", "intervals"):
                raise SweepError(f"'{name}' holds text, which has no {self.kind}. Use 'values' or 'count'.")
            if name in result.dims:
                raise SweepError(f"'{name}' is an axis. Name it in 'at' or 'by', and a record in 'variable'.")
        if len(names) != 1 and self.kind not in ("values", "range"):
            raise SweepError(f"The kind '{self.kind}' takes one variable. Name one of: {', '.join(names)}.")
        data = result.reset_coords()[names]
        dims = [str(dim) for dim in data.dims]
        named = [*self.at, *listed(self.by), *filter(None, [self.columns])]
        for dim in named:
            if dim not in dims:
                raise SweepError(f"'{dim}' is not an axis of '{names[0]}'. {suggest(str(dim), dims)}")
        picks: dict[str, Sequence[int]] = {dim: range(data.sizes[dim]) for dim in listed(self.by)}
        picks |= {dim: [nearest(data[dim], v) for v in listed(values)] for dim, values in self.at.items()}
        if self.columns in picks:
            data = data.isel({self.columns: list(picks.pop(str(self.columns)))})
        free = [dim for dim in dims if dim not in picks]
        if self.kind in ("intervals", "crossings") and len(free) != 1:
            # An axis of one point, as --set leaves, needs no choosing.
            picks |= {dim: [0] for dim in free if data.sizes[dim] == 1}
            if sum(dim not in picks for dim in free) != 1:
                raise SweepError(
                    f"The kind '{self.kind}' follows one free axis, but there are {len(free)} "
                    f"({', '.join(free)}). Name all the others in 'at' or 'by'."
                )
        return data, picks
