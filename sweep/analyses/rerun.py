"""Making a result again from nothing but its attributes and coordinates."""

import inspect
import json
import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import sweep
from sweep.errors import SweepError, suggest
from sweep.model import Model
from sweep.storage.results import check_format, open_for_slicing

_ANALYSES = ("run", "equilibria", "branches", "critical", "elasticity")


def rerun(result: xr.Dataset | xr.DataArray | str | os.PathLike[str], **changes: Any) -> Any:
    """Run the analysis that made a result again, from the model, axes and settings that it holds.

    Parameters
    ----------
    result
        A result or the path of a stored one. Of a selection, only the selected points are run.
    **changes
        Arguments of the analysis that replace the stored ones, such as `dt`, or add to them, such
        as `out`. `fixed` and `over` replace only the entries that they name.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        What the analysis returns.
    """
    if isinstance(result, str | os.PathLike):
        with open_for_slicing(result) as stored:
            result = xr.Dataset(coords=stored.coords, attrs=stored.attrs)
    if not isinstance(result, xr.Dataset | xr.DataArray):
        raise SweepError(f"rerun takes a result or the path of one, not {type(result).__name__}.")
    check_format(result.attrs, "What rerun was given")
    try:
        name, text = result.attrs["analysis"], result.attrs["model"]
        axes, settings = json.loads(result.attrs["axes"]), json.loads(result.attrs["settings"])
    except (KeyError, ValueError) as error:
        raise SweepError(f"The result's attributes are incomplete ({error}). Use the original.") from None
    if name not in _ANALYSES:
        raise SweepError(f"The result comes from an unknown analysis, '{name}'. Upgrade popsweep.")
    if axes:
        settings["over"] = {axis: _axis(result, axis, columns) for axis, columns in axes.items()}
    for key in ("fixed", "over"):
        if isinstance(changes.get(key), dict):
            changes[key] = (settings.get(key) or {}) | changes[key]
    analysis = getattr(sweep, name)
    _check_arguments(analysis, changes)
    return analysis(**({"model": Model(text)} | settings | changes))


def _axis(result: xr.Dataset | xr.DataArray, name: str, columns: list[str]) -> np.ndarray | pd.DataFrame:
    def values(coordinate: str) -> np.ndarray:
        if coordinate not in result.coords:
            raise SweepError(f"The result has lost its coordinate '{coordinate}'. Use the original.")
        return np.atleast_1d(result[coordinate].to_numpy())

    if name in columns:
        return values(name)
    return pd.DataFrame({column: values(column) for column in columns}, index=values(name))


def _check_arguments(analysis: Any, changes: dict[str, Any]) -> None:
    arguments = dict(inspect.signature(analysis).parameters)
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values()):
        arguments |= inspect.signature(sweep.run).parameters
    for key in changes:
        if key not in arguments:
            raise SweepError(f"sweep.{analysis.__name__} has no argument '{key}'. {suggest(key, arguments)}")
