import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sweep import SweepError


def test_a_line_for_each_value_with_labels_and_units_from_the_result(draw, fishery):
    picture = draw("curves", fishery, at={"r": [0.5, 1]})
    for r, (effort, catch) in zip([0.5, 1], map(np.transpose, picture.lines("catch")), strict=True):
        assert_allclose(catch, np.maximum(80 * effort * (1 - effort / r), 0))
    assert picture.ax.get_xlabel() == "effort, E [1/year]"
    assert picture.ax.get_ylabel() == "catch [t/year]"
    assert picture.legend == ["r = 0.5/year", "r = 1/year"]


def test_the_best_point_of_each_line_is_marked(draw, fishery):
    picture = draw("curves", fishery, at={"r": [0.4, 1]}, best="max")
    assert_allclose(picture.points("best"), [[0.2, 8], [0.5, 20]])


def test_failed_points_are_red_crosses_that_leave_the_scale_alone(draw, fishery):
    picture = draw("curves", fishery.assign(catch=fishery.catch + 1000), at={"r": 0.4})
    assert_allclose(picture.points("failed")[:, 0], np.arange(91, 101) / 100)
    low, high = picture.ax.get_ylim()
    red, green, blue = picture.around(0.95, low + 0.02 * (high - low))[0, 0]
    assert low > 990
    assert red > 0.7 > 0.4 > max(green, blue)


def test_infinite_and_lone_values_are_not_lost(draw):
    values = np.full(40, np.nan)
    values[[3, 10, 20]] = -np.inf, 7, np.inf
    picture = draw("curves", xr.DataArray(values, {"r": np.arange(40)}))
    assert picture.points("−∞")[:, 0].tolist() == [3]
    assert picture.points("+∞")[:, 0].tolist() == [20]
    assert picture.colour(10, 7) != "#ffffff"


def test_many_lines_get_a_colour_bar(draw, fishery):
    picture = draw("curves", fishery)
    assert len({line.get_color() for line in picture.ax.lines if line.get_label() == "catch"}) == 41
    assert picture.figure.axes[1].get_ylabel() == "growth rate, r [1/year]"
    assert picture.figure.axes[1].get_ylim() == (0.2, 1)


def test_no_two_lines_look_alike(draw, fishery):
    picture = draw("series", fishery, at={"E": [0.1, 0.2, 0.3, 0.4], "r": [0.5, 0.6, 1]})
    assert len({(line.get_color(), str(line._unscaled_dash_pattern)) for line in picture.ax.lines}) == 12
    assert len(picture.legend) == 4 + 3
    with pytest.raises(SweepError, match=r"too many lines .* 'E', 'r'"):
        draw("series", fishery)


def test_one_variable_against_another_keeps_the_order_of_the_sweep(draw, fishery):
    ds = fishery.assign(cost=(fishery.E**2).drop_attrs(deep=False))
    (line,) = draw("curves", ds, "cost", x="catch", along="E", at={"r": 1}).lines("cost")
    effort = ds.E.values
    assert_allclose(line, np.transpose([80 * effort * (1 - effort), effort**2]))


def test_a_table_is_drawn_by_its_labels_or_by_a_column(draw):
    ds = xr.Dataset({"v": ("case", [1.0, 2, 3])}, {"case": ["a", "b", "c"], "K": ("case", [30, 10, 20])})
    by_label = draw("curves", ds, labels={"b": "bee"}, best="min")
    assert [text.get_text() for text in by_label.ax.get_xticklabels()] == ["a", "bee", "c"]
    assert_array_equal(by_label.points("best"), [[0, 1]])
    assert_array_equal(draw("curves", ds, x="K").points("v"), [[10, 2], [20, 3], [30, 1]])


def test_unstable_equilibria_are_drawn_apart(draw):
    dims = ("h", "equilibrium")
    ds = xr.Dataset(
        {"x": (dims, [[1, 9], [2, 8], [np.nan] * 2]), "stable": (dims, [[False, True]] * 2 + [[False] * 2])},
        {"h": [1, 2, 3]},
    ).assign(continuum=("h", [False] * 3))
    picture = draw("curves", ds)
    assert_array_equal(picture.points("x"), [[1, 9], [2, 8]])
    assert_array_equal(picture.points("unstable"), [[1, 1], [2, 2]])


def test_series_of_different_lengths_share_the_time_axis(draw):
    ds = xr.Dataset(
        {"a": ("time", [1.0, 2, 3]), "b": ("time_b", [5.0, 6])}, {"time": [0, 1, 2], "time_b": [0, 2]}
    )
    picture = draw("series", ds)
    assert_array_equal(picture.points("a"), [[0, 1], [1, 2], [2, 3]])
    assert_array_equal(picture.points("b"), [[0, 5], [2, 6]])
    assert picture.legend == ["a", "b"]


def test_a_narrow_peak_of_a_long_series_is_drawn(draw):
    values = xr.DataArray(np.arange(70_000) == 12_345, {"time": np.arange(70_000.0)}, name="N").astype(float)
    assert draw("curves", values).points("N")[:, 1].max() == 1
