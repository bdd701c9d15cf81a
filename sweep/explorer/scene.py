"""What a figure shows, and so what to compute and to draw for any view of it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from sweep.analyses.registry import varied_parameters
from sweep.analyses.rerun import arguments_of
from sweep.explorer import controls
from sweep.explorer.controls import Control, Sliders
from sweep.grid.inputs import elementwise
from sweep.grid.roles import Role, dims_with
from sweep.plot import figures
from sweep.plot.core import selection
from sweep.plot.core.arguments import is_list, listed
from sweep.plot.core.labels import Labels
from sweep.plot.layers import cells
from sweep.plot.registry import Table, kind_of
from sweep.storage.results import check_format

Limits = tuple[float, float]


@dataclass(frozen=True)
class View:
    """The `limits` of the axes that are not autoscaled, the sliders' `values`, and the axes' `pixels`."""

    limits: Mapping[str, Limits]
    values: Mapping[str, float]
    pixels: Mapping[str, int] = field(default_factory=dict)


class Scene:
    """One panel of a result's figure.

    Attributes
    ----------
    picked
        The parameter, table or table's column that a click picks a value of, along "x" and "y".
    zoomed
        Those of them that are parameters, and are computed anew for each view.
    varied
        The parameters that the analysis follows or searches itself.
    controls
        The sliders, by parameter or dimension.
    initial
        The view that the figure has as it was stored.
    """

    def __init__(self, table: Table, results: Mapping[str, xr.Dataset], sliders: Sliders) -> None:
        self.stored = selection.as_dataset(figures.choose_part(results, table.get("part")))
        check_format(self.stored.attrs, "explore needs a whole Dataset. What it was given")
        self.analysis, self._arguments = arguments_of(self.stored)
        self._has_no_grid = self.analysis.plan is None
        self.model = self._arguments["model"]
        self.kind = kind_of(table)
        self._overlays = figures.overlays(table, results)
        self._table = {
            key: table[key] for key in table if key not in ("name", "part", "panels", *self._overlays)
        }
        self._axes: dict[str, list[str]] = json.loads(self.stored.attrs["axes"])
        at = dict(table.get("at") or {})
        self._chosen = selection.select(self.stored, at)
        self.labels = Labels(self.stored, table.get("labels") or {})

        panels = [
            selection.dimension(dim, self._chosen.dims, "panels") for dim in listed(table.get("panels"))
        ]
        single = [dim for dim in self._axes if self._chosen.sizes.get(dim, 1) == 1]
        one_value = [
            dim for dim, value in at.items() if not is_list(value) and not isinstance(value, Mapping)
        ]
        selected = [
            dim
            for dim in dict.fromkeys([*panels, *one_value, *single])
            if dim not in (table.get("x"), table.get("y"))
        ]
        self._dims = self._find_dims(selected)
        self.zoomed = {
            axis: dim for axis, dim in self._dims.items() if self._is_parameter(dim) or self._has_no_grid
        }
        on_grid = [name for name, array in self.stored.coords.items() if set(array.dims) & self._axes.keys()]
        self.picked = {axis: dim for axis, dim in self._dims.items() if axis in self.zoomed or dim in on_grid}

        fixed = elementwise(self.model, self._arguments.get("fixed") or {})
        values = self.model.parameters | fixed
        self.varied = varied_parameters(self._arguments, self.model.equations.settable)
        taken = {*self.varied, *(name for columns in self._axes.values() for name in columns)}
        self._selected = {dim: self._slider_along(dim) for dim in selected}
        self.controls = controls.with_parameters(self._selected, sliders, self.model, values, taken)
        for name in self.controls.keys() - self.stored.variables.keys():
            self.labels.add(name, self.model.describe(name))
        starts = {name: control.start for name, control in self.controls.items()}
        self.initial = View({axis: ends for axis in "xy" if (ends := self._initial_limits(axis))}, starts)
        self._drop_long_records()

    def arguments(self, view: View, coarseness: int = 1) -> dict[str, Any]:
        """Return the arguments of the analysis for a view, with a point for every so many pixels."""
        over = dict(self._arguments.get("over") or {})
        for dim in over.keys() - {self._arguments.get("carry")}:
            if dim in self._selected and not self._selected[dim].rows:
                over[dim] = self._typed(dim, np.array([view.values[dim]]))
            elif dim in self.stored.dims:
                labels = [self._label(dim, view)] if dim in self._selected else self._chosen[dim].values
                places = self.stored.indexes[dim].get_indexer(labels)
                over[dim] = over[dim].take(places, axis=0)
        fixed = (self._arguments.get("fixed") or {}) | {
            name: value for name, value in self._moved(view).items() if name not in self._selected
        }
        if self._has_no_grid:
            between = {"between": view.limits["x"]} if self.zoomed else {}
            return self._arguments | between | {"fixed": fixed}
        for axis, dim in self.zoomed.items():
            over[dim] = self._points(axis, view, coarseness)
        return self._arguments | {"over": over, "fixed": fixed}

    def table(self, view: View, result: xr.Dataset) -> dict[str, Any]:
        """Return the plot table of a view, for a result of its `arguments` or for the stored one."""
        at = {
            dim: value
            for dim, value in (self._table.get("at") or {}).items()
            if dim not in self.zoomed.values()
        }
        at |= {dim: self._label(dim, view) for dim in self._selected}
        table = self._table | {"at": {dim: value for dim, value in at.items() if dim in result.dims}}
        table |= {f"{axis}lim": [float(end) for end in ends] for axis, ends in view.limits.items()}
        if self.kind.grid_axes:
            table |= self._dims
        if moved := self._moved(view):  # The stored title may no longer be true.
            table["title"] = ", ".join(self.describe(name, view) for name in {**self._selected, **moved})
        return table

    def overlays(self, view: View) -> dict[str, Any]:
        """Return the other results that the figure draws on top, which hold until a slider moves."""
        return {} if self._moved(view) else self._overlays

    def describe(self, name: str, view: View) -> str:
        """Say where a slider stands."""
        return self.labels.value(name, self._label(name, view))

    def _label(self, name: str, view: View) -> Any:
        rows = self.controls[name].rows
        return rows[int(view.values[name])] if rows else view.values[name]

    def _moved(self, view: View) -> dict[str, float]:
        return {name: value for name, value in view.values.items() if value != self.controls[name].start}

    def _is_parameter(self, dim: str) -> bool:
        return self._axes.get(dim) == [dim]

    def _is_log(self, axis: str) -> bool:
        return axis in listed(self._table.get("log"))

    def _find_dims(self, selected: list[str]) -> dict[str, str]:
        if self._has_no_grid:
            return {"x": self._arguments["parameter"]} if "parameter" in self._arguments else {}
        axes = self.kind.grid_axes
        dims = {axis: self._table[axis] for axis in axes if self._table.get(axis)}
        searched = self._table.get("along") if self.kind.along == "searched" else None
        free = [dim for dim in self._axes if dim not in (*selected, *dims.values(), searched)]
        if len(axes) == 1:
            free.sort(key=lambda dim: -self._chosen.sizes[dim])
        if self._table.get("along") and self.kind.along == "followed":
            return dims
        return dims | dict(zip([axis for axis in axes if axis not in dims], free, strict=False))

    def _slider_along(self, dim: str) -> Control:
        labels = np.atleast_1d(self.stored[dim].values)
        start = np.atleast_1d(self._chosen[dim].values)[:1].tolist()[0]
        # Along a carried axis each run depends on those before it, so the whole axis is kept.
        if self._is_parameter(dim) and dim != self._arguments.get("carry"):
            return controls.along_axis(labels, start)
        rows = tuple(labels.tolist())
        return Control(rows.index(start), 0, len(rows) - 1, True, rows)

    def _initial_limits(self, axis: str) -> Limits | None:
        if given := listed(self._table.get(f"{axis}lim")):
            return given[0], given[1]
        if axis not in self.zoomed:
            return None
        values = self._chosen[self.zoomed[axis]].values if self.analysis.plan else self._arguments["between"]
        return cells.fitted(np.asarray(values, float), 0, self._is_log(axis))

    def _typed(self, dim: str, values: np.ndarray) -> np.ndarray:
        is_whole = controls.counts_in_ones(self._arguments["over"][dim])
        return np.unique(values.round().astype(np.int64) if is_whole else values)

    def _points(self, axis: str, view: View, coarseness: int) -> np.ndarray:
        """Return the midpoints of equal intervals of an axis."""
        dim, (low, high) = self.zoomed[axis], view.limits[axis]
        count = max(view.pixels[axis] // coarseness, 2)
        points = self._typed(dim, cells.spaced(low, high, 2 * count + 1, self._is_log(axis))[1::2])
        if dim != self._arguments.get("carry"):
            return points
        # Keep the stored values outside the view, so that the state is carried into it as before.
        stored = self._arguments["over"][dim]
        points = np.union1d(points, stored[(stored < low) | (stored > high)])
        return points if stored[0] <= stored[-1] else points[::-1]

    def _drop_long_records(self) -> None:
        """Leave out series and samples that are not drawn, which would fill memory at every pixel."""
        if not self.zoomed or not self._arguments.get("record"):
            return
        drawn = {*listed(self._table.get("variable")), self._table.get("x")}
        if self.kind.shows_samples:
            drawn.add(self.samples)
        long = selection.suitable(self.stored, lambda array: bool(dims_with(array, Role.TIME, Role.SAMPLE)))
        records = self._arguments["record"].items()
        self._arguments["record"] = {
            name: text for name, text in records if name in drawn or name not in long
        }

    @property
    def samples(self) -> str:
        """The record that a bifurcation diagram draws."""
        return selection.one_variable(self.stored, self._table.get("variable"), selection.has(Role.SAMPLE))
