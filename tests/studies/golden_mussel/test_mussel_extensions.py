"""Our extensions of the competition model, against SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep
from sweep.studies.golden_mussel import mussel_repeated

THRESHOLD = 0.004


def local_rates(y, chi, r1_m, b_m):
    Ls, Ms, Lm, Mm, A = y
    P, g = Ms + Mm, A**2 / (1e-6 + A**2)
    births, settling = Ms / P * (1 - (Ls + Lm) / 20), 0.03 * g * (1 - P / 1.732)
    return np.array(
        [
            0.07 * Ms * births - 0.034 * Ls,
            (Ls + (1 - chi) * Lm) * settling - 0.01 * Ms,
            r1_m * Mm * births - 0.034 * Lm,
            chi * Lm * settling - b_m * Mm,
            0.12 * A * (1 - A / 0.01) - 0.0002 * g * P,
        ]
    )


def until_eradication(rates, span, start):
    def most_adults(t, y):
        return np.max(y.reshape(5, -1)[[1, 3]].sum(axis=0)) - THRESHOLD

    most_adults.terminal = True
    return solve_ivp(rates, span, start, "DOP853", events=most_adults, rtol=1e-9, atol=1e-14)


def test_the_time_to_clear_a_river(tmp_path):
    neighbours = np.eye(12, k=1) + np.eye(12, k=-1)
    diffusion = neighbours - np.diag(neighbours.sum(axis=0))
    afloat, attached = 0.005 * diffusion + 0.01 * (np.eye(12, k=-1) - np.eye(12)), 0.0002 * diffusion
    moves = np.array([afloat, attached, afloat, attached, afloat])

    def rates(t, y):
        y = y.reshape(5, 12)
        return (local_rates(y, 0.97, 0.1, 0.0075) + np.einsum("sij,sj->si", moves, y)).ravel()

    start = np.outer([10, 1.35, 0, 0, 0.0005], np.ones(12))
    start[:4, 3] = 3, 0.405, 4, 0.35
    days = until_eradication(rates, (0, 7300), start.ravel()).t[-1]
    (river,) = sweep.Study("mussel_river", out=tmp_path).execute().values()
    with river:
        assert float(river.eradication.sel(site=4, drift=0.01)) == pytest.approx(days / 365, rel=1e-4)


def test_releases_that_end_with_the_wild_strain():
    day, y = 0, np.array([3, 0.405, 4, 0.35, 0.0005])
    while True:
        leg = until_eradication(lambda t, y: local_rates(y, 0.97, 0.09, 0.0085), (day, day + 90), y)
        day, y = leg.t[-1], leg.y[:, -1].copy()
        if leg.status == 1:
            break
        y[3] += 0.1 * (y[1] >= THRESHOLD)
    fixed = {"cleaned": 0.7, "chi": 0.97, "r1_m": 0.09, "b_m": 0.0085, "enough": THRESHOLD}
    result = sweep.run(mussel_repeated.MODEL, record={"day": "first(P < threshold)"}, fixed=fixed, until=7300)
    assert result.day.item() == pytest.approx(day, rel=1e-4)


def test_the_wild_strain_in_coexistence_is_at_the_mixed_equilibrium():
    chi, larvae, b_m = 0.9, 0.09 / 0.07, 0.0085
    invasion = chi * larvae * 0.01 / b_m
    ratio = (invasion - 1) / ((1 - chi) * larvae)  # modified adults for each wild one

    def modified_growth(Ms):
        P = Ms * (1 + ratio)
        A = brentq(lambda A: 0.12 * (1 - A / 0.01) - 0.0002 * A * P / (1e-6 + A**2), 0.004, 0.01)
        wild_larvae = 0.07 * Ms**2 / P / 0.034
        Ls = wild_larvae / (1 + wild_larvae * (1 + larvae * ratio) / 20)
        return local_rates([Ls, Ms, Ls * larvae * ratio, Ms * ratio, A], chi, 0.09, b_m)[3]

    fixed = {"cleaned": 0.4, "chi": chi, "r1_m": 0.09, "b_m": b_m}
    result = sweep.run("mussel_competition", fixed=fixed, until=36500, dt=5)
    assert result.Ms.item() == pytest.approx(brentq(modified_growth, 0.01, 0.3), rel=1e-6)
