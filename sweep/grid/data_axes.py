"""The further dimensions of a run's data, such as climate scenarios, as axes of its grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.errors import SweepError, suggest
from sweep.grid.axes import build_grid, check_name
from sweep.grid.grid import Axis, Grid
from sweep.language.parsed import ParsedModel


def grid_with_data(model: ParsedModel, over: Any, dimensions: Mapping[str, np.ndarray]) -> Grid:
    """Return the grid of `over`, and then of the dimensions. `over` may place one, and choose its labels."""
    if not dimensions or not isinstance(over, Mapping | None):
        return build_grid(model, over)
    over = over or {}
    own = {name: _axis(model, name, labels, over.get(name, labels)) for name, labels in dimensions.items()}
    grid = build_grid(model, {key: values for key, values in over.items() if key not in own})
    others = iter(grid.axes)
    axes = tuple(own[key] if key in own else next(others) for key in {**over, **own})
    return Grid(axes, grid.descriptions)


def _axis(model: ParsedModel, name: str, labels: np.ndarray, chosen: Any) -> Axis:
    """Return an axis whose one column holds positions in the data."""
    if check_name(name, "A dimension of `data`") in model.equations.parameters:
        raise SweepError(f"'{name}' is both a parameter and a dimension of `data`. Rename one.")
    places, picks = (
        {label: k for k, label in enumerate(labels.tolist())},
        np.atleast_1d(np.array(chosen, object)).tolist(),
    )
    for pick in picks:
        if not isinstance(pick, str | int | float | np.number) or pick not in places:
            raise SweepError(f"`data` has no {name} {pick!r}. {suggest(str(pick), map(str, places))}")
    if not picks or len(set(picks)) < len(picks) or len(places) < len(labels):
        raise SweepError(f"The axis '{name}' of `data` must have at least one label, and none twice.")
    positions = np.array([places[pick] for pick in picks])
    return Axis(name, labels[positions], {name: positions.astype(float)})
