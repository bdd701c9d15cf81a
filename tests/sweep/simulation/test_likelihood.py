"""The record `loglik`, and `change` between rows."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import sweep
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import find
from sweep.kernels.model.system import state
from sweep.simulation.planning import plan_run

MODEL = sweep.Model("dC/dt = 2*t; C(0) = 1; k = 3")  # C = 1 + t^2
STEPS = sweep.Model("C[n+1] = C + 2*n + 1; C[0] = 1")  # the same
TIMES, SEEN = np.array([1.0, 2, 2, 4]), np.array([1.0, 6, 4, 15])
TABLE, MEAN = pd.DataFrame({"seen": SEEN, "tested": 20}, TIMES), 1 + TIMES**2
DENSITIES = {
    "seen ~ normal(C, k)": stats.norm.logpdf(SEEN, MEAN, 3),
    "seen ~ lognormal(log(C), k)": stats.lognorm.logpdf(SEEN, 3, scale=MEAN),
    "log(seen) ~ normal(sd=k, mean=log(C))": stats.norm.logpdf(np.log(SEEN), np.log(MEAN), 3),
    "seen ~ uniform(0, 2*C)": stats.uniform.logpdf(SEEN, 0, 2 * MEAN),
    "seen ~ exponential(C)": stats.expon.logpdf(SEEN, scale=MEAN),
    "seen ~ gamma(k, C/k)": stats.gamma.logpdf(SEEN, 3, scale=MEAN / 3),
    "seen ~ poisson(C)": stats.poisson.logpmf(SEEN, MEAN),
    "seen ~ poisson(C - 3)": np.array(-np.inf),
    "seen ~ binomial(tested, C/20)": stats.binom.logpmf(SEEN, 20, MEAN / 20),
    "seen ~ negbin(C, k)": stats.nbinom.logpmf(SEEN, 3, 3 / (3 + MEAN)),
    "seen ~ negbin(C, k*1e4)": stats.nbinom.logpmf(SEEN, 3e4, 3e4 / (3e4 + MEAN)),
    "seen ~ negbin(C, k*1e14)": stats.poisson.logpmf(SEEN, MEAN),
}


def value(record, model=MODEL, data=TABLE, until=4, **settings):
    return sweep.run(model, until=until, data=data, record={"value": record}, **settings).value


@pytest.mark.parametrize("text", DENSITIES)
def test_each_distribution_has_scipys_likelihood(text):
    """The term of each row is evaluated in NumPy here, which saves a dozen kernels."""
    plan = plan_run(MODEL, None, {"until": 4, "data": TABLE, "record": {"value": f"loglik({text})"}})
    term = plan.problem.records[0].arguments[0]
    cells = {cell: plan.tables.shared[cell.tag.name] for cell in find([term], "look_up")}
    (found,) = evaluate([term], {**plan.leaves, **cells, state(0): MEAN})
    assert_allclose(found.sum(), DENSITIES[text].sum(), rtol=1e-9)


def test_a_run_gives_the_surface():
    sizes = np.array([[0.5], [3], [3e4]])
    expected = stats.nbinom.logpmf(SEEN, sizes, sizes / (sizes + MEAN)).sum(axis=1)
    assert_allclose(value("loglik(seen ~ negbin(C, k))", over={"k": sizes[:, 0]}), expected, rtol=1e-9)


def test_a_column_may_have_the_name_of_its_state_and_empty_cells_are_skipped():
    sites = xr.Dataset(
        {"C": (("site", "time"), [[1, 6, 15], [np.nan, 0, 9]])}, {"site": ["a", "b"], "time": [1, 2, 4]}
    )
    expected = np.nansum(stats.poisson.logpmf(sites.C, [2, 5, 17]), axis=1)
    assert_allclose(value("loglik(C ~ poisson(C))", data=sites), expected)


def test_the_elements_of_an_array_have_a_column_each():
    model = "i = 1..2; N[i][n+1] = N[i] + i; N[i][0] = 1"
    counts = xr.Dataset({"seen": (("patch", "time"), [[1, 4], [2, 7]])}, {"patch": [1, 2], "time": [1, 2]})
    expected = stats.poisson.logpmf(counts.seen, [[2, 3], [3, 5]]).sum(axis=1)
    assert_allclose(value("loglik(seen[i] ~ poisson(N[i]))", model, counts, until=2), expected)


@pytest.mark.parametrize("model", [MODEL, STEPS], ids=["ODE", "map"])
@pytest.mark.parametrize(
    ("seen", "discard", "expected"),
    [
        ([1, 1, 1, 1], 0, 1 + 3 + 3 + 12),
        ([1, np.nan, np.nan, 1], 0, 1 + 12),
        ([1, 1, 1, 1], 1, 1 + 3 + 3 + 12),
        ([1, 1, 1, 1], 2, 3 + 3 + 12),
        ([1, 1, 1, 1], 3, 12),
    ],
)
def test_a_change_is_since_the_row_before_or_the_start(model, seen, discard, expected):
    assert_allclose(
        value("misfit(seen*change(C))", model, TABLE.assign(seen=seen), discard=discard), expected
    )


@pytest.mark.parametrize("model", [MODEL, STEPS], ids=["ODE", "map"])
def test_a_series_of_changes_has_the_times_of_any_other(model):
    record = {"new": "series(change(C), 2)", "all": "series(C, 2)"}
    assert_allclose(sweep.run(model, until=6, record=record).new, [0, 4, 12, 20])
    late = sweep.run(model, until=7, discard=3, record=record)
    assert_allclose([late.new, late["all"]], [[8, 16, 24], [10, 26, 50]])
    assert late.new.dims == late["all"].dims


def test_weekly_counts_in_a_daily_table_draw_a_warning():
    weekly = pd.DataFrame({"seen": [np.nan, 1] * 4}, np.arange(1, 9) / 2)
    with pytest.warns(sweep.SweepWarning, match="Most values of 'seen' follow an empty row"):
        value("misfit(seen*change(C))", data=weekly)


def test_a_model_keeps_its_own_change_and_loglik():
    for lines in ("change(x) = 2*x; loglik(a, b) = a + b", "change = 2*t; loglik(a, b) = a + b"):
        assert value("loglik(change(t), 1)", MODEL.extend(lines), None, until=0) == 1


@pytest.mark.parametrize(
    ("record", "seen", "message"),
    [
        ("loglik(seen ~ poisson(C))", -3, "'seen' is -3 in the row at time 4, but poisson describes whole"),
        ("loglik(seen ~ negbin(C, k))", 2.5, "'seen' is 2.5 in the row at time 4"),
        ("loglik(seen ~ lognormal(C, k))", 0, "is 0 in the row at time 4, but lognormal describes positive"),
        ("loglik(log(seen) ~ normal(C, k))", -1, r"'log\(seen\)' is undefined in the row at time 4"),
        ("loglik(sen ~ poisson(C))", 1, "no column 'sen'. Did you mean 'seen'"),
        ("loglik(seen/k ~ poisson(C))", 1, "a formula in columns alone"),
        ("loglik(seen ~ dpois(C))", 1, "After the ~ comes a distribution"),
        ("loglik(seen ~ normal(C))", 1, r"Write normal\(mean, sd\)"),
        ("loglik(seen)", 1, "column ~ distribution"),
        ("max(change(C))", 1, "directly inside misfit, loglik or series"),
        ("series(change(change(C)), 1)", 1, "directly inside misfit, loglik or series"),
        ("misfit(change(seen))", 1, "Take differences of data first"),
    ],
)
def test_bad_input_is_named(record, seen, message):
    with pytest.raises(sweep.SweepError, match=message):
        value(record, data=TABLE.assign(seen=[1, 1, 1, seen]))
