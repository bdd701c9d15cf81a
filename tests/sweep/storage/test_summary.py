import re

import numpy as np
import pytest

from sweep.storage.humanise import size_text, time_text
from sweep.storage.summary import summarise


@pytest.mark.parametrize("name", ["result.nc", "result.zarr"])
def test_it_gives_sizes_axes_records_settings_and_the_model(formulas, tmp_path, name):
    formulas({"α": np.linspace(0, 1, 11)}, fixed={"h": 4}, out=tmp_path / name)
    text = re.sub(" +", " ", summarise(tmp_path / name))
    for expected in (
        f"{name}: 11 points",
        "α 11 values: 0, 0.1, ..., 1 [1/année]",
        "y float64 (α) α + h",
        "ok 11 (100%)",
        "fixed h = 4",
        "x[n+1] = α*x[n] + h",
        "Made with popsweep",
    ):
        assert expected in text


def test_statuses_are_counted_over_every_block(formulas, tmp_path, monkeypatch):
    monkeypatch.setattr("sweep.storage.conventions.BLOCK_BYTES", 1)
    result = formulas({"α": range(10), "h": range(20)})
    result.status[-1, :5], result.status[0, 0] = 2, 4
    result.to_netcdf(tmp_path / "result.nc", encoding={"status": {"chunksizes": (3, 7)}})
    text = re.sub(r"\s+", " ", summarise(tmp_path / "result.nc"))
    assert "Status ok 194 (97%) diverged 5 (2.5%) solver_failed 1 (0.5%) Settings" in text


def test_amounts_read_naturally():
    assert [size_text(count) for count in (0, 999, 999_600, 8.5e9, 3e15)] == [
        "0 B",
        "999 B",
        "1 MB",
        "8.5 GB",
        "3 PB",
    ]
    assert [time_text(seconds) for seconds in (0, 1.5, 90, 150, 9000, 864000)] == [
        "0.1 s",
        "1.5 s",
        "90 s",
        "2.5 min",
        "2.5 h",
        "10 days",
    ]
