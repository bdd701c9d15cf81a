import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from sweep import SweepError

LOGISTIC = "x[n+1] = r*x[n]*(1 - x[n])\nx[0] = 0.1\nr = 3.7"


def result(model=LOGISTIC, **coords):
    return xr.Dataset(coords=coords, attrs={"model": model})


def test_a_cobweb_steps_between_the_graph_and_the_diagonal(draw):
    picture = draw("cobweb", result(r=[2, 3], x_0=[0.1, 0.5]), at={"r": 2}, steps=2, xlim=[0, 1])
    first, second = picture.lines("cobweb")
    assert_allclose(first, [[0.1, 0.1], [0.1, 0.18], [0.18, 0.18], [0.18, 0.2952], [0.2952, 0.2952]])
    assert_allclose(second, 0.5)
    x, y = picture.points("graph").T
    assert_allclose(y, 2 * x * (1 - x))


def test_a_cobweb_that_runs_away_keeps_its_graph_in_view(draw):
    low, high = draw("cobweb", result(r=[4.5])).ax.get_xlim()
    assert -20 < low <= 0 < 1 < high < 20


def test_iterates_compose_the_map(draw):
    picture = draw("iterates", result(r=[4]), order=[1, 3], xlim=[0, 1])
    for order, (x, y) in zip([1, 3], map(np.transpose, picture.lines("graph")), strict=True):
        assert_allclose(y, np.sin(2**order * np.arcsin(np.sqrt(x))) ** 2, atol=1e-12)
    assert picture.legend == ["k = 1", "k = 3"]
    assert (picture.ax.get_xlabel(), picture.ax.get_ylabel()) == ("x(n)", "x(n + k)")


def test_lag_pairs_each_value_with_an_earlier_one(draw):
    picture = draw("lag", xr.DataArray([1.0, 2, 4, 8], dims="sample", name="N"), lag=2)
    assert_allclose(picture.points("values"), [[1, 4], [2, 8]])
    assert picture.ax.get_ylabel() == "N(n + 2)"


@pytest.mark.parametrize(
    "model", ["dx/dt = -x\nx(0) = 1", "x[n+1] = x[n-1]\nx[0] = 1", "x[n+1] = n\nx[0] = 1"]
)
def test_a_cobweb_needs_a_plain_map(draw, model):
    with pytest.raises(SweepError, match="map of one state"):
        draw("cobweb", result(model))
