"""Default figures suit the result, and an axis is drawn as an axis whatever its name."""

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.plot import figures
from sweep.study.findings.defaults import default_findings

NAMES = "sample_rate time_cost time sample mode equilibrium parameter point bifurcation".split()


def formulas(name):
    model = f"x[n+1] = x; x[0] = 1; {name} = 1; b = 1"
    return sweep.run(model, {name: range(8), "b": range(7)}, until=0, record={"y": f"{name} + b"})


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("is_stated", [True, False], ids=["stated", "as in the first files"])
def test_an_axis_is_not_taken_for_a_records_dimension(name, is_stated):
    result = formulas(name)
    assert result[name].dimension_role == "axis"
    if not is_stated:
        del result[name].attrs["dimension_role"]
    assert [table["kind"] for table in figures.defaults(result)] == ["heatmap"]
    assert [finding.kind for finding in default_findings(result)] == ["range"]
    with pytest.raises(sweep.SweepError, match="not a series"):
        sweep.plot.series(result)


def test_a_role_stays_with_a_variable_that_is_taken_out_or_renamed():
    assert figures.defaults(formulas("time_cost").y)[0]["kind"] == "heatmap"
    record = {"path": "series(x, 1)"}
    result = sweep.run("x[n+1] = time*x; x[0] = 1; time = 2", {"time": [1, 2]}, until=3, record=record)
    lines = sweep.plot.series(result.path.rename(time_path="year")).lines
    assert [line.get_ydata().tolist() for line in lines] == [[1, 1, 1, 1], [1, 2, 4, 8]]


@pytest.mark.parametrize(
    ("sizes", "attrs", "kinds"),
    [
        ({}, {}, []),
        ({"a": 1}, {}, []),
        ({"a": 20}, {}, ["curves"]),
        ({"a": 3, "b": 20}, {}, ["curves"]),
        ({"a": 20, "b": 9, "c": 30}, {}, ["heatmap"]),
        ({"a": 20, "b": 9}, {"record": "lyapunov()"}, ["exponents"]),
        ({"a": 20, "b": 9}, {"record": "period()"}, ["periods"]),
        ({"case": 3, "parameter": 2}, {}, ["bars"]),
        ({"case": 12, "a": 20, "parameter": 2}, {}, ["curves"]),
        ({"a": 20, "b": 9, "time": 5}, {}, ["series"]),
        ({"a": 20, "b": 9, "sample": 5}, {}, ["bifurcation"]),
        ({"sample": 5}, {}, ["lag"]),
        ({"a": 20, "b": 9, "equilibrium": 3}, {}, ["curves"]),
        ({"a": 20, "b": 9, "mode": 3}, {}, ["curves"]),
    ],
)
def test_default_figures_suit_the_result_and_can_be_drawn(sizes, attrs, kinds):
    coords = {
        dim: np.arange(n).astype(str if dim in ("case", "parameter") else float) for dim, n in sizes.items()
    }
    ds = xr.Dataset({"v": (list(sizes), np.ones(list(sizes.values())), attrs)}, coords)
    ds.attrs["model"] = "x[n+1] = x[n]\nx[0] = 1"
    tables = figures.defaults(ds)
    assert [table["kind"] for table in tables] == kinds
    assert all(figures.draw(table, {"only": ds}).axes[0].has_data() for table in tables)


def test_default_figures_of_branches(fold):
    assert figures.defaults(fold) == [{"kind": "branches", "variable": "x", "name": "x"}]
