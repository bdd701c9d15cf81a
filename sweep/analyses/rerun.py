"""Making a result again from nothing but its attributes and coordinates."""

import json
import os
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analyses.registry import ANALYSES, Analysis
from sweep.errors import SweepError, SweepWarning, suggest, user_stack_level
from sweep.files.models import as_model
from sweep.language.parsed import ParsedModel
from sweep.signatures import keywords_of, spelt_out
from sweep.simulation.settings import superseded
from sweep.storage.results import check_format, open_for_slicing


@spelt_out
def rerun(result: xr.Dataset | xr.DataArray | str | os.PathLike[str], **changes: Any) -> Any:
    """Run the analysis that made a result again, from the model, axes and settings that it holds.

    Parameters
    ----------
    result
        A result or the path of a stored one. Of a selection, only the selected points are run.
    **changes
        Arguments of the analysis that replace the stored ones, such as `dt`, or add to them, such
        as `out`. `fixed` and `over` replace only the entries that they name. Stored settings that
        cannot go with a change, as `rtol` cannot with `dt`, give way.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        What the analysis returns.

    Examples
    --------
    >>> harvest = "dx/dt = x*(1 - x) - h*x; x(0) = 1; h = 0"
    >>> short = sweep.run(harvest, {"h": [0.25, 0.5]}, until=1)
    >>> sweep.rerun(short, until=100).x.round(4).values.tolist()
    [0.75, 0.5]
    """
    analysis, arguments = arguments_of(result, **changes)
    return analysis.function(**arguments)


def arguments_of(
    result: xr.Dataset | xr.DataArray | str | os.PathLike[str], **changes: Any
) -> tuple[Analysis, dict[str, Any]]:
    """Return the analysis that made a result, and the arguments that make it again with some changes."""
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
    if name not in ANALYSES:
        raise SweepError(f"The result comes from an unknown analysis, '{name}'. Upgrade popsweep.")
    analysis = Analysis.named(name)
    settings = _what_to_compute(analysis, name, settings)
    if axes:
        settings["over"] = {axis: _axis(result, axis, columns) for axis, columns in axes.items()}
    for key in ("fixed", "over"):
        if isinstance(changes.get(key), dict):
            changes[key] = (settings.get(key) or {}) | changes[key]
    known = keywords_of(analysis.function)
    for key in changes:
        if key not in known:
            raise SweepError(f"sweep.{name} has no argument '{key}'. {suggest(key, known)}")
    model = ParsedModel(text)
    outdated = _outdated(model, settings, changes)
    kept = {key: value for key, value in settings.items() if key not in outdated}
    return analysis, {"model": model} | kept | changes


def _what_to_compute(analysis: Analysis, name: str, settings: object) -> dict[str, Any]:
    """Check stored settings, which anyone can edit. They never say where to write, or how to run."""
    if not isinstance(settings, dict):
        raise SweepError("The result's attribute 'settings' is not a table. Use the original.")
    for key in settings.keys() - keywords_of(analysis.function).keys():
        raise SweepError(
            f"The result has the setting '{key}', which sweep.{name} does not take. "
            "Use the original, or upgrade popsweep."
        )
    if ignored := [f"'{key}'" for key in settings if key not in analysis.keys]:
        warnings.warn(
            f"The result's settings were edited to hold {', '.join(ignored)}, which a stored result cannot "
            "decide. That is ignored; give it as an argument of rerun instead.",
            SweepWarning,
            stacklevel=user_stack_level(),
        )
    return {key: value for key, value in settings.items() if key in analysis.keys}


def _outdated(model: ParsedModel, settings: dict[str, Any], changes: dict[str, Any]) -> set[str]:
    """Return the stored settings that were, or may have been, derived from what is now changed."""
    outdated = superseded(settings, changes)
    if changes.keys() & {"model", "over", "fixed", "within", "starts"}:
        outdated.add("most")
    if "model" in changes:
        if settings.get("record") == {state: f"final({state})" for state in model.states}:
            outdated.add("record")
        populations = model.equations.system.populations
        unbounded = [[0 if k in populations else None, None] for k in range(len(model.states))]
        if list(settings.get("within", {}).values()) == unbounded:
            outdated.add("within")
        if as_model(changes["model"]).is_map:
            outdated |= {"dt", "method", "rtol", "atol"}
    return outdated


def _axis(result: xr.Dataset | xr.DataArray, name: str, columns: list[str]) -> np.ndarray | pd.DataFrame:
    def values(coordinate: str) -> np.ndarray:
        if coordinate not in result.coords:
            raise SweepError(f"The result has lost its coordinate '{coordinate}'. Use the original.")
        return np.atleast_1d(result[coordinate].to_numpy())

    if name in columns:
        return values(name)
    return pd.DataFrame({column: values(column) for column in columns}, index=values(name))
