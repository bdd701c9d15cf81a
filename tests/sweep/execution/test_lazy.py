import tracemalloc

import numpy as np
import xarray as xr

import sweep
from sweep.execution import execute


def test_nothing_is_computed_or_reviewed_until_it_is_used(make_job, journal, assert_right):
    result = execute(make_job(review=lambda cancel: 1 / 0), lazy=True)
    assert "dask.array" in repr(result)
    assert not journal.entries()
    assert_right(result.compute())


def test_all_variables_share_one_computation_of_each_chunk(make_job, journal):
    result = execute(make_job(), lazy=True)
    chunks = result.y.data.npartitions
    result.load()
    assert len(journal.chunks()) == len(set(journal.chunks())) == chunks > 10


def test_a_slice_across_either_axis_computes_only_its_chunks(make_job, journal):
    result = execute(make_job((200, 200)), lazy=True)
    down, across = result.y.data.numblocks
    assert min(down, across) > 5
    np.testing.assert_array_equal(result.y.sel(a=9), np.sqrt(9 + np.arange(200) / 7))
    assert len(journal.chunks()) == across
    journal.clear()
    np.testing.assert_array_equal(result.path.sel(b=0, time=1), np.sqrt(np.arange(200)))
    assert len(journal.chunks()) == down


def test_different_sweeps_do_not_share_tasks(make_job):
    one, three = (execute(make_job(scale=scale), lazy=True).y for scale in (1.0, 3.0))
    xr.testing.assert_allclose((three - one).compute(), 2 * one.compute())


def peak_bytes(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


MODEL = "x[n+1] = x[n]\nx[0] = 0\na = 0\nb = 0\nc = 0"


def formulas(length):
    over = dict.fromkeys("abc", range(length))
    return sweep.run(sweep.Model(MODEL), over, until=0, record={"y": "c - abs(a - b)"}, lazy=True)


def test_a_billion_points_make_a_small_graph_and_no_large_array():
    formulas(2)  # Imports are not what is measured.
    result, peak = peak_bytes(lambda: formulas(1000))
    assert peak < 5e6
    assert result.y.shape == (1000, 1000, 1000)
    assert len(result.y.data.dask) < 3000
    assert result.y.sel(a=900, b=20, c=999).to_numpy() == 119


def test_a_reduction_never_holds_the_grid(monkeypatch):
    import dask

    monkeypatch.setattr("sweep.execution.chunking._balanced_points", lambda *_, **__: 50**3)
    result = formulas(200)
    with dask.config.set(num_workers=2):
        best, peak = peak_bytes(lambda: result.y.idxmax("a").compute())
    assert (best == best.b).all()
    assert peak < result.y.nbytes / 2
