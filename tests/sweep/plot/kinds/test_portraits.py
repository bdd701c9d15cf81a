import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from sweep import SweepError

RIVALS = """
du/dt = u*(1 - u - a*v)  # wolves [1/km²]
dv/dt = v*(1 - v - b*u)
u(0) = 0.1
v(0) = 0.1
a = 0.5
b = a
"""
PLANE = {"xlim": [-0.1, 1.3], "ylim": [-0.1, 1.5]}


def result(model=RIVALS, fixed=None, **coords):
    return xr.Dataset(coords=coords, attrs={"model": model, "settings": json.dumps({"fixed": fixed})})


def test_nullclines_follow_the_fixed_and_selected_parameters(draw):
    ds = result(fixed={"b": 2}, a=[0.5, 1.5])
    picture = draw("phase", ds, at={"a": 1.5}, equilibria=False, **PLANE)
    for label, order, rivalry in (("du/dt = 0", 1, 1.5), ("dv/dt = 0", -1, 2)):
        own, other = picture.points(label).T[::order]
        on_axis, on_line = abs(own) < 3e-3, abs(1 - own - rivalry * other) < 3e-3
        assert (on_axis | on_line).mean() > 0.99
        assert min(on_axis.sum(), on_line.sum()) > 100
    assert picture.ax.get_xlabel() == "wolves, u [1/km²]"


def test_arrows_point_along_the_flow(draw):
    (arrows,) = draw("phase", result(), x="v", y="u", equilibria=False, **PLANE).ax.collections
    v, u = arrows.X + arrows.U / 2, arrows.Y + arrows.V / 2
    flow = v * (1 - v - u / 2) + 1j * u * (1 - u - v / 2)
    assert len(flow) > 200
    assert_allclose(np.angle((arrows.U + 1j * arrows.V) / flow), 0, atol=1e-9)


def test_equilibria_are_classified_in_each_panel(draw):
    picture = draw("phase", result(a=[0.5, 1.5]), panels="a", **PLANE)
    corners = [[0, 1], [1, 0]]
    for ax, stable, saddles in zip(picture.ax, ([[2 / 3] * 2], corners), (corners, [[0.4] * 2]), strict=True):
        for kind, expected in (("stable node", stable), ("saddle", saddles), ("unstable node", [[0, 0]])):
            assert_allclose(sorted(picture.points(kind, ax).round(9).tolist()), expected, atol=1e-8)


def test_a_line_of_equilibria_is_left_to_the_nullclines(draw):
    picture = draw("phase", result(a=[1]), **PLANE)
    assert not picture.lines("degenerate")
    assert_allclose(picture.points("unstable node"), [[0, 0]], atol=1e-8)


def test_trajectories_are_found_by_what_they_record(draw):
    ds = result(u_0=[1, 2], time=[0, 1, 2])
    ds["wolves"] = (("u_0", "time"), [[1, 2, 3], [2, 4, 6]], {"record": "series(u, 1)"})
    ds["coyotes"] = (("u_0", "time"), [[5, 6, 7], [5, 4, 3]], {"record": "series(v, 1)"})
    picture = draw("phase", ds, equilibria=False)
    gap = [np.nan, np.nan]
    assert_allclose(
        picture.lines("trajectory")[0], [[1, 5], [2, 6], [3, 7], gap, [2, 5], [4, 4], [6, 3], gap]
    )
    assert_allclose(picture.points("start"), [[1, 5], [2, 5]])
    assert 6 < picture.ax.get_xlim()[1] < 7


def test_a_map_has_nullclines_but_no_flow(draw):
    henon = "x[n+1] = 1 - 1.4*x^2 + y\ny[n+1] = 0.3*x\nx[0] = 0\ny[0] = 0"
    picture = draw("phase", result(henon), equilibria=False, **PLANE)
    x, y = picture.points("y unchanged").T
    assert len(x) > 100
    assert_allclose(y, 0.3 * x, atol=1e-12)
    assert not picture.ax.collections


@pytest.mark.parametrize(
    ("ds", "arguments", "message"),
    [
        (result(a=[1, 2]), PLANE, "no room for 'a'"),
        (result(), {}, "Give 'xlim'"),
        (result(), {"x": "w"}, "'w' is not a state"),
        (result(RIVALS.replace("b*u", "t")), {"flow": True}, "no time, delays or events"),
        (result(RIVALS.replace("b*u", "t")), {}, "nothing to draw"),
        (result("dx/dt = -x\nx(0) = 1"), {}, "needs two states"),
        (xr.Dataset(), {}, "whole result"),
    ],
)
def test_planes_that_cannot_be_drawn(draw, ds, arguments, message):
    with pytest.raises(SweepError, match=message):
        draw("phase", ds, **arguments)
