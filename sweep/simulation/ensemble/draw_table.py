"""Reads `draws`: sets of parameter values from a fit, or from a table such as another program's posterior."""

import json
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence, Set
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.errors import SweepError, SweepWarning, suggest, user_stack_level
from sweep.files.data_files import NETCDF_SUFFIXES, open_netcdf
from sweep.files.sheets import open_sheet
from sweep.files.text import read_text
from sweep.grid.inputs import elementwise
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.equations import input_name
from sweep.language.syntax.tokens import plain_name
from sweep.limits import MOST_DATA_VALUES
from sweep.storage.results import open_result

DrawsLike = xr.Dataset | pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str]
DRAW, SUFFIX = "draw", "_draws"
# The attribute by which a fit says what each NAME_draws is of, and its value for the model's parameters.
DRAWS_OF, OF_MODEL = "draws_of", "parameter of the model"
# What samplers write beside the parameters, and the row numbers of pandas and R.
_BOOKKEEPING = re.compile(r".*__|\.?(chain|draw|iter|iteration|sample|index)|lp|deviance|Unnamed: 0|", re.I)
_STAN_ELEMENT = re.compile(r"(\w+)((?:\.[0-9]+)+)")


def read_draws(given: Any, model: ParsedModel, settings: Sequence[Any] = ()) -> xr.Dataset | None:
    """Return a variable for each parameter that is drawn, with `draw` as its last dimension.

    With a run's `fixed` and `over` as `settings`, warn of the values that a fit had and the run lacks.
    """
    if given is None:
        return None
    try:
        table = _parameters(source := _as_dataset(given, model), model)
        _check_values(table)
    except SweepError as error:
        raise SweepError(f"`draws`: {error}") from None
    if settings and source.attrs.get("analysis") == "fit":
        named = {plain_name(str(name)) for each in settings if isinstance(each, Mapping) for name in each}
        _warn_of_other_values(json.loads(source.attrs["settings"]).get("fixed") or {}, named, model)
    return table


def _warn_of_other_values(fitted: Mapping[str, Any], named: Set[str], model: ParsedModel) -> None:
    left = {name: x for name, x in fitted.items() if name in model.equations.settable and name not in named}
    inputs = model.equations.inputs
    if differing := [name for name, x in elementwise(model, left).items() if x != inputs[input_name(name)]]:
        warnings.warn(
            f"The fit held '{differing[0]}' at a value of its own, and this run uses the model's. Give the "
            "run the fit's `fixed` values too, or name the ones that are meant to differ.",
            SweepWarning,
            stacklevel=user_stack_level(),
        )


def _as_dataset(given: Any, model: ParsedModel) -> xr.Dataset:
    if isinstance(given, str | os.PathLike):
        given = _from_file(given, model)
    if isinstance(given, xr.DataTree):  # as ArviZ keeps a sampler's output
        given = (given.children.get("posterior") or given).to_dataset()
    if isinstance(given, pd.Series | xr.DataArray):
        given = xr.DataArray(given).to_dataset(name=given.name or "")
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        try:
            given = xr.Dataset.from_dict(given) if "data_vars" in given else pd.DataFrame(_plain(given))
        except (ValueError, TypeError):
            raise SweepError("its columns must be lists of one length.") from None
    if isinstance(given, pd.DataFrame):
        if given.columns.has_duplicates:
            raise SweepError(f"two columns are named '{given.columns[given.columns.duplicated()][0]}'.")
        return xr.Dataset({str(name): (DRAW, column.to_numpy()) for name, column in given.items()})
    if not isinstance(given, xr.Dataset):
        raise SweepError(
            f"give a result of sweep.fit, a DataFrame or a file, not {type(given).__name__}. "
            "For a number of runs, use `replicates`."
        )
    return _of_fit(given) if given.attrs.get("analysis") == "fit" else _along_draws(given)


def _plain(columns: Mapping[Any, Any]) -> dict[Any, np.ndarray]:
    return {name: np.asarray(column) for name, column in columns.items()}


def _from_file(path: str | os.PathLike[str], model: ParsedModel) -> xr.Dataset | pd.DataFrame:
    suffix = Path(path).suffix.lower()
    if suffix in (*NETCDF_SUFFIXES, ".zarr"):
        with open_result(path) if suffix == ".zarr" else open_netcdf(path) as stored:
            return stored.load()
    if suffix == ".csv" and re.search(r"^lp__,", text := read_text(path), re.MULTILINE):
        return pd.read_csv(StringIO(text), comment="#")  # Stan writes comments between the rows.
    sheet = open_sheet(path, lambda cell: _in_our_spelling(cell) in model.equations.settable)
    cells = dict(zip(sheet.headings, sheet.columns, strict=True))
    ours = {name: x for name, x in cells.items() if _in_our_spelling(name) in model.equations.settable}
    return pd.DataFrame(cells | sheet.numbers(ours, if_empty="nowhere"))


def _of_fit(fit: xr.Dataset) -> xr.Dataset:
    """Return a fit's draws of the model's parameters, with the values of any that it swept."""
    names = [str(name) for name in fit.data_vars if fit[name].attrs.get(DRAWS_OF) == OF_MODEL]
    if not names or DRAW not in fit.dims:
        raise SweepError("this fit has kept no draws of the model's parameters. Fit again, with draws=2000.")
    return fit[names].rename_vars({name: name.removesuffix(SUFFIX) for name in names})


def _along_draws(table: xr.Dataset) -> xr.Dataset:
    if "chain" in table.dims and DRAW in table.dims:
        # The chains take turns, so that the first rows come from all of them.
        joined = table.stack(joined=(DRAW, "chain"), create_index=False)
        return joined.drop_vars([DRAW, "chain"], errors="ignore").rename(joined=DRAW)
    if DRAW not in table.dims and len(table.dims) != 1:
        raise SweepError(f"none of the dimensions {tuple(table.dims)} is '{DRAW}'. Rename the one that is.")
    return table if DRAW in table.dims else table.rename({next(iter(table.dims)): DRAW})


def _in_our_spelling(heading: object) -> str:
    match = _STAN_ELEMENT.fullmatch(str(heading))
    return plain_name(f"{match[1]}[{match[2][1:].replace('.', ',')}]" if match else str(heading))


def _parameters(table: xr.Dataset, model: ParsedModel) -> xr.Dataset:
    parameters, found, unused = model.equations.parameters, dict[str, xr.Variable](), []
    swept = [name for name in table.coords if name in parameters and name not in table.dims]
    for heading, column in table.reset_coords(swept).data_vars.items():
        if elements := dict(_elements(_in_our_spelling(heading), column.variable, model)):
            found |= elements
        elif not _BOOKKEEPING.fullmatch(str(heading)):
            unused.append(str(heading))
    if not found:
        raise SweepError(f"no column is a parameter of the model. {suggest([*unused, ''][0], parameters)}")
    if unused:
        names = ", ".join(f"'{name}'" for name in unused[:4]) + " and others" * (len(unused) > 4)
        warnings.warn(
            f"`draws` has {names}, which the model has no parameter for. Rename what is meant for one, and "
            "leave out the rest.",
            SweepWarning,
            stacklevel=user_stack_level(),
        )
    dims = [dim for dim in table.dims if dim != DRAW and any(dim in x.dims for x in found.values())]
    sizes = {dim: table.sizes[dim] for dim in (*dims, DRAW)}
    try:
        columns = {name: (list(sizes), x.set_dims(sizes).values.astype(float)) for name, x in found.items()}
    except (ValueError, TypeError) as error:
        raise SweepError(f"each parameter's column must hold numbers ({error}).") from None
    return xr.Dataset(columns, {dim: table[dim].values for dim in dims})


def _elements(name: str, column: xr.Variable, model: ParsedModel) -> Iterator[tuple[str, xr.Variable]]:
    """Yield the parameters that a column sets. An array's indices are its last dimensions besides `draw`."""
    scope, parameters = model.equations.scope, model.equations.parameters
    if (name := scope.given_names.get(name, name)) in parameters:
        yield name, column
    elif name in model.equations.settable:
        indices = scope.arrays[name].indices
        dims, shape = [dim for dim in column.dims if dim != DRAW][-len(indices) :], scope.shape(indices)
        if dims and tuple(column.sizes[dim] for dim in dims) != shape:
            raise SweepError(f"'{name}' must have {' by '.join(map(str, shape))} values in each draw.")
        for element, place in zip(scope.full_names(name, indices), np.ndindex(*shape), strict=True):
            if element in parameters:
                yield element, column.isel(dict(zip(dims, place, strict=False)))


def _check_values(table: xr.Dataset) -> None:
    if not table.sizes[DRAW]:
        raise SweepError("there are no rows.")
    if (size := sum(column.size for column in table.values())) > MOST_DATA_VALUES:
        raise SweepError(f"there are {size:,} values; the limit is {MOST_DATA_VALUES:,}. Thin them.")
    for name, column in table.items():
        # Of many fits, one that failed has no draws at all. Its runs fail by themselves.
        is_gap = np.isnan(column.values)
        is_gap &= ~is_gap.all(axis=-1, keepdims=True) | is_gap.all()
        if is_gap.any():
            raise SweepError(
                f"'{name}' has no value in row {np.argwhere(is_gap)[0, -1] + 1}. Remove that row."
            )
