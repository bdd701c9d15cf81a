import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex

from sweep import SweepError
from sweep.plot import figures
from sweep.plot.core import palette

MAP = {"model": "x[n+1] = r*x*(1 - x); x[0] = 0.1; r = 3.2"}
RIVALS = {"model": "du/dt = -u; dv/dt = -v; u(0) = 1; v(0) = 1"}


@pytest.mark.parametrize("spelling", ["color", "colors", "colour", "colours"])
def test_the_first_lines_take_the_colours_given_and_the_rest_unused_ones(draw, fishery, spelling):
    picture = draw("curves", fishery, at={"r": [0.5, 0.7, 1]}, **{spelling: ["#ff00ff", "blue"]})
    lines = [to_hex(line.get_color()) for line in picture.ax.lines if line.get_label() == "catch"]
    assert lines == ["#ff00ff", palette.BLUE, palette.ORANGE]


@pytest.mark.parametrize(
    "kind",
    "curves series optimum bars fan paths bifurcation branches phase lag cobweb iterates".split(),
)
def test_every_plot_but_the_maps_shows_the_colour(draw, fishery, fold, kind):
    runs = xr.Dataset({"u": (("replicate", "time"), np.arange(60.0).reshape(3, 20))}, {"time": range(20)})
    one = runs.isel(replicate=0, drop=True)
    result, arguments = {
        "curves": (fishery, {}),  # 41 lines, and so a colour bar
        "optimum": (fishery, {"along": "E"}),
        "bars": (fishery, {"at": {"r": 1, "E": [0.2, 0.4]}}),
        "fan": (runs, {}),
        "paths": (runs, {}),
        "bifurcation": (xr.Dataset({"x": (("r", "sample"), np.ones((2000, 2)))}, {"r": range(2000)}), {}),
        "branches": (fold, {}),
        "phase": (one.assign(v=one.u).assign_attrs(RIVALS), {"equilibria": False}),
    }.get(kind, (one.assign_attrs(MAP), {}))
    red, green, blue = draw(kind, result, color="#ff00ff", **arguments).render().T
    assert ((red > 0.95) & (blue > 0.95) & (green < 0.6)).sum() > 20


def test_maps_take_the_other_spellings(draw, fishery):
    assert draw("heatmap", fishery, color="magma").ax.images[0].cmap.name == "magma"
    assert type(draw("heatmap", fishery, log="color").ax.images[0].norm).__name__ == "LogNorm"
    assert draw("outcomes", fishery, "status", colors={"ok": "gray"}).key("ok") == palette.NAMED["grey"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "curves", "color": "reddish"}, "must be a colour"),
        ({"kind": "curves", "color": "red", "colour": "red"}, "only one"),
        ({"kind": "heatmap", "color": "red"}, "colour map such as"),
        ({"kind": "periods", "color": "red"}, "no option 'color'"),
    ],
)
def test_a_colour_that_cannot_be_used_is_explained(table, message):
    with pytest.raises(SweepError, match=message):
        figures.check(table)
