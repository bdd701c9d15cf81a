"""Flows, in their three readings, against their master equations and closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad, solve_ivp

import sweep
from sweep.kernels.model.status import Status

UNLIKELY = 1e-4
SIR = "S -> I: beta*S*I/N; I -> R: gamma*I; N = S + I + R; S(0) = 95; I(0) = 5; R(0) = 0; beta = 2; gamma = 1"


def master_equation(jumps, start, until, size=150):
    """Return the chance of each count, given each jump's change and its rate as a function of (n, t)."""
    counts = np.arange(size)

    def change(t, chances):
        fluxes = {step: rate(counts, t) * chances for step, rate in jumps.items()}
        return sum(np.roll(flux, step) - flux for step, flux in fluxes.items())

    return solve_ivp(change, (0, until), 1.0 * (counts == start), rtol=1e-8, atol=1e-12).y[:, -1]


def fit(sample, chances):
    expected = chances * len(sample)
    observed, is_common = np.bincount(sample.astype(int), minlength=len(chances)), expected > 10
    pooled = [[*each[is_common], each[~is_common].sum() + 1] for each in (observed, expected)]
    return stats.chisquare(*pooled).pvalue


PROCESSES = {
    "birth-death": ("A -> 2 A: 0.9*A; A ->: A", 5, {1: lambda n, t: 0.9 * n, -1: lambda n, t: n}),
    "immigration-death": ("-> A: 10; A ->: A", 0, {1: lambda n, t: 10, -1: lambda n, t: n}),
    "batch immigration": ("-> 5 A: 2; A -> 0: A", 0, {5: lambda n, t: 2, -1: lambda n, t: n}),
    "dimerisation": (
        "2 A -> B: 0.01*A*(A - 1); B -> 2*A: 0.5*B; B(0) = 0",
        40,
        {-2: lambda n, t: 0.01 * n * (n - 1), 2: lambda n, t: 0.25 * (40 - n)},
    ),
    "seasonal births": (
        "A -> A + A: (1 + sin(4*t))*A; A ->: where(t < 1, 0.5, 1.5)*A",
        5,
        {1: lambda n, t: (1 + np.sin(4 * t)) * n, -1: lambda n, t: (0.5 if t < 1 else 1.5) * n},
    ),
}


@pytest.mark.parametrize(
    "settings", [{"method": "exact"}, {"method": "leap", "dt": 0.002}], ids=["exact", "leap"]
)
@pytest.mark.parametrize("name", PROCESSES)
def test_against_the_master_equation(name, settings):
    text, start, jumps = PROCESSES[name]
    replicates = 5000 if "dt" in settings else 100_000
    result = sweep.run(f"{text}; A(0) = {start}", until=2, replicates=replicates, **settings)
    assert fit(result.A.values, master_equation(jumps, start, 2)) > UNLIKELY


def test_by_default_flows_are_their_mean_field_ode():
    def rates(t, y):
        return [10 - 2 * 0.1 * y[0] * (y[0] - 1), 0.1 * y[0] * (y[0] - 1)]

    result = sweep.run("-> 5 A: 2; 2 A → B: 0.1*A*(A - 1); A(0) = 3; B(0) = 0", until=2)
    np.testing.assert_allclose(
        [result.A, result.B], solve_ivp(rates, (0, 2), [3, 0], rtol=1e-10).y[:, -1], 1e-5
    )


def test_an_exact_run_feels_a_brief_pulse_and_totals_a_rate_that_changes():
    model = "-> A: pulse; dC/dt = A*exp(-t/50); pulse = 300*exp(-((t - 37.3)/0.01)^2); A(0) = 0; C(0) = 0"
    result = sweep.run(model, until=100, method="exact", replicates=5000)
    assert fit(result.A.values, stats.poisson(3 * np.sqrt(np.pi)).pmf(range(40))) > UNLIKELY
    np.testing.assert_allclose(result.C, result.A * quad(lambda t: np.exp(-t / 50), 37.3, 100)[0], rtol=2e-3)


DEATH = "A ->: A; A(0) = 10"


def test_the_records_of_an_exact_run_see_each_jump_at_its_time():
    record = {"path": "series(A, 0.5)", "last": "first(A == 0)", "lived": "integral(A)", "most": "max(A)"}
    result = sweep.run(DEATH, until=40, method="exact", replicates=10_000, record=record)
    assert fit(result.path.sel(time=0.5).values, stats.binom(10, np.exp(-0.5)).pmf(range(11))) > UNLIKELY
    assert stats.kstest(result["last"], lambda t: (1 - np.exp(-t)) ** 10).pvalue > UNLIKELY
    assert stats.kstest(result.lived, stats.gamma(10).cdf).pvalue > UNLIKELY
    assert (result.most == 10).all()


def test_the_path_of_an_exact_run_does_not_depend_on_where_it_is_cut():
    settings = {"until": 1, "method": "exact", "replicates": 200}
    np.testing.assert_array_equal(sweep.run(DEATH, **settings).A, sweep.run(DEATH, discard=0.4, **settings).A)


def test_a_stop_ends_an_exact_run_at_the_jump():
    result = sweep.run(DEATH, until=40, method="exact", replicates=5000, stop="A == 9", record={"at": "t"})
    assert stats.kstest(result["at"], stats.expon(scale=0.1).cdf).pvalue > UNLIKELY


def test_events_act_on_counts():
    model = f"{DEATH}; when A <= 5: A += 5, refills += 1\nat 20: A = 0\nrefills(0) = 0"
    result = sweep.run(model, until=19, method="exact", replicates=500)
    assert result.refills.mean() == pytest.approx(19 / sum(1 / n for n in range(6, 11)) - 0.4, rel=0.02)


def test_rival_exits_share_a_compartment_exactly_at_any_step():
    model = "A -> B: A; A -> C: 2*A; A -> D: 3*A; A(0) = 30; B(0) = 0; C(0) = 0; D(0) = 0"
    result = sweep.run(model, until=0.5, method="leap", dt=0.5, replicates=50_000)
    for name, share in {"B": 1 / 6, "C": 2 / 6, "D": 3 / 6}.items():
        assert fit(result[name].values, stats.binom(30, share * (1 - np.exp(-3))).pmf(range(31))) > UNLIKELY


def test_a_huge_leap_overdraws_no_compartment():
    model = "A + B -> C: 50*A*B; 2 A ->: 50*A^2; A ->: 3; A(0) = 21; B(0) = 8; C(0) = 0"
    result = sweep.run(model, until=3, method="leap", dt=1, replicates=1000, step_check=False)
    assert min(result.A.min(), result.B.min()) == 0
    assert (result.B + result.C == 8).all()


@pytest.mark.parametrize("settings", [{"method": "exact"}, {"method": "leap", "dt": 0.1}])
def test_a_flow_needs_its_individuals_and_a_rate_that_is_not_negative(settings):
    with pytest.warns(sweep.SweepWarning, match="1 impossible"):
        result = sweep.run("A ->: h; A(0) = 3; h = 1", {"h": [-1, 0, 100]}, until=5, **settings)
    np.testing.assert_array_equal(result.A, [np.nan, 3, 0])


def test_a_rate_that_is_negative_only_by_rounding_is_zero():
    result = sweep.run(
        "N -> 2 N: N*(1 - N/K); N(0) = 1; K = 1", {"K": range(1, 60)}, until=50, method="exact"
    )
    np.testing.assert_array_equal(result.N, result.K)


def test_an_event_that_leaves_part_of_an_individual_fails_the_point():
    with pytest.warns(sweep.SweepWarning, match="1 impossible"):
        result = sweep.run(
            "A ->: 0; at 1: A *= s; A(0) = 10; s = 1", {"s": [0.25, 0.3]}, until=2, method="exact"
        )
    np.testing.assert_array_equal(result.status, [Status.IMPOSSIBLE, Status.OK])
    assert result.A[1] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A -> B", "rate after a colon"),
        ("A -> B -> A: 1", "one arrow"),
        ("->: 1", "names no compartment"),
        ("1.5 A -> B: 1", "whole number"),
        ("k*A -> B: 1", "whole count"),
        ("A -> C: 1", "'C' has no start value"),
        ("A -> B: 1; dA/dt = 1", "flows alone move it"),
    ],
)
def test_a_malformed_flow_is_refused(text, message):
    with pytest.raises(sweep.ModelError, match=message):
        sweep.Model(f"A(0) = 1; B(0) = 1; B ->: 1\n{text}")


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (SIR, {"replicates": 5}, 'method="exact"'),
        (SIR, {"method": "leap"}, "needs a step"),
        (SIR, {"method": "exact", "dt": 1}, "`dt` does not apply"),
        (SIR, {"method": "exact", "fixed": {"I_0": 0.01}}, "'I' starts at 0.01"),
        (SIR, {"method": "exact", "record": {"x": "lyapunov()"}}, "counts individuals"),
        (f"{SIR}; dW/dt = I - W; W(0) = 0", {"method": "exact"}, "running totals"),
    ],
)
def test_settings_that_do_not_suit_flows_are_refused(text, settings, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.run(text, until=1, **settings)
