"""The attributes that say how a result was made."""

import json
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from sweep.grid.grid import Grid
from sweep.grid.roles import ROLE, Role
from sweep.version import __version__

FORMAT = 1


def describe(analysis: str, model_text: str, grid: Grid, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes from which, with its coordinates, a result can be made again.

    `analysis` names a function of `sweep`, and `settings` holds its keyword arguments besides the
    model and `over`. They are stored as JSON, because NetCDF has no None, booleans or tables.
    """
    replicates = [name for name, labels in grid.descriptions.items() if labels.get(ROLE) == Role.REPLICATE]
    axes = {axis.name: list(axis.columns) for axis in grid.axes if axis.name not in replicates}
    return {
        "Conventions": "CF-1.11",
        "sweep_format": FORMAT,
        "analysis": analysis,
        "model": model_text,
        "axes": json.dumps(axes, ensure_ascii=False),
        "settings": json.dumps(settings, ensure_ascii=False),
        "versions": _versions(),
    }


@cache
def _versions() -> str:
    libraries = {name: version(name) for name in ("numba", "llvmlite", "numpy", "xarray", "dask")}
    return json.dumps({"popsweep": __version__, **libraries})
