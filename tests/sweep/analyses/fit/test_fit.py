"""What a fit accepts, warns of and hands on."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sweep
from sweep.study.runner import DryRun

LINE = sweep.Model("C[n+1] = C + a*b; C[0] = 0; a = 1; b = 1")  # C = a*b*n
COUNTS = pd.DataFrame({"y": [4.0, 11, 14, 22]}, [1, 2, 3, 4])  # so that the estimate of a*b is 5.1
SITES = xr.Dataset(
    {"y": (("site", "time"), [COUNTS.y, 2 * COUNTS.y])}, {"site": ["x", "z"], "time": COUNTS.index}
)
SLOPE, Z = {"a": (0, 20)}, stats.norm.ppf(0.975)


def fit(observed="y ~ poisson(C)", within=SLOPE, over=None, model=LINE, data=COUNTS, **settings):
    return sweep.fit(model, observed, within, over, data=data, **settings)


@pytest.fixture(scope="module")
def sampled():
    return fit(data=SITES, draws=500)


def test_every_site_and_point_has_its_own_fit_whatever_its_company():
    found = fit(over={"b": [1, 2]}, data=SITES)
    assert_allclose(found.a, [[5.1, 10.2], [2.55, 5.1]], rtol=1e-6)
    alone = sweep.rerun(found.sel(b=[2], site=["z"]))
    xr.testing.assert_equal(alone, found.sel(b=[2], site=["z"]))


def test_statements_add_up_and_may_have_rows_and_parameters_of_their_own():
    others = pd.DataFrame({"new": [6, 9]}, [1, 3])
    found = fit("y ~ poisson(C); new ~ poisson(q*change(C))", data=[COUNTS, others], fixed={"q": 1})
    assert_allclose(found.a, (51 + 15) / (10 + 3), rtol=1e-6)
    assert_allclose(found.new_fitted, found.a.item() * np.array([1, 2]))


def test_records_are_at_the_estimates_and_a_later_one_has_an_interval():
    found = fit("y ~ normal(C, 2)", until=10, record={"last": "C", "path": "series(C, 5)"})
    slope, error = COUNTS.y @ COUNTS.index / 30, 2 / 30**0.5
    assert_allclose(found.path, slope * found.time, rtol=1e-6)
    assert_allclose(
        [found.last_low, found.last_high], 10 * (slope + Z * error * np.array([-1, 1])), rtol=1e-6
    )


def test_a_rate_far_below_its_range_is_found():
    assert_allclose(fit(within={"a": (0, 1)}, fixed={"b": 1e8}).a, 5.1e-8, rtol=1e-6)


def test_a_product_is_fixed_though_its_factors_are_not():
    with pytest.warns(sweep.SweepWarning, match="The data cannot fix 'a' and 'b':"):
        found = fit(within={"a": (0.1, 20), "b": (0.1, 10)}, record={"product": "a*b"})
    alone = fit()
    assert_allclose([found.product_low, found.product_high], [alone.a_low, alone.a_high], rtol=1e-4)
    assert_allclose([found.a_low, found.a_high], [alone.a_low / 10, 20], rtol=1e-4)


def test_an_interval_that_ends_on_a_bound_is_named():
    with pytest.warns(
        sweep.SweepWarning, match=r"of 'a' and 'twice' ends on a bound .* 1 of 2 fits \(first for site z"
    ):
        found = fit(within={"a": (0, 11)}, data=SITES, record={"twice": "2*a"})
    assert_array_equal(found.interval_status, [[0, 0], [1, 1]])
    assert found.a_high[1] == 11


def test_a_record_that_moves_in_steps_is_not_passed_off_as_certain():
    with pytest.warns(sweep.SweepWarning, match="interval of 'whole' did not converge"):
        found = fit(record={"whole": "floor(a)"})
    assert_array_equal([found.whole_low, found.whole_high], np.floor([found.a_low, found.a_high]))


def test_a_site_whose_likelihood_is_zero_fails_by_itself():
    data = SITES.reindex(time=range(5), fill_value=0).copy(deep=True)
    data.y[1, 0] = 3
    with pytest.warns(sweep.SweepWarning) as caught:
        found = fit(data=data)
    assert "'y' is 3 in the row at time 0 for site z" in str(caught[-1].message)
    assert_allclose(found.a, [5.1, np.nan], rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"data": COUNTS.replace(11, -1)}, "'y' is -1 in the row at time 2, but poisson describes whole"),
        (
            {"data": COUNTS.replace(11, -1).set_axis(pd.date_range("2020-03-01", periods=4))},
            r"time 1 \(2020-03-02\)",
        ),
        ({"data": SITES.where(SITES != 28, 2.5)}, "'y' is 2.5 in the row at time 3 for site z"),
        ({"data": SITES.where(SITES.site == "x")}, "no value of 'y' from 0 to 4 for site z"),
        ({"observed": "why ~ poisson(C)"}, "no column 'why'"),
        ({"observed": "y ~ normal(C, sigma)"}, "'sigma'.* range in `within`"),
        (
            {"data": COUNTS.set_axis(range(4))},
            r"zero wherever .* 'y' is 4 in the row at time 0, .* poisson\(0\)",
        ),
        ({"stop": "n > 2"}, "in the row at time 4, where the model has no value for it"),
        ({"fixed": {"b": np.inf}}, "Every run .* 'diverged'"),
        ({"observed": "y = poisson(C)"}, "column ~ distribution"),
        ({"observed": "y ~ uniform(0, C)"}, "has cliffs"),
        ({"observed": "y ~"}, "missing here"),
        ({"within": {"A": (0, 1)}}, "Did you mean 'a'"),
        ({"over": {"a": [1, 2]}}, "both `within` and `over`"),
        ({"level": 95}, "a probability, such as 0.95"),
        ({"draws": 2.5}, "`draws` must be a whole number"),
        ({"record": "max(C)"}, "`record` maps names to text"),
        ({"record": {"aic": "a"}}, "needs the name 'aic'"),
        ({"model": LINE.extend("b = normal(1, 0.1)")}, "particle filter"),
        ({"model": LINE.extend("b ~ normal(1, 0.1)")}, "'b' is drawn at random"),
    ],
)
def test_bad_input_is_refused_by_name(settings, message):
    with pytest.raises(sweep.SweepError, match=message):
        fit(**settings)


def test_each_site_runs_with_its_own_draws(sampled):
    ahead = sweep.run(LINE, until=10, draws=sampled)
    assert_allclose(ahead.C, 10 * sampled.a_draws)
    assert_allclose(sweep.run(LINE, until=10, draws=sampled.sel(site="z")).C, ahead.C.sel(site="z"))
    with pytest.raises(sweep.SweepError, match="kept no draws"):
        sweep.run(LINE, until=10, draws=fit())


def test_a_projection_that_forgets_a_fixed_value_is_warned_of():
    found = fit(fixed={"b": 2}, draws=200)
    with pytest.warns(sweep.SweepWarning, match="held 'b'"):
        sweep.run(LINE, until=10, draws=found)
    assert_allclose(sweep.run(LINE, until=10, draws=found, fixed={"b": 2}).C, 20 * found.a_draws)


def test_a_study_fits_and_projects_and_its_results_need_no_other_file(tmp_path, capsys):
    COUNTS.to_csv(tmp_path / "counts.csv", index_label="year")
    (study := tmp_path / "study.toml").write_text(f"""
        model = "{LINE.text}"
        [part.fit]
        analysis = "fit"
        observed = "y ~ poisson(C)"
        within.a = [0, 20]
        data = "counts.csv"
        draws = 2000
        [part.ahead]
        draws = "fit"
        until = 10
        record.level = "average(C)"
    """)
    assert [part.plan().replicates for part in DryRun(study).parts()] == [1, 2000]
    results = sweep.Study(study, out=tmp_path, fixed={"draws": 300}).execute()
    assert "a, with its 95% interval" in capsys.readouterr().out
    assert_allclose(results["ahead"].level, 10 * results["fit"].a_draws.mean())
    (tmp_path / "counts.csv").unlink()
    assert_array_equal(sweep.rerun(tmp_path / "study.nc").a_draws, results["fit"].a_draws)
    assert_allclose(sweep.rerun(tmp_path / "study-ahead.nc").level, results["ahead"].level)


def test_the_plot_shows_the_data_the_band_and_each_profile():
    found = fit("y ~ normal(C, 2)", record={"twice": "2*a"})
    data, *profiles = sweep.plot.fit(found, ax=Figure())
    assert_array_equal(data.lines[0].get_ydata(), COUNTS.y)
    band = data.collections[0].get_paths()[0].vertices
    assert_allclose(np.unique(band[band[:, 0] == 4, 1]), [4 * found.a_low, 4 * found.a_high], rtol=1e-5)
    for factor, ax in enumerate(profiles, 1):
        values, loglik = ax.lines[0].get_data()
        assert_allclose(loglik, -30 / 8 * (values / factor - found.a.item()) ** 2, atol=1e-4)


def test_the_plot_of_several_fits_has_a_panel_for_each(sampled):
    assert [ax.get_title() for ax in sweep.plot.fit(sampled, ax=Figure())] == ["x", "z"]
    assert len(sweep.plot.fit(sampled, at={"site": "z"}, ax=Figure())) == 2
    with pytest.raises(sweep.SweepError, match="drawn from a whole result"):
        sweep.plot.fit(sampled.a)
