"""Replicates, their random numbers, and summaries over them."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.analyses.run import plan
from sweep.execution.job import Job
from sweep.execution.work import new_flag
from sweep.kernels.model.status import Status

RICKER = """
N[n+1] = poisson(N*exp(r*(1 - N/K) + normal(0, sigma)))   # stock [t]
N[0] = K; r = 1; K = 60; sigma = 0.3
"""
OVER = {"r": [0.5, 1, 2], "K": [20, 60, 200, 500]}
RAW = {"low": "min(N)", "path": "series(N, 2)"}
SUMMARIES = {
    "risk": "probability(min(N) < K/2)",
    "level": "average(series(N, 2))",
    "spread": "sd(min(N))",
    "tail": "quantile(series(N, 2), 0.07)",
    "variation": "sd(min(N))/average(min(N))",
}


def run(over=OVER, record=RAW, **settings):
    return sweep.run(RICKER, over, **{"until": 10, "record": record, "replicates": 50, **settings})


def test_replicates_are_a_dimension_and_one_run_is_the_first_of_them():
    result = run()
    assert result.path.dims == ("r", "K", "replicate", "time")
    assert result.status.dims == ("r", "K", "replicate")
    np.testing.assert_array_equal(run(replicates=None).path, result.path.sel(replicate=0))


def test_more_replicates_leave_the_earlier_ones_unchanged():
    np.testing.assert_array_equal(run(replicates=333).path[:, :, :50], run().path)


def test_a_seed_chooses_other_numbers():
    assert run().path.equals(run(seed=0).path)
    paths = [run({}, seed=seed).path.values for seed in (0, 1, 2**32, 2**53)]
    assert len({tuple(path) for each in paths for path in each}) == 4 * 50


def test_points_share_their_numbers_unless_told_not_to():
    over = {"K": [1e6, 1.0001e6]}
    for common, correlation in ((True, 1), (False, 0)):
        last = run(over, replicates=5000, common=common).path[..., -1]
        assert np.corrcoef(last)[0, 1] == pytest.approx(correlation, abs=0.05)


@pytest.mark.parametrize("replicates", [1, 3, 50, 25_000])
def test_summaries_are_numpys_of_the_same_replicates(replicates):
    over = {"K": [20, 500]}
    raw, summary = run(over, replicates=replicates), run(over, SUMMARIES, replicates=replicates)
    share, spread = (raw.low < raw.K / 2).mean("replicate"), raw.low.to_pandas().std(axis=1)
    expected = {
        "risk": share,
        "risk_se": np.sqrt(share * (1 - share) / replicates),
        "level": raw.path.mean("replicate"),
        "spread": spread,
        "tail": raw.path.quantile(0.07, "replicate"),
        "variation": spread / raw.low.mean("replicate"),
    }
    if replicates > 1:
        expected["level_se"] = raw.path.std("replicate", ddof=1) / np.sqrt(replicates)
    for name, values in expected.items():
        np.testing.assert_allclose(summary[name], values, rtol=1e-11, err_msg=name)
    assert "replicate" not in summary.dims
    assert set(summary) == {*SUMMARIES, "risk_se", "level_se", "status"}


def test_summaries_are_labelled_and_scaled_with_their_errors():
    result = run({}, RAW | SUMMARIES | {"percent": "100*probability(min(N) < K/2)"})
    assert result.level.attrs["long_name"] == "average stock"
    assert result.level_se.attrs["units"] == "t"
    assert result.percent_se == pytest.approx(100 * result.risk_se)
    np.testing.assert_array_equal(result.path, run({}).path)


@pytest.mark.parametrize("common", [True, False])
@pytest.mark.parametrize("record", [RAW, SUMMARIES], ids=["raw", "summaries"])
def test_the_bits_do_not_depend_on_how_the_work_is_cut(record, common, tmp_path):
    settings = {"record": record, "replicates": 12_000, "common": common}
    whole = run(threads=1, **settings)
    xr.testing.assert_equal(run(threads=3, **settings), whole)
    xr.testing.assert_equal(run(lazy=True, **settings).compute(), whole)
    with run(out=tmp_path / "result.nc", **settings) as stored:
        xr.testing.assert_equal(stored, whole)
    part = {"r": [2], "K": [200, 60]}
    xr.testing.assert_equal(sweep.rerun(whole.sel(part)), whole.sel(part))


def test_a_resumed_sweep_gives_the_same_bits(tmp_path, monkeypatch):
    settings = {"record": SUMMARIES, "replicates": 12_000, "common": False, "threads": 1}
    whole, compute, regions = run(**settings), Job.compute, []

    def interrupted(job, region, cancel):
        regions.append(region)
        if len(regions) == 3:
            raise KeyboardInterrupt
        return compute(job, region, cancel)

    monkeypatch.setattr("sweep.execution.chunking._AMPLE_SECONDS", 0.005)
    monkeypatch.setattr(Job, "compute", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path / "result.nc", **settings)
    with run(out=tmp_path / "result.nc", **settings) as resumed:
        xr.testing.assert_equal(resumed, whole)
    assert regions.count(regions[0]) == 1


def test_a_cluster_gives_the_same_bits():
    distributed = pytest.importorskip("distributed")
    settings = {"record": SUMMARIES, "replicates": 12_000, "common": False}
    here = run(**settings)
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=2, processes=False, **local):
        xr.testing.assert_equal(run(**settings), here)


def test_memory_does_not_grow_with_the_replicates():
    def peak(replicates):
        job = plan(
            RICKER,
            until=2,
            record={"level": "average(N)", "risk": "probability(N < 9)"},
            replicates=replicates,
        )
        tracemalloc.start()
        job.compute((), new_flag())
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(2_000_000) < 1.2 * peak(400_000)


def test_one_failed_replicate_fails_the_summaries_of_its_point_alone():
    model, over = "x[n+1] = poisson(normal(m, 1)); x[0] = 0; m = 1", {"m": [3, 100]}
    with pytest.warns(sweep.SweepWarning, match="impossible"):
        raw = sweep.run(model, over, until=1, replicates=5000)
    assert 0 < (raw.status[0] == Status.IMPOSSIBLE).sum() < 30
    with pytest.warns(sweep.SweepWarning, match="1 of 2 points"):
        result = sweep.run(model, over, until=1, replicates=5000, record={"level": "average(x)"})
    np.testing.assert_array_equal(result.status, [Status.IMPOSSIBLE, Status.OK])
    np.testing.assert_array_equal(result.level, [np.nan, raw.x[1].mean()])


def test_what_never_happens_or_is_cut_short_biases_no_summary():
    model = "x[n+1] = uniform(0, 1); x[0] = 1"
    record = {
        "soon": "probability(first(x < 0.2) <= 2)",
        "median": "quantile(first(x < 0.2), 0.55)",
        "late": "quantile(first(x < 0.2), 0.9)",
        "mean": "average(first(x < 0.2))",
        "below": "probability(series(x, 1) < 0.2)",
    }
    result = sweep.run(model, until=5, stop="x < 0.2", replicates=10_000, record=record)
    assert abs(result.soon - (1 - 0.8**2)) < 4 * result.soon_se
    assert result["median"] == 4  # 1 - 0.8^3 = 0.49, and 1 - 0.8^4 = 0.59
    assert np.isnan([result.late, result["mean"], *result.below[2:]]).all()
    assert result.status == Status.OK


def test_each_replicate_carries_its_own_state_and_meets_new_numbers():
    model, over = "x[n+1] = x + s*normal(0, 1); x[0] = 0; s = 1", {"s": [1, 2, 3]}
    raw = sweep.run(model, over, until=1, carry="s", replicates=40_000)
    np.testing.assert_allclose(raw.x.var("replicate"), [1, 5, 14], rtol=0.03)
    loop = sweep.run(model, over, until=1, carry="s", both_ways=True, replicates=40_000)
    np.testing.assert_allclose(loop.x.sel(direction="down").var("replicate"), [28, 27, 23], rtol=0.03)
    summary = sweep.run(model, over, until=1, carry="s", replicates=40_000, record={"x": "sd(x)"})
    np.testing.assert_allclose(summary.x, raw.x.std("replicate", ddof=1), rtol=1e-12)


def test_each_element_of_an_array_has_its_own_draws():
    model = "i = 1..3; N[i][n+1] = i*normal(0, 1) + shared; shared = normal(0, 1); N[i][0] = 0"
    result = sweep.run(model, until=1, replicates=40_000, record={"N": "N[i]", "level": "average(N[i])"})
    np.testing.assert_allclose(np.cov(result.N.T), 1 + np.diag([1, 4, 9]), rtol=0.03, atol=0.1)
    np.testing.assert_allclose(result.level_se, np.sqrt(np.array([2, 5, 10]) / 40_000), rtol=0.03)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"replicates": 0}, "whole number from 1"),
        ({"replicates": 2.5}, "whole number from 1"),
        ({"replicates": True}, "whole number from 1"),
        ({"seed": -1}, "whole number from 0"),
        ({"common": "no"}, "true or false"),
        ({"replicates": None, "record": SUMMARIES}, "replicates=1000"),
        ({"record": {"a": "N - average(N)"}}, "mixes a summary"),
        ({"record": {"a": "average(sd(N))"}}, "inside another"),
        ({"record": {"a": "max(average(N))"}}, "cannot stand here"),
        ({"record": {"a": "probability(N)"}}, "takes a condition"),
        ({"record": {"a": "quantile(N, 5)"}}, "from 0 to 1"),
        ({"record": {"a": "quantile(N)"}}, r"quantile\(record, level\)"),
        ({"record": {"a": "average(N)", "a_se": "N"}}, "standard error"),
        ({"record": {"replicate": "N"}}, "Rename"),
        ({"record": {"a": "N + normal(0, 1)"}}, "belongs in the model"),
        ({"record": {"a": "period()"}}, "no meaning"),
        ({"record": {"a": "lyapunov()"}}, "counts individuals"),
        ({"until": 10**6, "replicates": 10**8, "record": {"a": "quantile(series(N, 1), 0.5)"}}, "memory"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(sweep.SweepError, match=message):
        run(**settings)


def test_replicates_of_a_model_without_chance_are_refused():
    with pytest.raises(sweep.SweepError, match="has none"):
        sweep.run("x[n+1] = x/2; x[0] = 1", until=1, replicates=5)
