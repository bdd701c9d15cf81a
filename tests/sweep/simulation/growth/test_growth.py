"""Growth when rare, against closed forms, NumPy's eigenvectors and SciPy's Floquet multipliers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

import sweep

SEIR = """
dS/dt = mu*(1 - S) - beta*S*I
dE/dt = beta*S*I - (sigma + mu)*E
dI/dt = sigma*E - (gamma + mu)*I
S(0) = 0.99; E(0) = 0; I(0) = 0.01
beta = 0.6; sigma = 0.25; gamma = 0.2; mu = 0.02
t >= 0  # time [day]
"""
LESLIE = """
a = 1..3
N[a][n+1] = s[a-1]*N[a-1];  N[1][n+1] = sum(f[a]*N[a], a);  N[a][0] = 10
f = [0, 1.2, 3];  s = [0.5, 0.8]
"""
RICKER = """
x[n+1] = x*exp(r*(1 - x) - 0.5*y)
y[n+1] = b*y*exp(-x - y) + 0.2*y
x[0] = 0.3; y[0] = 0.1; r = 1.5; b = 2
"""
SEASONAL = """
dE/dt = beta*(1 + a*cos(2*pi*t))*(1 - E - I)*I - 12*E
dI/dt = 12*E - 8*I
E(0) = 0; I(0) = 0.01; beta = 20; a = 0.5
"""


def dominant(matrix):
    values, vectors = np.linalg.eig(matrix)
    return values.real.max(), vectors[:, values.real.argmax()].real


def monodromy(matrix, period, size=2):
    def rates(t, y):
        return (np.array(matrix(t)) @ y.reshape(size, size)).ravel()

    solved = solve_ivp(rates, (0, period), np.eye(size).ravel(), "DOP853", rtol=1e-11, atol=1e-14)
    return solved.y[:, -1].reshape(size, size)


def test_residents_at_rest_give_the_next_generation_number_and_the_eigenvectors():
    beta = np.array([0, 0.1, 0.6])
    record = {
        "R0": "R0(beta, E, I)",
        "r": "growth(E, I)",
        "w": "stable_structure(I, E)",
        "v": "reproductive_value(E, I)",
    }
    ds = sweep.run(SEIR, {"beta": beta}, until=300, record=record)
    assert_allclose(ds.R0, beta * 0.25 / (0.27 * 0.22), rtol=1e-7)
    matrices = [np.array([[-0.27, b], [0.25, -0.22]]) for b in beta]
    assert_allclose(ds.r, [dominant(each)[0] for each in matrices], rtol=1e-7)
    right, left = dominant(matrices[2])[1], dominant(matrices[2].T)[1]
    assert_allclose(ds.w.sel(state=["E", "I"])[2], right / right.sum(), rtol=1e-7)
    assert_allclose(ds.v[2], left / left[0], rtol=1e-7)
    assert ds.r.attrs["units"] == "1/day"


def test_ross_and_macdonald():
    malaria = """
    dx/dt = m*a*b*y*(1 - x) - r*x;  dy/dt = a*c*x*(1 - y) - g*y
    x(0) = 0.1; y(0) = 0; m = 10; a = 0.3; b = 0.5; c = 0.4; r = 0.01; g = 0.1
    """
    ds = sweep.run(malaria, until=0, record={"cycle": "R0(b, x, y)", "each": "R0([b, c], x, y)"})
    assert_allclose([ds.cycle, ds.each**2], 10 * 0.3**2 * 0.5 * 0.4 / (0.01 * 0.1), rtol=1e-12)


def test_a_named_expression_is_divided_where_it_is_named_and_nowhere_else():
    model = "dN/dt = births - b*N - d*N - N^2; births = b*N; N(0) = 1; b = 3; d = 1"
    assert_allclose(sweep.run(model, until=0, record={"R0": "R0(births, N)"}).R0, 3 / 4, rtol=1e-12)


def test_a_matrix_model_needs_no_run_and_has_its_own_index():
    record = {
        "lam": "exp(growth(N))",
        "R0": "R0(f, N)",
        "late": "R0(f[a], N)",
        "w": "stable_structure(N)",
        "v": "reproductive_value(N)",
        "mean_age": "sum(a*stable_structure(N), a)",
    }
    ds = sweep.run(LESLIE, until=10**6, record=record)
    matrix = np.array([[0, 1.2, 3], [0.5, 0, 0], [0, 0.8, 0]])
    (value, right), left = dominant(matrix), dominant(matrix.T)[1]
    assert_allclose([ds.lam, ds.R0, ds.late], [value, 1.8, 1.8], rtol=1e-13)
    assert ds.w.dims == ds.v.dims == ("a",)
    assert_allclose([ds.w, ds.v], [right / right.sum(), left / left[0]], rtol=1e-12)
    assert_allclose(ds.mean_age, right @ [1, 2, 3] / right.sum(), rtol=1e-12)


def test_an_imprimitive_or_reducible_matrix():
    record = {"lam": "exp(growth(N))", "w": "stable_structure(N)"}
    ds = sweep.run(LESLIE, {"s[2]": [0, 0.8]}, until=0, fixed={"f": [0, 0, 20]}, record=record)
    assert_allclose(ds.lam, [0, 2], atol=1e-13)
    assert_allclose(ds.w[1], np.array([1, 0.25, 0.1]) / 1.35, rtol=1e-12)


def test_elasticities_of_lambda_are_those_of_the_eigenvectors():
    ds = sweep.elasticity(LESLIE, ["f", "s"], until=0, record={"lam": "exp(growth(N))"})
    matrix = np.array([[0, 1.2, 3], [0.5, 0, 0], [0, 0.8, 0]])
    (value, right), left = dominant(matrix), dominant(matrix.T)[1]
    expected = matrix * np.outer(left, right) / (value * left @ right)
    assert_allclose(ds.lam, [*expected[0], expected[1, 0], expected[2, 1]], atol=1e-8)


def test_critical_and_optimum_take_the_records():
    found = sweep.critical(SEIR, "beta", (0.1, 1), "R0 > 1", until=300, record={"R0": "R0(beta, E, I)"})
    assert_allclose(found, 0.27 * 0.22 / 0.25, rtol=1e-6)
    virulence = "dI/dt = sqrt(v)*(1 - I)*I - (v + mu)*I; I(0) = 0.1; v = 1; mu = 0.3; c = 1"
    best = sweep.optimum(virulence.replace("sqrt", "c*sqrt"), {"v": (0.01, 2)}, "R0(c, I)", until=0)
    assert_allclose(best.v, 0.3, rtol=1e-5)


def test_mutual_invasion_leaves_the_other_records_the_whole_model():
    model = """
    i, j = 1..2
    N[i][n+1] = R[i]*N[i]/(1 + sum(A[i, j]*N[j], j));  N[i][0] = 1
    R = [3, 2];  A = [[1, 0.5], [0.25, 1]]
    """
    ds = sweep.run(model, until=200, record={"rate": "growth(N[i])", "both": "growth(N)", "N": "final(N)"})
    assert_allclose(ds.rate, np.log([3 / 1.5, 2 / 1.5]), rtol=1e-9)
    assert_allclose(ds.both, np.log(3), rtol=1e-12)
    assert_allclose(ds.N, np.linalg.solve([[1, 0.5], [0.25, 1]], [2, 1]), rtol=1e-9)


def ricker_orbit(r, steps):
    orbit = [0.3]
    for _ in range(steps):
        orbit.append(orbit[-1] * np.exp(r * (1 - orbit[-1])))
    return np.array(orbit)


@pytest.mark.parametrize("window", [{"until": 301}, {"until": 400, "discard": 397}])
def test_a_maps_cycle_gives_its_multiplier_whatever_the_window(window):
    rates = [1.5, 2.2, 2.6, 3.12]  # at rest, and with periods 2, 4 and 3
    ds = sweep.run(RICKER, {"r": rates}, record={"rate": "growth(y)", "R0": "R0(b, y)"}, **window)
    cycles = [ricker_orbit(r, 3000)[-12:] for r in rates]

    def rate(b, cycle):
        return np.log(b * np.exp(-cycle) + 0.2).mean()

    assert_allclose(ds.rate, [rate(2, cycle) for cycle in cycles], rtol=1e-8)
    assert_allclose(ds.R0, [2 / brentq(rate, 0.1, 20, cycle) for cycle in cycles], rtol=1e-8)


def test_chaos_gives_the_average():
    # In the long run x averages 1, whatever its dynamics.
    model = RICKER.replace(" + 0.2*y", "")
    record = {"rate": "growth(y)", "R0": "R0(b, y)"}
    ds = sweep.run(model, until=20_000, discard=100, fixed={"r": 3}, record=record)
    assert_allclose([ds.rate, ds.R0], [np.log(2) - 1, 2 / np.e], atol=3e-4)


def test_residents_that_have_not_settled_give_the_average_and_a_warning():
    with pytest.warns(sweep.SweepWarning, match="not settled by `until` at 1 of 2 points"):
        ds = sweep.run(RICKER, {"r": [0.01, 1]}, until=50, discard=10, record={"rate": "growth(y)"})
    transient = np.log(2 * np.exp(-ricker_orbit(0.01, 49)[10:]) + 0.2).mean()
    assert_allclose(ds.rate, [transient, np.log(2 / np.e + 0.2)], rtol=1e-9)
    with pytest.warns(sweep.SweepWarning, match="not settled"):
        assert np.isnan(sweep.run(RICKER, until=0, record={"rate": "growth(y)"}).rate)
    with pytest.warns(sweep.SweepWarning, match="not settled"):
        sweep.critical(RICKER, "b", (1, 3), "growth(y) > 0", until=50, fixed={"r": 0.01})


def test_seasons_give_the_floquet_exponent_and_bacaers_number():
    record = {"rate": "growth(E, I)", "R0": "R0(beta, E, I)", "w": "stable_structure(E, I)"}
    ds = sweep.run(SEASONAL, {"beta": [0, 0.01, 20]}, until=2.25, record=record)

    def year(beta, start=0):
        return monodromy(lambda t: [[-12, beta * (1 + 0.5 * np.cos(2 * np.pi * (t + start)))], [12, -8]], 1)

    threshold = brentq(lambda beta: dominant(year(beta))[0] - 1, 1, 20, xtol=1e-11)
    assert_allclose(ds.R0, ds.beta / threshold, rtol=1e-7)
    assert_allclose(ds.rate, [np.log(dominant(year(beta))[0]) for beta in ds.beta.values], rtol=1e-7)
    structure = dominant(year(20, start=0.25))[1]
    assert_allclose(ds.w[2], structure / structure.sum(), rtol=1e-6)


def test_pulses_act_on_the_residents_and_on_the_rare():
    model = """
    dS/dt = mu*(1 - S) - beta*S*I;  dI/dt = beta*S*I - 2*I
    every T from 0.3: S *= 1 - p, I *= 0.9
    S(0) = 1; I(0) = 0.01; mu = 0.5; beta = 6; p = 0.6; T = 1
    """
    period = np.array([0.1, 1, 2.5])
    ds = sweep.run(model, {"T": period}, until=20, record={"rate": "growth(I)", "R0": "R0(beta, I)"})
    left = np.exp(-0.5 * period)
    susceptible = 1 - 0.6 * (1 - left) / (0.5 * period * (1 - 0.4 * left))  # Shulgin et al. (1998)
    losses = 2 - np.log(0.9) / period
    assert_allclose(ds.rate, 6 * susceptible - losses, rtol=1e-7)
    assert_allclose(ds.R0, 6 * susceptible / losses, rtol=1e-7)


def test_a_free_cycle():
    # The residents circle at radius 1, ever more slowly on one side.
    model = """
    speed = 1 + 0.5*x;  pull = 1 - x^2 - y^2
    dx/dt = pull*x - speed*y;  dy/dt = pull*y + speed*x;  dN/dt = b*(1 + x)*N - N - N^2
    x(0) = 0.5; y(0) = 0; N(0) = 1; b = 2
    """
    ds = sweep.run(model, until=30, record={"rate": "growth(N)", "R0": "R0(b, N)"})
    times, food = (
        quad(lambda a, k=k: (1 + np.cos(a)) ** k / (1 + np.cos(a) / 2), 0, 2 * np.pi) for k in (0, 1)
    )
    assert_allclose([ds.R0, ds.rate + 1], 2 * food[0] / times[0], rtol=1e-7)


def test_data_give_the_average_from_discard():
    rain = np.random.default_rng(0).uniform(0.5, 2, 40)
    model = "N[n+1] = b*rain*N/(1 + N); rain = data(); N[0] = 1; b = 1.5"
    data = {"time": np.arange(40), "rain": rain}
    ds = sweep.run(model, until=40, discard=10, data=data, record={"rate": "growth(N)", "R0": "R0(b, N)"})
    assert_allclose([np.exp(ds.rate), ds.R0], 1.5 * np.exp(np.log(rain[10:]).mean()), rtol=1e-10)


def test_noise_gives_the_stochastic_growth_rate_and_counts_stand_at_their_means():
    model = "N[n+1] = poisson(N*lognormal(r, 0.5)); N[0] = 10; r = 2"
    record = {"rate": "average(growth(N))", "spread": "sd(growth(N))"}
    ds = sweep.run(model, until=2500, replicates=400, record=record)
    assert abs(ds.rate - 2) < 4 * 0.5 / 1000
    assert_allclose(ds.spread, 0.5 / 50, rtol=0.15)


def test_delays_in_a_map_are_rare_too():
    model = "N[n+1] = s*N + b*N[n-lag]*exp(-N[n-lag]); N[0] = 1; s = 0.9; b = 0.4; lag = 2"
    ds = sweep.run(model, {"lag": [0, 2, 12]}, until=0, record={"lam": "exp(growth(N))", "R0": "R0(b, N)"})
    assert_allclose(ds.lam ** (ds.lag + 1), 0.9 * ds.lam**ds.lag + 0.4, rtol=1e-12)
    assert_allclose(ds.R0, 4, rtol=1e-12)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("2*N*(1 - N^0.3)", 2),
        ("2*N*(1 - (N/K)^theta)", 2),
        ("where(N > 0, 2*N, 0)", 2),
        ("max(0, 2*N*(1 - N)) - min(N, K)", 1),
        ("abs(N) + N^2/(K + N)", 1),
        ("K*(1 - exp(-2*N))", 6),
        ("N*(1 - exp(-K*N))/(K*N)", 1),
        ("N*(N/K - 1)*(1 - N) + m", -1),
    ],
)
def test_terms_that_are_awkward_at_zero(rate, expected):
    model = f"dN/dt = {rate}; N(0) = 1; K = 3; theta = 0.5; m = 0"
    assert_allclose(sweep.run(model, until=0, record={"rate": "growth(N)"}).rate, expected, rtol=1e-12)


def test_flows_and_states_that_persist_without_births():
    model = "J -> A: g*J; -> J: b*A; A ->: d*A; J(0) = 1; A(0) = 0; g = 2; b = 3; d = 1"
    ds = sweep.run(model, {"d": [0, 1]}, until=0, record={"R0": "R0(b, J, A)", "rate": "growth(J, A)"})
    assert_allclose(ds.R0, [np.inf, 3], rtol=1e-12)
    assert_allclose(np.exp(ds.rate[1]), dominant(expm([[-2, 3], [2, -1]]))[0], rtol=1e-12)


def test_a_models_own_names_keep_their_meaning():
    model = "dN/dt = growth(N) - d*N; growth(x) = b*x; N(0) = 2; b = 3; d = 1; R0 = 7"
    ds = sweep.run(model, until=0, record={"own": "growth(N) + R0", "ours": "R0(b, N)"})
    assert_allclose([ds.own, ds.ours], [13, 3])
    model = "dN/dt = growth*N; growth = 1 + t; N(0) = 2"
    assert sweep.run(model, until=0, record={"own": "growth(t)"}).own == 1


@pytest.mark.parametrize(
    ("model", "record", "message"),
    [
        (SEIR, "growth(I)", r"term sigma\*E in the equation of I feeds them. If E is rare too"),
        (SEIR, "growth(S)", r"term mu\*\(1 - S\) in the equation of S feeds"),
        (SEIR + "at 50: I += 0.1", "growth(E, I)", "term 0.1 in an event that changes I feeds"),
        ("dN/dt = -N + season(9, 0.01, 365); N(0) = 1", "growth(N)", "feeds them"),
        ("dN/dt = N*log(5/N); N(0) = 1", "growth(N)", r"term N\*log\(5/N\) .* does not become proportional"),
        ("dF/dt = min(F, M) - F; dM/dt = F - M; F(0) = 1; M(0) = 1", "growth(F, M)", r"term min\(F, M\)"),
        ("N[n+1] = exponential(N); N[0] = 1", "growth(N)", r"term exponential\(...\) .* draws from"),
        (SEIR, "R0(gamma, E, I)", r"term -\(gamma \+ mu\)\*I in the equation of I is a loss"),
        (SEIR, "R0(sigma, E, I)", r"term -\(sigma \+ mu\)\*E in the equation of E is a loss"),
        (SEIR, "R0(S_0, E, I)", "No term of these states' growth when rare has S_0"),
        (RICKER, "R0(r, x)", r"term x\*exp\(.*\) in the equation of x is not proportional to r"),
        ("dN/dt = r*N*(1 - N); N(0) = 1; r = 1", "R0(r, N)", "deaths as well as births"),
        (SEIR, "R0(E, I)", "R0 first takes the parameter"),
        (SEIR, "R0(beta)", r"Write R0\(beta, E, I\)"),
        (SEIR, "growth(E + I)", "This is not a state"),
        (SEIR, "max(growth(E, I))", "A record cannot stand here"),
    ],
)
def test_a_refusal_names_the_cause(model, record, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.run(model, until=10, record={"value": record})


def test_a_stage_that_falls_far_behind_and_then_outlasts_the_rest():
    # Eggs are laid in the first tenth of the year, and hatch in the last. Between, each stage has a bad time.
    model = """
    dE/dt = 10*season(0, 0.1, 1)*A - (loss*season(0.1, 0.4, 1) + 10*season(0.9, 0.1, 1))*E
    dA/dt = 10*season(0.9, 0.1, 1)*E - 2*loss*season(0.5, 0.4, 1)*A
    E(0) = 1; A(0) = 1; loss = 1
    """
    ds = sweep.run(model, {"loss": [2500, 5000]}, until=0, record={"rate": "growth(E, A)"})
    assert_allclose(ds.rate, -0.4 * ds.loss, rtol=1e-7)


def test_a_slow_drift_to_a_steady_state_close_by_is_followed_to_its_end():
    record = {"R0": "R0(beta, E, I)"}
    for until in (0, 365):
        ds = sweep.run(SEIR, until=until, fixed={"mu": 4e-5}, record=record)
        assert_allclose(ds.R0, 0.6 * 0.25 / (0.25004 * 0.20004), rtol=1e-7)


def test_data_that_repeat_are_a_season_whatever_the_window():
    model = "rain = data(linear, 4); dN/dt = b*rain^2*N/(1 + N) - N; N(0) = 1; b = 0.5"
    ds = sweep.run(model, until=1, data={"time": range(4), "rain": [0, 3, 3, 0]}, record={"R0": "R0(b, N)"})
    assert_allclose(ds.R0, 0.5 * (3 + 9 + 3 + 0) / 4, rtol=1e-7)


def test_a_summary_over_replicates_warns_of_unsettled_residents_too():
    settings = {"draws": {"r": [0.01, 0.02]}, "record": {"rate": "average(growth(y))"}}
    with pytest.warns(sweep.SweepWarning, match="not settled"):
        sweep.run(RICKER, until=50, **settings)
