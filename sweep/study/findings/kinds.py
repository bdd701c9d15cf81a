"""The kinds of finding. Each turns the variables over their free axes into rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise, product
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.grid.roles import Role, dims_with
from sweep.storage.flags import flag_names
from sweep.study.findings import reductions
from sweep.study.findings.keys import FindingKeys
from sweep.study.findings.rows import Row, as_text, heading_of, position_of


def value_names(finding: FindingKeys, variable: xr.DataArray) -> dict[Any, str]:
    """Return the names of a variable's values: the finding's, or else its own flags."""
    if not finding.names:
        return flag_names(variable)
    if not isinstance(finding.names, Mapping):
        return dict(enumerate(finding.names))
    try:
        return {float(value): name for value, name in finding.names.items()}
    except ValueError:
        raise SweepError("'names' maps values to names, as in { 0 = \"dies out\" }.") from None


def _extreme(finding: FindingKeys, data: xr.Dataset) -> Iterator[Row]:
    (variable,) = data.values()
    value, where = reductions.extreme(variable, 1 if finding.kind == "max" else -1)
    position = {} if where is None else position_of(data, dict(zip(variable.dims, where, strict=True)))
    yield position | {f"{finding.kind} {heading_of(variable)}": value}


def _range(finding: FindingKeys, data: xr.Dataset) -> Iterator[Row]:
    for variable in data.values():
        lowest, mean, highest, missing = reductions.spread(variable)
        row = {"": heading_of(variable), "lowest": lowest, "mean": mean, "highest": highest}
        yield row | ({"missing": f"{missing:,}"} if missing else {})


def _count(finding: FindingKeys, data: xr.Dataset) -> Iterator[Row]:
    (variable,) = data.values()
    labels, counts = value_names(finding, variable), reductions.tally(variable)
    if dims_with(variable, Role.EQUILIBRIUM):
        counts = {value: count for value, count in counts.items() if labels.get(value) != "none"}
    total = sum(counts.values())
    for value, count in counts.items():
        label = labels.get(value, value)
        yield {heading_of(variable): label, "count": f"{count:,}", "share": f"{count / total:.1%}"}


def _values(finding: FindingKeys, data: xr.Dataset) -> Iterator[Row]:
    dims = [dim for dim in data.dims if dim != finding.columns]
    across = [{finding.columns: i} for i in range(data.sizes[finding.columns])] if finding.columns else [{}]
    is_padded = not set(dims).isdisjoint(dims_with(data, Role.EQUILIBRIUM, Role.SAMPLE, Role.POINT))
    shown = [dim for dim in dims if dim not in dims_with(data, Role.EQUILIBRIUM, Role.BIFURCATION)]
    if data.nbytes < reductions.BLOCK_SIZE:
        data = data.compute()
    for indices in np.ndindex(*(data.sizes[dim] for dim in dims)):
        place = dict(zip(dims, indices, strict=True))
        cells: Row = {}
        for variable, column in product(data.values(), across[: finding.limit]):
            value = variable.isel(place | column, missing_dims="ignore").values.item()
            suffix = [
                f"{key}={as_text(label, 12)}" for key, label in position_of(data, column, False).items()
            ]
            heading = suffix if suffix and len(data) == 1 else [heading_of(variable), *suffix]
            cells[" ".join(heading)] = value_names(finding, variable).get(value, value)
        is_padding = all(cell != cell or cell is False or cell == "none" for cell in cells.values())
        if not (is_padding and is_padded):
            yield position_of(data, {dim: place[dim] for dim in shown}) | cells


def _intervals(finding: FindingKeys, data: xr.Dataset) -> Iterator[Row]:
    (variable,) = data.values()
    axis, values, labels = data[variable.dims[0]], variable.to_numpy(), value_names(finding, variable)
    is_missing = values != values
    starts = np.flatnonzero((values[1:] != values[:-1]) & ~(is_missing[1:] & is_missing[:-1])) + 1
    for start, end in pairwise(np.r_[0, starts, len(values)]):
        yield {
            heading_of(variable): labels.get(values[start], values[start]),
            f"from {heading_of(axis)}": axis.values[start],
            "to": axis.values[end - 1],
        }


def _crossings(finding: FindingKeys, data: xr.Dataset) -> Iterator[Row]:
    (variable,) = data.values()
    axis = data[variable.dims[0]]
    if axis.dtype.kind not in "iuf":
        raise SweepError(f"The axis '{axis.name}' holds labels, with nothing between them. Use 'intervals'.")
    x, height = axis.to_numpy(), variable.to_numpy().astype(float) - finding.level
    off_level = np.flatnonzero(height != 0)
    signs = np.sign(height[off_level])
    before = off_level[:-1][signs[:-1] * signs[1:] < 0]
    for i in before:
        share = height[i] / (height[i] - height[i + 1]) if np.isfinite(height[i]) else 1
        passage = f"{'rises' if height[i] < 0 else 'falls'} through {finding.level:g}"
        yield {heading_of(axis): x[i] + share * (x[i + 1] - x[i]), heading_of(variable): passage}
    if not before.size:
        yield {heading_of(axis): np.nan, heading_of(variable): f"never passes {finding.level:g}"}


KINDS: dict[str, Callable[[FindingKeys, xr.Dataset], Iterable[Row]]] = {
    "max": _extreme,
    "min": _extreme,
    "range": _range,
    "count": _count,
    "values": _values,
    "intervals": _intervals,
    "crossings": _crossings,
}
