"""Grids, tables and the other arguments of `run`."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import sweep
from sweep import Model, SweepError, SweepWarning
from sweep.grid.axes import build_grid

MODEL = Model("dx/dt = loss; loss = -rate*x; x(0) = 1; rate = 2; K = 10")
MAP = Model("x[n+1] = x; x[0] = 1")
VALUES = {"a": "rate", "b": "K", "c": "x_0"}

axis = st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=6, unique=True)


@given(axis, axis, axis)
def test_each_point_gets_its_own_values(rates, capacities, starts):
    ds = sweep.run(MODEL, {"rate": rates, "K": capacities, "x_0": starts}, until=0, record=VALUES)
    assert ds.a.dims == ("rate", "K", "x_0")
    assert list(zip(*(ds[name].values.flat for name in VALUES), strict=True)) == list(
        product(rates, capacities, starts)
    )


@given(axis, axis, st.integers(2, 40))
def test_a_spread_holds_grid_points_and_both_corners(rates, capacities, count):
    sample = build_grid(MODEL, {"rate": rates, "K": capacities}).spread(count)
    points = list(zip(*sample.columns.values(), strict=True))
    assert len(points) == min(count, len(rates) * len(capacities))
    assert set(points) <= set(product(rates, capacities))
    assert (points[0], points[-1]) == ((rates[0], capacities[0]), (rates[-1], capacities[-1]))


def test_tables_in_every_form(tmp_path):
    (tmp_path / "cases.csv").write_text("name;rate;K\ndry;0,5;\nwet;3;7\n")
    rows = {"dry": {"rate": 0.5}, "wet": {"rate": 3, "K": 7}}
    for table in rows, pd.DataFrame(rows).T, pd.DataFrame(rows).T.convert_dtypes(), tmp_path / "cases.csv":
        ds = sweep.run(MODEL, {"case": table, "x_0": range(2)}, fixed={"K": 4}, until=0, record=VALUES)
        assert ds.case.values.tolist() == ["dry", "wet"]
        assert_array_equal(ds.sel(x_0=1)[["a", "b"]].to_dataarray(), [[0.5, 3], [4, 7]])
        assert ds.rate.dims == ("case",)
    linked = sweep.run(MODEL, {"pair": {"rate": [1, 2], "K": [3, 4]}}, until=0, record=VALUES)
    assert (linked.a + linked.b).values.tolist() == [4, 6]


def test_changing_an_array_later_does_not_change_a_lazy_result():
    rates = np.array([1.0, 2.0])
    ds = sweep.run(MODEL, {"rate": rates}, until=0, record=VALUES, lazy=True)
    rates[:] = 0
    assert ds.a.values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": {"rate": []}}, "'rate' is empty"),
        ({"over": {"rate": [1, np.nan]}}, "'rate' has the value nan"),
        ({"over": {"rate": [1, 2, 1]}}, "'rate' has 1 more than once"),
        ({"over": {"rate": 0.5}}, "use `fixed`"),
        ({"over": {"rate": [[1, 2]]}}, "flat list"),
        ({"over": {"rate": ["1"]}}, "numbers"),
        ({"over": {"rate": range(10**30)}}, "limit of 100,000,000"),
        ({"over": {"rat": [1]}}, "'rat' in `over`.*Did you mean 'rate'"),
        ({"over": {"x": [1]}}, "start value is 'x_0'"),
        ({"over": {"loss": [1]}}, "depends on a state"),
        ({"over": [1, 2]}, "maps names"),
        ({"over": {"case": {"a": {"k": 1}}}}, "'k' in the table 'case'.*'K'"),
        ({"over": {"case": {"a": {"K": "big"}}}}, "column 'K'"),
        ({"over": {"case": {"a": 1}}}, "must be a table"),
        ({"over": {"case": {}}}, "'case' is empty"),
        ({"over": {"case": {"a": {"K": 1}}, "K": [1]}}, "both set 'K'"),
        ({"over": {"a/b": {"a": {"K": 1}}}}, "cannot be named"),
        ({"over": {"K": [1]}, "fixed": {"K": 1}}, "both `over` and `fixed`"),
        ({"fixed": {"k": 1}}, "'k' in `fixed`.*Did you mean 'K'"),
        ({"fixed": {"K": [1, 2]}}, "one number"),
        ({"fixed": {"K": np.nan}}, "one number"),
        ({"over": {"K": [1]}, "record": {"K": "final(x)"}}, "'K' names both a record and an axis"),
        ({"record": {"status": "x"}}, "cannot be named 'status'"),
        ({"record": "final(x)"}, "maps names"),
        ({"record": {"a": "finall(x)"}}, "record 'a'.*Did you mean 'final'"),
        ({"record": {"a": "series(x)"}}, r"series\(e, every\)"),
        ({"record": {"a": "series(x, 0)"}}, "positive"),
        ({"record": {"a": "series(x, 1e-9)"}}, "limit is 10,000,000"),
        ({"record": {"a": "series(x, K)"}, "over": {"K": [1, 2]}}, "same at every point"),
        ({"record": {"a": "orbit(x, 2.5)"}}, "whole"),
        ({"record": {"a": "max(mean(x))"}}, "cannot stand here"),
        ({"record": {"a": "orbit(x, 2) + orbit(x, 3)"}}, "different samples"),
        ({"record": {"a": 1}}, "must be text"),
        ({"stop": "x == 0"}, "<= or >="),
        ({"stop": "final(x) < 0"}, "cannot stand here"),
        ({"until": -1}, "`until` is -1"),
        ({"until": [10]}, "one number"),
        ({"discard": 2}, "between 0 and `until`"),
        ({"dt": 0}, "positive step"),
        ({"dt": 1e-20}, "steps; the limit"),
        ({"dt": 1, "method": "stiff"}, "`dt` does not apply"),
        ({"dt": 1, "rtol": 1e-3}, "`rtol` does not apply"),
        ({"method": "RK4"}, "Did you mean 'rk4'"),
        ({"method": "rk4"}, "needs a positive step"),
        ({"rtol": 0}, "`rtol` is 0"),
        ({"carry": "K"}, "must name an axis"),
        ({"model": MAP, "dt": 1}, "`dt` does not apply"),
        ({"model": MAP, "until": 1.5}, "must be whole"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(SweepError, match=message):
        sweep.run(**{"model": MODEL, "until": 1, **arguments})


def test_an_axis_may_be_a_range_as_in_a_study_file():
    model = Model("dx/dt = r; x(0) = 0; r = 1")
    assert build_grid(model, {"r": {"from": 0, "to": 1, "step": 0.1}}).axes[0].labels[3] == 0.3
    with pytest.raises(SweepError, match="The axis 'r': A range needs"):
        build_grid(model, {"r": {"from": 0, "to": 1}})


def test_variables_of_a_result_are_a_table():
    fit = sweep.run(MODEL, {"rate": [1, 2], "K": [3, 4]}, until=0, record={"x_0": "rate*K", "half": "K/2"})
    fit = fit.rename(rate="lake", K="year", half="K")[["x_0", "K"]]

    def run(table):
        return sweep.run(MODEL, {"draw": table}, until=0, record=VALUES)

    assert run(fit).c.to_series().to_dict() == {
        f"lake={lake}, year={year}": lake * year for lake in (1, 2) for year in (3, 4)
    }
    assert run(fit.sel(year=4)).c.to_series().to_dict() == {1: 4, 2: 8}
    assert run(fit.sel(year=3, lake=2)).b.values.tolist() == [1.5]
    assert run({"x_0": fit.x_0, "K": fit.K}).b.values.tolist() == [1.5, 2, 1.5, 2]
    assert run(fit.x_0).c.values.tolist() == [3, 4, 6, 8]
    with pytest.warns(SweepWarning, match="NaN in the row 2"):
        assert run(fit.where(fit.lake == 1).sel(year=4)).b.values.tolist() == [2, 10]
    with pytest.raises(SweepError, match="A table needs a key that is no parameter"):
        sweep.run(MODEL, {"K": fit}, until=0)


def test_an_index_of_a_result_spreads_over_an_arrays_elements():
    model = Model("i = 1..2; dN[i]/dt = r[i]; N[i](0) = 0; r[i] = 1")
    index = xr.Variable("i", [1, 2], {"dimension_role": "index"})
    fit = xr.Dataset({"r": (("site", "i"), [[1, 2], [3, 4]])}, {"site": ["a", "b"], "i": index})
    columns = build_grid(model, {"draw": fit}).columns
    assert {name: list(values) for name, values in columns.items()} == {"r[1]": [1, 3], "r[2]": [2, 4]}
