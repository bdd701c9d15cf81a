"""A finding's keys, and the part of a result that they select."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import islice, product
from typing import Any

import xarray as xr

from sweep.errors import SweepError, check_keys, suggest
from sweep.grid.elements import with_elements
from sweep.grid.roles import Role, dims_with
from sweep.plot.core.arguments import listed
from sweep.plot.core.selection import is_plain, nearest, settings, suitable
from sweep.plot.kinds.optima import searched_ranges
from sweep.plot.layers.cycle_lines import is_cycles
from sweep.study.findings.keys import FindingKeys
from sweep.study.findings.kinds import KINDS, value_names
from sweep.study.findings.rows import Row, align, position_of

_FEW_VALUES, _FEW_OPTIMA = 12, 40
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


def default_findings(result: xr.Dataset) -> list[Finding]:
    """Return the findings of a study that names none."""
    if is_cycles(result):
        (parameter, period), title = [str(name) for name in result.data_vars][:2], "Bifurcations of cycles"
        names = [f"bifurcation_{name}" for name in ("kind", parameter, period, "branch")]
        limits = Finding("values", ["first_end", "last_end"], title="Where each branch ends")
        return [Finding("values", names, title=title), limits]
    if dims_with(result, Role.CURVE):
        names = list(settings(result)["parameters"])
        kinds = Finding("values", "kind", title="Boundaries")
        return [kinds, Finding("range", names, by="curve", title="Where they lie")]
    if dims_with(result, Role.BIFURCATION):
        names = [str(name) for name in result.variables if str(name).startswith("bifurcation_")]
        return [Finding("values", names, title="Bifurcations")]
    if dims_with(result, Role.EQUILIBRIUM):
        if result["status"].size > 4:
            return [Finding("count", "kind", title="Equilibria over the grid")]
        names = [
            name
            for name in suitable(result, lambda array: not dims_with(array, Role.MODE))
            if name != "stable"
        ]
        return [Finding("values", names, title="Equilibria")]
    if (searched := searched_ranges(result)) and result["status"].size <= _FEW_OPTIMA:
        ends = [f"{name}_{end}" for name in searched for end in ("low", "high")]
        records = [name for name in suitable(result, is_plain) if name not in ends]
        title = f"Within {100 * settings(result)['near']:.3g}% of the best"
        return [
            Finding("values", records, title="The best"),
            Finding("values", ends, title=title),
        ]
    few = [name for name in suitable(result) if result[name].size <= _FEW_VALUES]
    few = [name for name in few if result[name].dims == result[few[0]].dims]
    many = [name for name in suitable(result) if name not in few]
    return [Finding(kind, names) for kind, names in (("values", few), ("range", many)) if names]
