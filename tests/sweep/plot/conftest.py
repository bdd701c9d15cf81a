"""Results made by hand from closed forms, and ways to look at what was drawn."""

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import sweep

FISHERY = "dx/dt = r*x*(1 - x/K) - E*x\nx(0) = K\nr = 0.5\nK = 100\nE = 0.1"


class Picture:
    """A plot in a figure of its own."""

    def __init__(self, kind, result, *args, **keywords):
        self.figure = Figure()
        self.ax = getattr(sweep.plot, kind)(result, *args, ax=self.figure, **keywords)
        self._pixels = None

    @property
    def legend(self):
        return [text.get_text() for legend in self.figure.legends for text in legend.get_texts()]

    def lines(self, label, ax=None):
        return [line.get_xydata() for line in (ax or self.ax).lines if line.get_label() == label]

    def points(self, label, ax=None):
        points = np.concatenate([np.empty((0, 2)), *self.lines(label, ax)])
        return points[~np.isnan(points).any(axis=1)]

    def render(self):
        if self._pixels is None:
            canvas = FigureCanvasAgg(self.figure)
            canvas.draw()
            self._pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
        return self._pixels

    def around(self, x, y, ax=None, reach=0):
        pixels = self.render()
        column, row = (ax or self.ax).transData.transform((x, y)).astype(int)
        return pixels[row - reach : row + reach + 1, column - reach : column + reach + 1]

    def colour(self, x, y, ax=None):
        return to_hex(self.around(x, y, ax)[0, 0])

    def key(self, label):
        return to_hex(self.figure.legends[0].legend_handles[self.legend.index(label)].get_facecolor())


@pytest.fixture
def draw():
    return Picture


@pytest.fixture
def fishery():
    """The steady catch K E (1 - E/r), best at E = r/2. Points with E > 0.9 and r < 0.45 have failed."""
    ds = xr.Dataset(
        coords={
            "E": ("E", np.arange(101) / 100, {"long_name": "effort", "units": "1/year"}),
            "r": ("r", np.arange(10, 51) / 50, {"long_name": "growth rate", "units": "1/year"}),
            "time": ("time", np.arange(30.0), {"units": "year"}),
        },
        attrs={"model": FISHERY, "settings": json.dumps({"fixed": {"K": 80}})},
    )
    failed = (ds.E > 0.9) & (ds.r < 0.45)
    ds["catch"] = (80 * ds.E * (1 - ds.E / ds.r)).clip(0).where(~failed)
    ds["stock"] = (80 * np.exp(-ds.E * ds.r * ds.time)).where(~failed)
    ds["status"] = 2 * failed.astype("int8")
    ds.catch.attrs = {"long_name": "catch", "units": "t/year"}
    ds.stock.attrs = {"long_name": "stock", "units": "t", "record": "series(x, 1)"}
    ds.status.attrs = {"flag_values": np.arange(3), "flag_meanings": "ok stopped diverged"}
    return ds


@pytest.fixture
def fold():
    """The branch h = x (1 - x), stable above its fold at x = 1/2, and a second branch at x = 2."""
    x = np.array([np.linspace(0, 1, 21), [2, 2, *[np.nan] * 19]])
    h = np.array([x[0] * (1 - x[0]), [0, 0.25, *[np.nan] * 19]])
    along = ("branch", "point")
    kinds = {"flag_values": [0, 1, 2], "flag_meanings": "none fold hopf"}
    return xr.Dataset(
        {
            "h": (along, h, {"long_name": "quota"}),
            "x": (along, x),
            "stable": (along, x >= 0.5),
            "bifurcation_kind": ("bifurcation", np.int8([1]), kinds),
            "bifurcation_h": ("bifurcation", [0.25]),
            "bifurcation_x": ("bifurcation", [0.5]),
        },
        attrs={"analysis": "branches", "settings": json.dumps({"parameter": "h"})},
    )
