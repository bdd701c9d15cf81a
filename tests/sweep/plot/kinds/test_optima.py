import numpy as np
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal


def test_the_optimum_follows_the_closed_form(draw, fishery):
    picture = draw("optimum", fishery, along="E")
    r, effort = picture.points("catch").T
    assert_allclose(effort, r / 2)
    assert len(r) == 41
    assert_allclose(picture.points("failed")[:, 0], r[r < 0.45])
    assert picture.ax.get_ylabel() == "effort, E [1/year]\nthat maximises catch"


def test_there_is_no_optimum_where_all_values_are_equal_or_missing(draw):
    values = [[0, 0, 0], [np.nan] * 3, [np.nan, 2, 1], [3, -np.inf, 4]]
    array = xr.DataArray(values, {"a": [1, 2, 3, 4], "b": [10, 20, 30]}, name="v")
    assert_array_equal(draw("optimum", array, along="b", best="min").points("v"), [[3, 30], [4, 20]])


def test_the_band_can_be_named(draw, fishery):
    assert "within 1% of the best" in draw("optimum", fishery, along="E").legend
    assert "95% interval" in draw("optimum", fishery, along="E", labels={"band": "95% interval"}).legend
