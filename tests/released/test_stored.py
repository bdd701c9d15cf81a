"""Results that release 0.1.0 wrote keep opening. Never write `stored` again: it stands for users' files."""

import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import sweep

# x[n+1] = r*x[n] from 3 and from 5. A negative r takes x below zero, so those points failed.
PATH = np.array([3, 5])[:, None, None] * np.array([np.nan, 0.5, 2])[:, None] ** np.arange(4)
PATH[:, 0] = np.nan


@pytest.fixture(params=["growth.nc", "growth.zarr"])
def name(request, command):
    shutil.copytree(Path(__file__).with_name("stored"), ".", dirs_exist_ok=True)
    return request.param


def assert_whole(result):
    assert result.case.values.tolist() == ["sèche", "wet"]
    assert (result.r.values.tolist(), result.r.units) == ([-1, 0.5, 2], "1/year")
    assert (result.x_0.values.tolist(), result.time.values.tolist()) == ([3, 5], [0, 1, 2, 3])
    assert (result.path.dims, result.path.units) == (("case", "r", "time"), "t")
    assert_array_equal(result.path, PATH)
    assert_array_equal(result["last"], PATH[..., -1])
    assert_array_equal(result["ending"], PATH[..., -2:])
    assert_array_equal(result.status, np.array([[3, 0, 0]] * 2, np.int8), strict=True)
    assert "x[n+1] = r*x[n]" in result.model


def test_it_opens_whole_and_plots(name):
    with xr.open_dataset(name) as result:
        assert_whole(result)
        assert_array_equal(
            sweep.plot.series(result, at={"case": "wet", "r": 2}).lines[0].get_ydata(), PATH[1, 2]
        )
        assert sweep.plot.bifurcation(result["ending"], at={"case": "wet"}).has_data()
    plt.close("all")


def test_commands_read_it(name, command):
    shown = command(f"show {name}")
    assert "6 points" in shown and "negative  2" in shown and "sèche, wet" in shown
    assert command(f"plot {name}").count("Wrote") == len(list(Path().glob("growth-*.png"))) == 3
    command(f"export {name} --variable path")
    table = pd.read_csv("growth.csv")
    assert list(table) == ["case", "r", "time", "x_0", "path"]
    assert_array_equal(table.path, PATH.ravel())


def test_it_runs_again_and_counts_as_ours(name):
    assert_whole(sweep.rerun(name))
    assert_array_equal(sweep.rerun(name, until=2, out=name).path, PATH[..., :3])
