import re

import numpy as np
import pytest
import xarray as xr

from sweep import SweepError
from sweep.study.findings import reductions
from sweep.study.findings.defaults import default_findings
from sweep.study.findings.finding import Finding


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(reductions, "BLOCK_SIZE", 7)


@pytest.fixture
def result():
    """The yield E*(r - E), which peaks at E = r/2 with r^2/4, and fails at one point."""
    grid = xr.Dataset(coords={"r": [2, 4, 6], "E": ("E", np.arange(11) / 2, {"units": "1/year"})})
    catch = (grid.r - grid.E) * grid.E
    catch[0, 10] = np.nan
    flags = {"flag_values": [0, 1, 2], "flag_meanings": "ok stopped diverged"}
    status = (2 * catch.isnull()).drop_attrs(deep=False).assign_attrs(flags)
    return grid.assign(
        catch=catch.drop_attrs(deep=False), pays=(1.0 * (catch > 0)).drop_attrs(deep=False), status=status
    )


def cells(result, kind, **keys):
    return [re.split(r"\s{2,}", line.strip()) for line in Finding.read({"kind": kind, **keys}).lines(result)]


def test_the_best_position_at_chosen_values(result):
    assert cells(result, "max", variable="catch", at={"r": [2, 5.9]}) == [
        ["r", "E [1/year]", "max catch"],
        ["2", "1", "1"],
        ["6", "3", "9"],
    ]


def test_the_lowest_point_of_the_whole_grid_skips_failures(result):
    assert cells(result, "min", variable="catch")[1] == ["2", "4.5", "-11.25"]


def test_an_extreme_may_be_infinite_or_absent():
    result = xr.Dataset({"v": (("a", "b"), [[np.nan, -np.inf], [np.nan, np.nan]])}, {"b": [1, 2]})
    assert cells(result, "max", by="a")[1:] == [["0", "2", "-inf"], ["1", "-", "-"]]


def test_ranges(result):
    mean = f"{np.nanmean(result.catch):.3g}"
    assert cells(result, "range", variable="catch", digits=3)[1] == ["catch", "-11.2", mean, "9", "1"]


def test_counts_by_name(result):
    rows = cells(result, "count", variable="pays", names=["loss", "gain"])
    assert rows[1:] == [["loss", "13", "39.4%"], ["gain", "20", "60.6%"]]
    assert [row[:2] for row in cells(result, "count", variable="status")[1:]] == [
        ["ok", "32"],
        ["diverged", "1"],
    ]


def test_values_across_the_page(result):
    assert cells(result, "values", variable="catch", at={"E": [1, 2], "r": [4, 6]}, columns="r") == [
        ["E [1/year]", "r=4", "r=6"],
        ["1", "3", "5"],
        ["2", "4", "8"],
    ]


def test_a_long_table_says_that_it_is_cut(result):
    rows = cells(result, "values", limit=3)
    assert len(rows) == 5
    assert "first 3 rows" in rows[-1][0]


def test_intervals(result):
    rows = cells(result, "intervals", variable="pays", at={"r": 4}, names={"1": "gain"})
    assert [row[1:] for row in rows[1:]] == [["0", "0", "0"], ["gain", "0.5", "3.5"], ["0", "4", "5"]]


def test_crossings_are_interpolated_and_a_touch_is_none(result):
    rows = cells(result, "crossings", variable="catch", by="r", level=1)
    assert rows[1] == ["2", "-", "never passes 1"]
    assert rows[2] == ["4", f"{0.5 / 1.75:.6g}", "rises through 1"]
    assert cells(result, "crossings", variable="catch", at={"r": 4})[1] == ["4", "4", "falls through 0"]


def test_rows_of_a_table_are_chosen_by_label():
    result = xr.Dataset({"v": ("case", [1.0, 2.0])}, {"case": ["[red]a", "b"]})
    assert cells(result, "values", at={"case": "[red]a"})[1] == ["[red]a", "1"]


def test_defaults_list_small_results_and_sum_up_large_ones(result):
    assert [finding.kind for finding in default_findings(result)] == ["range"]
    assert [finding.kind for finding in default_findings(result.isel(r=0))] == ["values"]


@pytest.mark.parametrize("shape", [(), (20,), (3, 3, 3), (2, 11), (0, 2)])
def test_blocks_are_bounded_and_cover_everything_in_order(shape):
    values = np.arange(np.prod(shape)).reshape(shape)
    blocks = [block for _, block in reductions.blocks(xr.DataArray(values))]
    assert all(block.size <= reductions.BLOCK_SIZE for block in blocks)
    assert [value for block in blocks for value in block.flat] == list(values.flat)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "maximum"}, "Did you mean 'max'"),
        ({"kind": "max"}, "one variable"),
        ({"kind": "max", "varaible": "catch"}, "Did you mean 'variable'"),
        ({"kind": "max", "variable": "cach"}, "Did you mean 'catch'"),
        ({"kind": "max", "variable": "catch", "by": "R"}, "Did you mean 'r'"),
        ({"kind": "max", "variable": "catch", "at": {"r": "high"}}, "holds numbers"),
        ({"kind": "max", "level": 1}, "no meaning"),
        ({"kind": "range", "at": 3}, "must be a table"),
        ({"kind": "intervals", "variable": "pays"}, "one free axis"),
    ],
)
def test_bad_findings_are_refused(result, table, message):
    with pytest.raises(SweepError, match=message):
        Finding.read(table).check(result)
