import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import sweep
from sweep.analyses.sensitivity.measures import MEASURES

MODEL = sweep.Model("dx/dt = a + b*t; x(0) = 0; a = 0; b = 0; c = 0; w = 1")
UNIT = {"a": (0, 1), "b": (0, 1)}


def of_formula(formula, within=UNIT, over=None, **settings):
    return sweep.sensitivity(MODEL, within, over, until=0, record={"y": formula}, **settings)


def ishigami(**settings):
    """Return our indices of the function of Ishigami and Homma (1990), and its own."""
    found = of_formula(
        "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)", dict.fromkeys("abc", (-np.pi, np.pi)), **settings
    )
    a, b, both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8, 0.1**2 * np.pi**8 * 8 / 225
    return found, np.array([[a, b, 0], [a + both, b, both]]) / (a + b + both)


def test_the_indices_of_ishigamis_function():
    found, true = ishigami(samples=10_000)
    assert_allclose([found.y_first, found.y_total], true, atol=0.01)
    assert list(found.parameter) == ["a", "b", "c"]


def test_the_sobol_intervals_cover():
    hits = []
    for seed in range(40):
        found, true = ishigami(samples=1024, seed=seed)
        hits += [
            (true >= [found.y_first_low, found.y_total_low])
            & (true <= [found.y_first_high, found.y_total_high])
        ]
    assert 0.9 <= np.mean(hits) <= 0.99


def test_a_series_has_indices_at_each_time_but_where_it_never_varies():
    found = sweep.sensitivity(MODEL, UNIT, until=4, record={"x": "series(x, 1)"})
    share = 1 / (1 + found.time[1:] ** 2 / 4)
    assert_allclose(found.x_total[:, 1:], [share, 1 - share], atol=0.005)
    assert found.x_total[:, 0].isnull().all()


def test_each_point_of_a_grid_has_its_own_and_can_be_run_again(tmp_path):
    found = of_formula("a + w*b", over={"w": [0, 1, 3]}, out=tmp_path / "indices.nc")
    assert_allclose(found.y_first.sel(parameter="a"), [1, 0.5, 0.1], atol=0.005)
    xr.testing.assert_equal(sweep.rerun(found.sel(w=[3])), found.sel(w=[3]))


def test_a_single_parameter_explains_all():
    assert_allclose(of_formula("a^2", {"a": (0, 1)}).y_total, [1], atol=0.01)
    assert_allclose(of_formula("-a^2", measure="prcc").y_prcc, [-1, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("spec", "formula", "variance"),
    [
        ((1e-4, 1), "a", 1 / 12),
        ({"from": 1e-4, "to": 1, "log": True}, "log10(a)/4", 1 / 12),
        (range(3), "a/4", 1 / 24),
    ],
)
def test_values_are_spread_evenly_over_their_range(spec, formula, variance):
    found = of_formula(f"{formula} + b", {"a": spec, "b": (0, 1)})
    assert_allclose(found.y_total[0], variance / (variance + 1 / 12), atol=0.01)


def test_prcc_is_the_correlation_of_the_residuals_of_ranks():
    a, b, c = columns = MEASURES["prcc"].design(200, 3, np.random.default_rng(0)).T
    ranks, output = stats.rankdata(columns, axis=1), stats.rankdata(np.exp(a) - b * c)
    found = of_formula("exp(a) - b*c", dict.fromkeys("abc", (0, 1)), measure="prcc", samples=200)
    for k in range(3):
        others = np.vstack([np.delete(ranks, k, 0), np.ones(200)]).T
        expected = stats.pearsonr(*(y - others @ np.linalg.lstsq(others, y)[0] for y in (ranks[k], output)))
        assert_allclose(found.y_prcc[k], expected.statistic)
        assert_allclose(
            [found.y_prcc_low[k], found.y_prcc_high[k]], expected.confidence_interval(), atol=1e-3
        )


def test_a_summary_pools_over_the_draws_in_every_run():
    found = of_formula("average(a + c*b)", draws={"c": [1, 3]})
    assert_allclose(found.y_total, [0.2, 0.8], atol=0.005)


def test_a_run_without_a_value_is_never_dropped():
    record = {"root": "sqrt(0.75 - a) + b", "total": "a + b"}
    with pytest.warns(sweep.SweepWarning, match=r"4,096 runs failed or .* the one with a = 0.[789]"):
        found = sweep.sensitivity(MODEL, UNIT, until=0, record=record)
    assert found.root_total.isnull().all()
    assert_allclose(found.total_total, 0.5, atol=0.005)


def test_a_failed_run_fails_its_point():
    with pytest.warns(sweep.SweepWarning, match="failed"):
        found = sweep.sensitivity(
            MODEL.extend("b = 1/floor(2*a)"), {"a": (0, 1)}, until=1, measure="prcc", samples=20
        )
    assert (found.status, found.lost_runs) == (2, 10)
    assert found.x_prcc.isnull().all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"measure": "sobel"}, "Did you mean 'sobol'"),
        ({"measure": "prcc", "samples": 5}, "too few"),
        ({"over": {"a": [1, 2]}}, "both `within` and `over`"),
        ({"draws": {"c": [1, 2]}}, "Summarise them"),
        ({"within": {"d": (0, 1)}}, "not a parameter"),
    ],
)
def test_bad_arguments_are_refused(settings, message):
    with pytest.raises(sweep.SweepError, match=message):
        of_formula("a", **settings)


def test_the_plot_has_the_weightiest_on_top_or_a_line_for_each():
    ax = sweep.plot.sensitivity(of_formula("a + 2*b"), ax=Figure())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "a"]
    assert_allclose([bar.get_width() for bar in ax.patches], [0.8, 0.2, 0.8, 0.2], atol=0.005)
    ax = sweep.plot.sensitivity(of_formula("a + w*b", over={"w": [0, 1, 3]}), "y_first", ax=Figure())
    assert_allclose(ax.lines[0].get_ydata(), [1, 0.5, 0.1], atol=0.005)


def test_a_study_reports_and_draws_the_indices(tmp_path, capsys):
    lines = [f"model = '{MODEL.text}'", "analysis = 'sensitivity'", "until = 0", "record.y = 'a + 2*b'"]
    (tmp_path / "study.toml").write_text("\n".join([*lines, "within = { a = [0, 1], b = [0, 1] }"]))
    sweep.Study(tmp_path / "study.toml", out=tmp_path).execute()
    assert "y_total_high" in capsys.readouterr().out
    assert (tmp_path / "study-y.png").exists()
