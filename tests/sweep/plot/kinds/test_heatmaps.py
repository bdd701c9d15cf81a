import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb
from numpy.testing import assert_allclose

from sweep import SweepError
from sweep.plot.core import palette


def row(values):
    """A map whose cell at (place, 0) holds each value."""
    return xr.DataArray(np.transpose([values, values]), {"a": range(len(values)), "b": [0, 1]}, name="v")


def assert_shade(picture, x, y, share, ax=None):
    assert_allclose(to_rgb(picture.colour(x, y, ax)), colormaps["viridis"](share)[:3], atol=0.012)


def test_values_failures_and_gaps_each_have_their_colour(draw, fishery):
    picture = draw("heatmap", fishery.assign(catch=fishery.catch.where(fishery.E != 0.1)))
    assert_shade(picture, 0.3, 0.6, 12 / 20)
    assert picture.colour(0.95, 0.3) == picture.key("failed") == palette.FAILED
    assert picture.colour(0.1, 0.6) == picture.key("no value") == palette.MISSING
    assert picture.figure.axes[1].get_ylabel() == "catch [t/year]"


def test_gaps_can_be_named(draw, fishery):
    picture = draw("heatmap", fishery.catch.where(fishery.E != 0.1), labels={"no value": "never"})
    assert picture.key("never") == palette.MISSING


@pytest.mark.parametrize("log", [None, "x"])
def test_cells_lie_at_their_values_on_uneven_unsorted_axes(draw, log):
    array = xr.DataArray([[4.0, 3], [0, 1], [2, 2]], {"a": [100, 1, 30], "b": [5, 2]})
    picture = draw("heatmap", array, log=log)
    for a in (100, 1, 30):
        for b in (5, 2):
            assert_shade(picture, a, b, float(array.sel(a=a, b=b)) / 4)


def test_a_logarithmic_scale_shows_zero_as_its_lowest_colour(draw):
    picture = draw("heatmap", row([0, 1e-100, 1e-50, 1]), log="colour")
    for place, share in enumerate([0.0, 0.0, 0.5, 1.0]):
        assert_shade(picture, place, 0, share)


def test_panels_share_one_scale(draw):
    array = xr.concat([row([0.0, 1]), row([2.0, 4])], xr.DataArray([1, 2], dims="c"))
    picture = draw("heatmap", array, panels="c")
    assert_shade(picture, 1, 0, 0.25, picture.ax[0])
    assert_shade(picture, 1, 0, 1.0, picture.ax[1])


def test_ridges_and_contours_follow_the_closed_form(draw, fishery):
    picture = draw("heatmap", fishery, x="r", best="max", along="E", contours={"catch": [10]})
    r, effort = picture.points("ridge").T
    assert len(r) == 41
    assert_allclose(effort, r / 2)
    r, effort = picture.ax.collections[0].get_paths()[0].vertices.T
    assert_allclose(80 * effort * (1 - effort / r), 10, atol=0.01)
    assert [text.get_text() for text in picture.ax.texts] == ["10"]


def test_a_ridge_is_broken_where_it_jumps(draw):
    a, b = (xr.DataArray(np.arange(50), {name: np.arange(50)}) for name in "ab")
    (ridge,) = draw("heatmap", -abs(a - xr.where(b < 20, 5, 45)), best="max").lines("ridge")
    assert_allclose(ridge[19:22], [[5, 19], [np.nan, np.nan], [45, 20]])


def test_boundaries_use_the_fixed_parameters_and_the_records(draw, fishery):
    picture = draw("heatmap", fishery, boundaries={"formula": "E = r^2*K/100", "record": "catch = 20*E"})
    effort, r = picture.points("formula").T
    assert_allclose(effort, 0.8 * r**2, atol=1e-5)
    assert r.min() < 0.2 < 1 < r.max()
    effort, r = picture.points("record").T
    assert_allclose(effort[effort > 0.01], 0.75 * r[effort > 0.01], atol=1e-3)


def test_a_pole_is_not_a_boundary(draw, fishery):
    effort, _ = draw("heatmap", fishery, boundaries={"b": "0.1/(E - 0.3) = 0.5"}).points("b").T
    assert len(effort) > 100
    assert_allclose(effort, 0.5, atol=1e-4)


def test_exponents_are_blue_below_zero_and_darkest_at_minus_infinity(draw):
    picture = draw("exponents", row([-np.inf, -2, -0.5, 0, 0.1, 0.2]))
    infinite, lowest, negative, zero, positive = (picture.around(place, 0)[0, 0] for place in range(5))
    assert_allclose(infinite, lowest)
    assert infinite.sum() < negative.sum()
    assert negative[2] > negative[0]
    assert zero.min() > 0.98
    assert positive[0] > positive[2]
    assert picture.legend == []


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        ("heatmap", {"variable": "stock"}, "no room for 'time'"),
        ("heatmap", {"at": {"r": 1}}, "needs two dimensions"),
        ("heatmap", {"log": "x"}, "cannot show 'E' at 0"),
        ("heatmap", {"boundaries": ["E < r"]}, "two sides"),
        ("heatmap", {"boundaries": ["E = rr"]}, "rr"),
        ("heatmap", {"contours": {"cach": 1}}, "Did you mean 'catch'"),
        ("outcomes", {}, "more than 16 different values"),
        ("periods", {}, "whole periods"),
        ("exponents", {"clim": [1, 2]}, "below 0"),
    ],
)
def test_maps_that_cannot_be_drawn(draw, fishery, kind, arguments, message):
    with pytest.raises(SweepError, match=message):
        draw(kind, fishery, **arguments)


def test_each_contour_stands_out_and_is_labelled_in_view(draw):
    a, b = (xr.DataArray(np.linspace(0, 1, 51), {name: np.linspace(0, 1, 51)}) for name in "ab")
    picture = draw("heatmap", (a + 0 * b).rename("v"), contours={"v": [0.1, 0.9]}, ylim=[0, 0.3])
    assert [to_hex(line.get_edgecolor()[0]) for line in picture.ax.collections] == ["#ffffff", palette.INK]
    x, y = np.transpose([text.get_position() for text in picture.ax.texts])
    assert_allclose(x, [0.1, 0.9])
    assert ((y > 0.03) & (y < 0.27)).all()
