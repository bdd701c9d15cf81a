"""Parameters that are drawn once for each replicate, by `~` or from `draws`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sweep
from sweep.kernels.random.distributions import DISTRIBUTIONS
from sweep.simulation.distributions import STATISTICS

GROWTH = sweep.Model("dx/dt = r*x; x(0) = 1; r = 0.5; s = 0.1")
UNCERTAIN = GROWTH.extend("r ~ normal(0.5, s)")
NOISY = sweep.Model("x[n+1] = r + normal(0, 1); x[0] = 0; r = 0")
RATES = np.array([0.1, 0.4, 0.2, 0.7])


def drawn(lines, record="v", replicates=4000, **settings):
    model = f"dx/dt = 0; x(0) = 1; {lines}"
    return sweep.run(model, until=0, replicates=replicates, record={"value": record}, **settings).value


def test_every_distribution_has_its_statistics():
    assert STATISTICS.keys() == DISTRIBUTIONS.keys()


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        ("normal(2, 3)", stats.norm(2, 3)),
        ("rnorm(1, mean=2, sd=3)", stats.norm(2, 3)),
        ("1 + 2*normal(0, 1) + normal(0, 1)", stats.norm(1, 5**0.5)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=np.e)),
        ("uniform(2, 5)", stats.uniform(2, 3)),
        ("exponential(3)", stats.expon(scale=3)),
        ("gamma(0.7, 2)", stats.gamma(0.7, scale=2)),
        ("poisson(4)", stats.poisson(4)),
        ("binomial(10, 0.3)", stats.binom(10, 0.3)),
        ("negbin(6, 2)", stats.nbinom(2, 0.25)),
        ("negbin(6, inf)", stats.poisson(6)),
    ],
)
def test_a_draw_has_its_distribution(draw, expected):
    values, marks = drawn(f"v ~ {draw}").values, expected.ppf(np.linspace(0.02, 0.98, 25))
    # By the inequality of Dvoretzky, Kiefer and Wolfowitz, chance exceeds this once in a thousand.
    assert_allclose((values[:, None] <= marks).mean(axis=0), expected.cdf(marks), atol=0.031)


def test_a_replicate_keeps_its_value_through_an_ode_and_a_map():
    record = {"rate": "r", "x": "x"}
    ode = sweep.run(UNCERTAIN, until=2, replicates=50, record=record)
    steps = sweep.run("x[n+1] = r*x; x[0] = 1; r ~ normal(0.5, 0.1)", until=3, replicates=50, record=record)
    assert_allclose(ode.x, np.exp(2 * ode.rate), rtol=1e-5)
    assert_allclose(steps.x, steps.rate**3)
    assert_array_equal(ode.rate, steps.rate)
    assert len(np.unique(ode.rate)) == 50


def test_summaries_pool_over_the_draws_and_a_drawn_parameter_keeps_its_replicates():
    record = {"level": "average(x)", "rate": "2*r"}
    result = sweep.run(UNCERTAIN, {"s": [0, 0.2]}, until=2, replicates=4000, record=record)
    assert (abs(result.level - np.exp(1 + 2 * result.s**2)) < 3 * result.level_se + 1e-5).all()
    assert_allclose(result.level, np.exp(result.rate).mean("replicate"), rtol=1e-5)
    with pytest.raises(sweep.SweepError, match="mixes a summary with a single replicate"):
        sweep.run(UNCERTAIN, until=2, replicates=4, record={"v": "average(x)/r"})


def test_a_random_matrix_has_independent_elements_and_may_have_exceptions():
    lines = "i, j = 1..12; A[i, j] ~ binomial(1, 0.5)*normal(0, s); A[i, i] = 1; s ~ uniform(1, 3)"
    matrix, spread = drawn(lines, "A[i, j]", 1000).values, drawn(lines, "s", 1000).values
    others = matrix[:, ~np.eye(12, dtype=bool)] / spread[:, None]
    assert_array_equal(matrix.diagonal(axis1=1, axis2=2), 1)
    assert_allclose([(others == 0).mean(), others[others != 0].std()], [0.5, 1], atol=0.01)
    assert abs(np.corrcoef(others.T) - np.eye(132)).max() < 5 / 1000**0.5


def test_the_seed_chooses_the_draws_and_points_share_them_unless_told_not_to():
    lines, over = "v ~ normal(m, 1); m = 0", {"m": [0, 10]}
    shared, own = (drawn(lines, "v - m", 20, over=over, common=common) for common in (True, False))
    assert_allclose(shared[0], shared[1], atol=1e-14)
    assert_allclose(shared[0, :5], drawn(lines, replicates=5))
    assert abs(own[0] - own[1]).min() > 1e-6
    assert abs(shared[0] - drawn(lines, replicates=20, seed=1)).min() > 1e-6


def test_a_replicate_keeps_its_parameters_along_a_carried_axis():
    model = "x[n+1] = x + a; x[0] = 0; v ~ normal(0, 1); a = 1"
    settings = {"carry": "a", "both_ways": True, "common": False, "record": {"w": "v", "x": "x"}}
    result = sweep.run(model, {"a": [1, 2]}, until=1, replicates=3, **settings)
    assert len(np.unique(result.w)) == 3


def test_a_given_value_takes_the_place_of_a_draw():
    assert_array_equal(drawn("v ~ normal(0, 1)", replicates=3, fixed={"v": 2}), 2)
    rows = drawn("v ~ normal(0, 1)", replicates=3, over={"case": {"set": {"v": 2}, "free": {}}})
    assert_array_equal(rows, [[2, 2, 2], drawn("v ~ normal(0, 1)", replicates=3)])


def test_an_impossible_draw_fails_its_point():
    with pytest.warns(sweep.SweepWarning, match="1 impossible"):
        result = sweep.run(UNCERTAIN, {"s": [-1, 0]}, until=2, replicates=3, record={"v": "average(x)"})
    assert_allclose(result.v, [np.nan, np.e], rtol=1e-5)


def test_a_drawn_delay_is_remembered_as_far_back_as_any_replicate_needs():
    model = "x[n+1] = x + 1; x[0] = 0; y[n+1] = x[n-lag]; y[0] = 0; lag ~ poisson(12)"
    result = sweep.run(model, until=60, replicates=200, record={"y": "y", "back": "lag"})
    assert_array_equal(result.y, 59 - result.back)


def test_the_line_is_shown_and_extended_as_it_was_written():
    assert "r ~ normal(0.5, s)" in repr(UNCERTAIN)
    assert r"\sim" in UNCERTAIN._repr_latex_()
    assert UNCERTAIN.parameters["r"] == 0.5
    assert "~" not in UNCERTAIN.extend("r = 2").text
    with pytest.warns(sweep.SweepWarning, match="takes each draw at its mean"):
        found = sweep.equilibria("dx/dt = K - x; x(0) = 1; K ~ uniform(2, 4)")
    assert_allclose(found.x, [3])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("r ~ 0.5", "needs a distribution"),
        ("r ~ normal(x, 1)", "'x' is no parameter"),
        ("r ~ normal(n, 1)", "'n' is no parameter"),
        ("r ~ z + normal(0, 1); z = normal(0, 1)", "'z' is no parameter"),
        ("r = 2 ~ 3", "A '~' follows a name"),
        ("r = ~1", "To negate, write not"),
    ],
)
def test_a_line_that_cannot_be_drawn_once_is_refused(line, message):
    with pytest.raises(sweep.ModelError, match=message):
        sweep.Model(f"x[n+1] = r*x; x[0] = 1; {line}")


def test_replicate_k_has_row_k_and_the_rows_come_round_again():
    table = pd.DataFrame({"r": RATES, "lp__": 0.0}, index=[9, 8, 7, 6])
    assert_allclose(sweep.run(GROWTH, until=2, draws=table).x, np.exp(2 * RATES), rtol=1e-5)
    more = sweep.run(UNCERTAIN, until=2, draws=table, replicates=6)
    assert_allclose(more.x, np.exp(2 * RATES[[0, 1, 2, 3, 0, 1]]), rtol=1e-5)


def test_each_row_has_noise_of_its_own():
    rates = np.random.default_rng(0).normal(0, 1, 4000)
    expected = stats.norm.sf(2.56 - rates).mean()
    for seed in range(5):
        result = sweep.run(
            NOISY, until=1, draws={"r": rates}, seed=seed, record={"p": "probability(x > 2.56)"}
        )
        assert abs(result.p - expected) < 3 * result.p_se < 0.01


def test_searches_and_elasticities_pool_over_the_rows():
    settings = {"until": 0, "draws": {"r": RATES}}
    level = sweep.critical(GROWTH, "s", (0, 1), "probability(r < s) > 0.6", **settings)
    best = sweep.optimum(GROWTH, {"s": (0, 1)}, "average((r - s)^2)", best="min", **settings)
    slopes = sweep.elasticity(GROWTH, ["r", "s"], record={"v": "average(r^2 + s)"}, **settings)
    assert_allclose([level, best.s], [0.4, RATES.mean()], rtol=1e-5)
    assert_allclose(slopes.v, np.array([2 * (RATES**2).mean(), 0.1]) / ((RATES**2).mean() + 0.1), rtol=1e-6)
    with pytest.raises(sweep.SweepError, match="'K' is worked out from a drawn parameter"):
        sweep.elasticity(GROWTH.extend("K = 2*r"), "K", record={"v": "average(K)"}, **settings)


def test_a_stored_result_keeps_its_draws(tmp_path):
    (stan := tmp_path / "posterior.csv").write_text("# model\nlp__,r\n# adapted\n-1,0.1\n-2,0.4\n# done\n")
    sweep.run(GROWTH, until=2, draws=stan, out=tmp_path / "result.nc").close()
    stan.unlink()
    assert_allclose(sweep.rerun(tmp_path / "result.nc", until=3).x, np.exp([0.3, 1.2]), rtol=1e-5)
    assert sweep.rerun(tmp_path / "result.nc", draws={"r": RATES}).sizes["replicate"] == 4


def test_arrays_are_read_as_samplers_write_them(tmp_path):
    lines, values = "i = 1..2; v[i] = 0", np.arange(12.0).reshape(2, 3, 2)
    posterior = xr.Dataset({"v": (("chain", "draw", "v_dim_0"), values)})
    in_turn = values.swapaxes(0, 1).reshape(6, 2)
    assert_array_equal(drawn(lines, "v[i]", None, draws=posterior), in_turn)
    pd.DataFrame(in_turn, columns=["v.1", "v[2]"]).to_csv(tmp_path / "draws.csv")
    assert_array_equal(drawn(lines, "v[i]", None, draws=tmp_path / "draws.csv"), in_turn)


def test_further_dimensions_of_the_draws_become_axes():
    values = np.arange(8.0).reshape(2, 2, 2)
    table = xr.Dataset({"v": (("site", "m", "draw"), values)}, {"site": ["north", "south"], "m": [20, 10]})
    found = drawn("v = 0; m = 0", "v + m", None, draws=table)
    xr.testing.assert_equal(
        found.drop_vars("replicate"), (table.v + table.m).rename(draw="replicate").transpose(*found.dims)
    )
    assert_array_equal(
        drawn("v = 0; m = 0", "v + m", None, draws=table.sel(m=10), over={"site": ["south"]}), [[16, 17]]
    )
    with pytest.raises(sweep.SweepError, match="`draws` has no m 15"):
        drawn("v = 0; m = 0", draws=table, over={"m": [15]})


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ({"R": [1, 2]}, "no column is a parameter of the model. Did you mean 'r'"),
        ({"r": [1, np.nan]}, "'r' has no value in row 2"),
        ({"r": ["low"]}, "must hold numbers"),
        ({"r": []}, "no rows"),
        ({"r": [1], "s": [1, 2]}, "lists of one length"),
        (2000, "For a number of runs, use `replicates`"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(draws, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.run(GROWTH, until=0, draws=draws)


def test_a_column_that_is_no_parameter_is_named():
    with pytest.warns(sweep.SweepWarning, match="`draws` has 'x0', which the model has no parameter for"):
        sweep.run(GROWTH, until=0, draws={"r": RATES, "x0": RATES})
