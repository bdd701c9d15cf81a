"""Chance in the analyses, study files, the command line and the plots."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import sweep
from sweep.cli.commands import app
from sweep.plot import figures

# log(N) after n steps is normal, with the mean n*(r - h) and the sd sigma*sqrt(n).
GROWTH = "N[n+1] = N*exp(r - h + normal(0, sigma))  # stock [t]\nN[0] = 1; r = 0.3; h = 0.1; sigma = 0.2"


def test_critical_finds_the_harvest_at_five_per_cent_risk():
    over, settings = {"sigma": [0.1, 0.4]}, {"until": 4, "replicates": 20_000}
    found = sweep.critical(GROWTH, "h", (-1, 1), "probability(N < 1) > 0.05", over, **settings)
    np.testing.assert_allclose(found, 0.3 + stats.norm.ppf(0.05) * found.sigma / 2, atol=0.01)
    xr.testing.assert_identical(sweep.rerun(found), found)


@pytest.mark.parametrize(
    ("condition", "settings", "message"),
    [("N < 1", {}, "Use a summary"), ("average(N) < 1", {"common": False}, "share their random numbers")],
)
def test_critical_needs_one_answer_and_common_numbers(condition, settings, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.critical(GROWTH, "h", (0, 1), condition, until=4, replicates=10, **settings)


def test_elasticities_of_summaries_and_of_single_replicates():
    smooth = sweep.elasticity(GROWTH, "r", until=4, replicates=100, record={"level": "average(N)"})
    assert set(smooth) == {"level", "status"}
    assert smooth.level.item() == pytest.approx(4 * 0.3, rel=1e-6)
    each = sweep.elasticity(GROWTH, "r", until=4, replicates=3)
    np.testing.assert_allclose(each.N, np.full((3, 1), 4 * 0.3), rtol=1e-6)
    xr.testing.assert_identical(sweep.rerun(each), each)
    risk = sweep.elasticity(GROWTH, "sigma", until=4, replicates=10**6, record={"risk": "probability(N < 2)"})
    z = (np.log(2) - 0.8) / 0.4
    assert risk.risk.item() == pytest.approx(-z * stats.norm.pdf(z) / stats.norm.cdf(z), rel=0.05)


def test_rerun_changes_the_reading_of_flows():
    decay = sweep.run("A ->: A; A(0) = 1000", until=1)
    exact = sweep.rerun(decay, method="exact", replicates=200)
    leap = sweep.rerun(exact, method="leap", dt=0.1)
    for result in exact, leap, sweep.rerun(leap, method="exact", seed=1):
        assert 0 < abs(result.A.mean() - decay.A) < 4


def test_equilibria_take_each_draw_at_its_mean_and_say_so():
    model = "N[n+1] = poisson(10 + N*lognormal(-1, s)); N[0] = 1; N >= 0; s = 0.5"
    with pytest.warns(sweep.SweepWarning, match="each draw at its mean"):
        result = sweep.equilibria(model)
    assert result.N.values.ravel()[0] == pytest.approx(10 / (1 - np.exp(-1 + 0.5**2 / 2)))
    assert "mean" in result.attrs["chance"]
    with pytest.warns(sweep.SweepWarning, match="each draw at its mean"):
        sweep.branches("dx = (a - x)*dt + x*dW; x(0) = 1; a = 1", "a", (1, 2))


def test_a_study_file_and_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "risk.toml").write_text(
        f'model = """{GROWTH}"""\nuntil = 4\nreplicates = 100\nseed = 7\ncommon = false\n'
        'over.h = [0.1, 0.3]\nrecord.risk = "probability(N < 1)"\n'
    )
    dry = CliRunner().invoke(app, ["run", "risk.toml", "--dry-run"])
    assert "2 points × 100 replicates" in dry.output
    done = CliRunner().invoke(app, ["run", "risk.toml", "--set", "replicates=500", "--set", "seed=3"])
    assert done.exit_code == 0, done.output
    record = {"risk": "probability(N < 1)"}
    expected = sweep.run(
        GROWTH, {"h": [0.1, 0.3]}, until=4, replicates=500, seed=3, common=False, record=record
    )
    with xr.open_dataset(next(tmp_path.rglob("risk.nc"))) as stored:
        xr.testing.assert_equal(stored, expected)


LEVELS = {"low": 0.1, "middle": 0.5, "high": 0.9}


@pytest.fixture(scope="module")
def ensemble():
    record = {name: f"quantile(series(N, 1), {level})" for name, level in LEVELS.items()}
    return sweep.run(GROWTH, until=4, replicates=200, record=record | {"path": "series(N, 1)"})


@pytest.mark.parametrize("arguments", [{}, {"variable": "path", "levels": [0.1, 0.5, 0.9]}])
def test_a_fan_has_a_band_and_a_median(ensemble, arguments):
    ax = sweep.plot.fan(ensemble, ax=Figure(), **arguments)
    (band,), (median,) = ax.collections, ax.lines
    np.testing.assert_allclose(median.get_ydata(), np.median(ensemble.path, axis=0))
    np.testing.assert_allclose(
        np.unique(band.get_paths()[0].vertices[:, 1]), np.union1d(ensemble.low, ensemble.high)
    )
    assert [text.get_text() for text in ax.figure.legends[0].get_texts()] == ["10% to 90%", "median"]
    assert "[t]" in ax.get_ylabel()


def test_paths_are_the_first_replicates(ensemble):
    ax = sweep.plot.paths(ensemble, count=3, ax=Figure())
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], ensemble.path[:3])
    with pytest.raises(sweep.SweepError, match="does not follow replicates"):
        sweep.plot.paths(ensemble, "low", ax=Figure())


def test_a_map_of_probability_has_its_contour_where_it_should():
    over = {"h": np.linspace(0, 0.4, 21), "sigma": np.linspace(0.1, 0.3, 9)}
    result = sweep.run(GROWTH, over, until=4, replicates=5000, record={"risk": "probability(N < 1)"})
    ax = sweep.plot.probability(result, levels=0.05, ax=Figure())
    h, sigma = ax.collections[-1].get_paths()[0].vertices.T
    np.testing.assert_allclose(h, 0.3 + stats.norm.ppf(0.05) * sigma / 2, atol=0.012)
    assert [table["kind"] for table in figures.defaults(result)] == ["probability"]


def test_default_figures_suit_replicates(ensemble):
    finals = sweep.run(GROWTH, {"h": np.linspace(0, 0.4, 9)}, until=4, replicates=20)
    for result, kinds in ((ensemble, ["fan", "fan"]), (finals, ["curves"])):
        tables = figures.defaults(result)
        assert [table["kind"] for table in tables] == kinds
        for table in tables:
            assert figures.draw(table, {"main": result}).axes[0].lines
