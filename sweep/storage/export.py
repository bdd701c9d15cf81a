"""A stored result as a tidy CSV table."""

import uuid
import warnings
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from sweep.errors import SweepError, SweepWarning, suggest, user_stack_level
from sweep.grid.tiling import Tiling, slab
from sweep.storage.destination import PathLike
from sweep.storage.replacement import retry_if_replaced
from sweep.storage.results import open_for_slicing

_CELLS_AT_ONCE = 2**20
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@retry_if_replaced
def export_csv(
    path: PathLike, destination: PathLike, *, variables: Sequence[str] | None = None, overwrite: bool = False
) -> None:
    """Write a column for each coordinate and variable, and a row for each point.

    A variable with a dimension of its own, such as `time`, gives a point one row for each of its
    values. The table is written a block at a time, and appears only once it is complete.
    """
    with open_for_slicing(path) as result:
        table = result[_choose(result, variables)]
        target = _check_destination(Path(destination), Path(path), overwrite)
        draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.draft")
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                for number, block in enumerate(_blocks(table)):
                    header = False if number else [_as_text(str(name)) for name in block.columns]
                    block.to_csv(file, header=header, index=False)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _check_destination(destination: Path, source: Path, overwrite: bool) -> Path:
    target = destination.expanduser().resolve()
    if not target.parent.is_dir():
        raise SweepError(f"There is no folder '{destination.parent}' for '{destination}'. Make it first.")
    if target == source.expanduser().resolve():
        raise SweepError(f"'{destination}' is the result itself. Choose another name for the table.")
    if target.exists() and not target.is_file():
        raise SweepError(f"'{destination}' is not an ordinary file. Give the table a file's name.")
    if target.exists() and not overwrite:
        raise SweepError(f"'{destination}' exists. Choose another name, or replace it with --overwrite.")
    return target


def _choose(result: xr.Dataset, asked: Sequence[str] | None) -> list[str]:
    """Return variables that share one table: the dimensions of one of them include all the others'."""
    stored = list(map(str, result.data_vars))
    names = list(dict.fromkeys(asked or stored))
    for name in names:
        if name not in stored:
            raise SweepError(f"The result has no variable '{name}'. {suggest(name, stored)}")
    widest = max(names, key=lambda name: result[name].ndim)
    apart = [name for name in names if not set(result[name].dims) <= set(result[widest].dims)]
    if apart:
        clash = f"{', '.join(map(repr, apart))} cannot share rows with '{widest}', whose dimensions differ"
        if asked:
            raise SweepError(f"{clash}. Export them one at a time.")
        message = f"{clash}. Export what is left out with --variable {apart[0]}."
        warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
    return [name for name in names if name not in apart]


def _blocks(table: xr.Dataset) -> Iterator[pd.DataFrame]:
    dims = max(table.data_vars.values(), key=lambda values: values.ndim).dims
    columns: dict[Hashable, xr.Variable] = {}
    for name in dict.fromkeys([*dims, *table.coords, *table.data_vars]):
        columns[name] = variable = table[name].variable.to_base_variable()
        if variable.dtype.kind in "OUT":
            labels = pd.Series(variable.to_numpy().ravel(), dtype=object).map(_as_text)
            columns[name] = xr.Variable(variable.dims, labels.to_numpy(object).reshape(variable.shape))
    shape = tuple(table.sizes[dim] for dim in dims)
    if 0 in shape:
        yield pd.DataFrame(columns=list(columns))
    for region in Tiling(shape, slab(shape, _CELLS_AT_ONCE // len(columns))):
        parts = dict(zip(dims, region, strict=True))
        sizes = {dim: part.stop - part.start for dim, part in parts.items()}
        yield pd.DataFrame(
            {
                name: variable.isel(parts, missing_dims="ignore").set_dims(sizes).to_numpy().ravel()
                for name, variable in columns.items()
            }
        )


def _as_text(label: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{label}" if isinstance(label, str) and label.lstrip(" ").startswith(_FORMULA_STARTS) else label
