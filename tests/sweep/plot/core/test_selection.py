import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from sweep.storage import open_result, save


def ridge(rows, columns, second="b"):
    """A lazy result that is best along its second dimension at the odd place 2 a + 1."""
    a, b = da.arange(rows, chunks=max(1, 500_000 // columns)), da.arange(columns, chunks=250_000)
    values = -abs(b[None, :] - 2.0 * a[:, None] - 1)
    return xr.Dataset({"v": (("a", second), values)}, {"a": np.arange(rows), second: np.arange(columns)})


@pytest.mark.parametrize(
    ("kind", "second", "arguments"),
    [("heatmap", "b", {}), ("optimum", "b", {"along": "b"}), ("bifurcation", "sample", {"ylim": [-9, 0]})],
)
def test_a_large_result_is_never_in_memory(draw, kind, second, arguments):
    ds = ridge(100, 250_000, second)
    with dask.config.set(scheduler="synchronous"):
        tracemalloc.start()
        try:
            picture = draw(kind, ds, **arguments)
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert picture.ax.has_data()
    assert peak < ds.nbytes / 3


def test_optima_of_a_stored_result_use_the_values_that_are_not_drawn(draw, tmp_path):
    save(ridge(3, 40_000).compute().assign_attrs(sweep_format=1), tmp_path / "ridge.nc")
    with open_result(tmp_path / "ridge.nc") as ds:
        curves, heatmap = draw("curves", ds, best="max"), draw("heatmap", ds, best="max", along="b")
    assert [len(line) for line in curves.lines("v")] == [40_000] * 3
    assert_allclose(curves.points("best"), [[1, 0], [3, 0], [5, 0]])
    assert heatmap.ax.images[0].get_array().shape[0] <= 1200
    assert_allclose(heatmap.points("ridge"), [[0, 1], [1, 3], [2, 5]])
