import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep import SweepError

MODEL = sweep.Model("x[n+1] = r*x[n]*(1 - x[n])\nx[0] = 0.1\nr = 2")
CASES = {"sèche": {"x_0": 0.25}, "usual": {}}


@pytest.mark.parametrize(
    "over",
    [
        None,
        {"r": [3, 1, 2]},
        {"case": CASES, "r": [3.9]},
        {"draw": pd.DataFrame({"r": [1, 1], "x_0": [0.2, 0.3]})},
    ],
)
def test_a_stored_result_is_made_again_to_the_bit(tmp_path, over):
    original = sweep.run(MODEL, over, until=50, out=tmp_path / "result.nc")
    xr.testing.assert_identical(sweep.rerun(tmp_path / "result.nc"), original)
    xr.testing.assert_identical(sweep.rerun(xr.load_dataset(tmp_path / "result.nc")), original)


def test_a_selection_runs_again_with_changes():
    result = sweep.run(MODEL, {"case": CASES, "r": [1, 2]}, until=50, fixed={"x_0": 0.5})
    again = sweep.rerun(result.sel(case="usual"), until=1, over={"r": [2, 3]})
    assert again.x.dims == ("case", "r")
    np.testing.assert_array_equal(again.x, [[0.5, 0.75]])
    again = sweep.rerun(sweep.run(MODEL, until=1, fixed={"x_0": 0.5}), fixed={"r": 3})
    assert again.x == 0.75


def test_what_cannot_be_run_again_is_explained():
    result = sweep.run(MODEL, {"r": [1, 2]}, until=1)
    for given, changes, message in [
        (result.x, {}, "not a result"),
        (3, {}, "not int"),
        (result.drop_vars("r"), {}, "lost its coordinate 'r'"),
        (result.assign_attrs(settings="{"), {}, "incomplete"),
        (result.assign_attrs(settings="[]"), {}, "not a table"),
        (edited(result, colour=1), {}, "setting 'colour'.*upgrade"),
        (result.assign_attrs(analysis="Study"), {}, "unknown analysis"),
        (result, {"untill": 3}, "Did you mean 'until'"),
    ]:
        with pytest.raises(SweepError, match=message):
            sweep.rerun(given, **changes)


def test_the_solver_can_be_changed_in_any_direction():
    adaptive = sweep.run("dx/dt = -x; x(0) = 1", until=1)
    fixed_step = sweep.rerun(adaptive, dt=0.01)
    for result, changes, method in [
        (adaptive, {"dt": 0.01}, "rk4"),
        (fixed_step, {"dt": 0.02}, "rk4"),
        (fixed_step, {"dt": None}, "auto"),
        (fixed_step, {"rtol": 1e-8}, "auto"),
        (fixed_step, {"method": "adaptive"}, "adaptive"),
        (adaptive, {"method": "rk4", "dt": 0.01}, "rk4"),
    ]:
        again = sweep.rerun(result, **changes)
        assert json.loads(again.attrs["settings"])["method"] == method
        assert again.x == pytest.approx(np.exp(-1), rel=1e-5)
    assert list(sweep.rerun(adaptive, model="y[n+1] = 2*y; y[0] = 1")) == ["y", "status"]


def test_a_change_may_add_equilibria():
    one = sweep.equilibria("dx/dt = a*x - x^3; x(0) = 1; a = -1")
    np.testing.assert_allclose(sweep.rerun(one, fixed={"a": 4}).x, [-2, 0, 2], atol=1e-9)


def edited(result, **settings):
    return result.assign_attrs(settings=json.dumps(json.loads(result.attrs["settings"]) | settings))


@pytest.mark.parametrize("key", ["out", "overwrite", "lazy", "threads", "model"])
def test_stored_settings_say_only_what_to_compute(tmp_path, key):
    notes, result = tmp_path / "notes.nc", sweep.run(MODEL, {"r": [1, 2]}, until=1)
    notes.write_text("field notes")
    extra = {"out": str(notes), "overwrite": True, "lazy": True, "threads": -1, "model": "ricker"}
    result = edited(result, **({"overwrite": True} if key == "out" else {}), **{key: extra[key]})
    with pytest.warns(sweep.SweepWarning, match=f"edited to hold.*'{key}'"):
        again = sweep.rerun(result)
    assert again.x.chunks is None
    np.testing.assert_allclose(again.x, [0.09, 0.18])
    with pytest.warns(sweep.SweepWarning), pytest.raises(SweepError, match="exists"):
        sweep.rerun(result, out=notes)
    assert notes.read_text() == "field notes"
