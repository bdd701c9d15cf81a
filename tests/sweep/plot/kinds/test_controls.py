import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import sweep
from sweep.plot.default_tables import defaults


@pytest.fixture
def best():
    """Paths for three costs, of which the last has failed."""
    attrs = {"analysis": "control", "settings": json.dumps({"within": {"u": [0, 1]}})}
    ds = xr.Dataset(
        coords={"c": [1.0, 2, 3], "time": ("time", np.arange(5.0), {"units": "year"})}, attrs=attrs
    )
    ds["objective"], ds["status"] = 1 / ds.c, 7 * (ds.c == 3).astype("int8")
    for k, name in enumerate(["u", "x", "costate_x"]):
        ds[name] = ("c", "time"), (ds.c * ds.time + k).where(ds.c < 3).values, {"long_name": f"path {k}"}
    return ds


def test_each_variable_has_a_panel_and_a_control_has_steps(draw, best):
    picture = draw("control", best)
    assert [ax.get_ylabel().partition(",")[0] for ax in picture.ax] == ["path 0", "path 1", "path 2"]
    assert [ax.lines[0].get_drawstyle() for ax in picture.ax] == ["steps-post", "default", "default"]
    assert_array_equal(picture.ax[1].lines[1].get_ydata(), 2 * np.arange(5) + 1)
    assert picture.legend == ["c = 1", "c = 2", "c = 3"]
    assert [text.get_text() for text in picture.ax[0].texts] == ["1 failed"]


def test_panels_are_columns(draw, best):
    axes = draw("control", best, ["u", "x"], panels="c").ax
    assert [[ax.get_title() for ax in row] for row in axes] == [["c = 1", "c = 2", "c = 3"], [""] * 3]
    assert_array_equal(draw("control", best, "x", at={"c": 1}).ax.lines[0].get_ydata(), np.arange(5) + 1)


def test_the_default_figures_are_the_paths_and_the_objective(best):
    assert [(table["kind"], table["variable"]) for table in defaults(best)] == [
        ("control", ["u", "x", "costate_x"]),
        ("curves", "objective"),
    ]


def test_other_results_and_variables_are_refused(draw, best, fishery):
    with pytest.raises(sweep.SweepError, match=r"a result of `sweep\.control`"):
        draw("control", fishery)
    with pytest.raises(sweep.SweepError, match="no dimension 'time'"):
        draw("control", best, "objective")
