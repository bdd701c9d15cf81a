"""Growth when rare in ODEs with delays, against Lambert's W."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw

import sweep


def rate(births, deaths, tau):
    """Return the root of z = births exp(-z tau) - deaths."""
    return lambertw(births * tau * np.exp(deaths * tau)).real / tau - deaths


def test_constant_coefficients_need_no_run():
    record = {"growth": "growth(N)", "R0": "R0(P, N)"}
    result = sweep.run("blowflies", {"tau": [0, 1, 15]}, until=0, record=record)
    assert_allclose(result.growth, [8 - 0.175, rate(8, 0.175, 1), rate(8, 0.175, 15)], 1e-10)
    assert_allclose(result.R0, 8 / 0.175, 1e-7)


def test_the_stable_structure_belongs_to_the_root():
    model = "dJ/dt = 3*A - J; dA/dt = 0.5*J(t - 2) - A; J(0) = 1; A(0) = 1"
    record = {"r": "growth(J, A)", "w": "stable_structure(J, A)", "v": "reproductive_value(J, A)"}
    result = sweep.run(model, until=0, record=record)
    r = rate(np.sqrt(1.5), 1, 1)  # (z + 1)^2 = 1.5 exp(-2 z)
    assert_allclose(result.r, r, 1e-10)
    assert_allclose(result.w, np.array([3, r + 1]) / (4 + r), 1e-9)
    assert_allclose(result.v, [1, 3 / (r + 1)], 1e-9)


def test_residents_with_a_delay_may_rest_or_cycle():
    # On a cycle too the prey's mean is its capacity, so only their mean matters to this predator.
    model = """
    dN/dt = N*(1 - N(t - tau)) - N*P; dP/dt = N(t - 2)*P - 0.4*P
    N(0) = 0.5; P(0) = 0.1; tau = 1
    """
    result = sweep.run(model, {"tau": [1, 1.4, 2]}, until=100, record={"growth": "growth(P)"})
    assert_allclose(result.growth, 0.6, 1e-6)


def test_seasons_give_the_floquet_exponent():
    # A delay of whole years meets the same season, which then acts by its mean.
    model = "dI/dt = b*(1 + 0.8*cos(2*pi*t))*I(t - tau)*(1 - I) - 2*I; I(0) = 0.1; b = 3; tau = 1"
    result = sweep.run(model, {"tau": [1, 2]}, until=3.3, record={"growth": "growth(I)", "R0": "R0(b, I)"})
    assert_allclose(result.growth, rate(3, 2, result.tau), 1e-6)
    assert_allclose(result.R0, 1.5, 1e-6)


def test_a_delayed_term_that_feeds_them_is_named():
    with pytest.raises(sweep.ModelError, match=r"the term y\(t - tau\) in the equation of x feeds"):
        sweep.run(
            "dx/dt = y(t - tau) - x; dy/dt = -y; x(0) = 1; y(0) = 1; tau = 1",
            until=1,
            record={"g": "growth(x)"},
        )


def test_a_decline_that_is_fast_beside_the_delay():
    births = np.array([1e-9, 1e-6, 0.1])
    model = "dN/dt = b*N(t - 50) - N; N(0) = 1; b = 1"
    found = sweep.run(model, {"b": births}, until=0, record={"g": "growth(N)"})
    assert_allclose(found.g, rate(births, 1, 50), rtol=1e-6)


def test_moving_residents_do_not_pass_for_settled_when_the_delay_is_zero():
    model = (
        "dS/dt = 1 - S - b*S*I; dI/dt = b*S(t - tau)*I(t - tau) - I; S(0) = 0.2; I(0) = 0.01; b = 2; tau = 1"
    )
    with pytest.warns(sweep.SweepWarning, match="not settled"):
        found = sweep.run(model, {"tau": [0, 1]}, until=0, record={"R": "R0(b, I)"})
    assert_allclose(found.R, [np.nan, 2], rtol=1e-5)
    assert_allclose(sweep.rerun(found, until=20).R, 2, rtol=1e-5)


def test_an_average_in_place_of_an_exponent_is_warned_of():
    model = "dI/dt = where(t > 1, 1.1, 1)*(1 + 0.8*sin(2*pi*t/10))*I(t - 1) - I; I(0) = 0.01"
    with pytest.warns(sweep.SweepWarning, match="average from"):
        sweep.run(model, until=45, discard=20, record={"g": "growth(I)"})


def test_a_stage_that_sums_its_entrants_is_refused():
    model = """
    births = 0.3*A*exp(-A)
    dJ/dt = births - births(t - 1); dA/dt = births(t - 1) - A; A(0) = 1; J(0) = 0
    """
    with pytest.raises(sweep.SweepError, match="leave it out"):
        sweep.run(model, until=20, record={"g": "growth(J, A)"})
    assert_allclose(sweep.run(model, until=20, record={"g": "growth(A)"}).g, rate(0.3, 1, 1), rtol=1e-6)
