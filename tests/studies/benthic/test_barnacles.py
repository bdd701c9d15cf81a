"""Our extension of the two benthic species, against SciPy."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import odeint

import sweep
from sweep.studies.benthic.benthic_barnacles import MODEL, OUTCOMES, SETTINGS

START1, START2, DOMINANCE = 132, 105, 0.01


def rates(y, t, m1, m2):
    N1, L1, N2, L2 = y[:4]
    nu = np.log(100) * (1 / 365 + (1 / 90 - 1 / 365) * np.cos(np.pi * (t - 145.5) / 365) ** 10)
    rock = 80 - 0.03 * N1 - 0.1 * N2
    overgrowth = 0.006 * L1 * DOMINANCE * 0.1 * N2
    settlers1, settlers2 = 0.006 * L1 * rock + overgrowth, 1.95 * L2 * rock
    first = settlers1 - nu / 3 * N1, m1 * N1 - settlers1 - nu * L1
    second = settlers2 - nu / 3 * N2 - overgrowth, m2 * N2 - settlers2 - nu * L2
    return *first, *second, N1, N2


def test_smooth_winters_long_lives_and_partial_dominance():
    y, lowest = np.array([582.1667, 1396.4180, 622.9649, 1123.4521, 0, 0]), np.inf
    for year in range(9):
        y[4:] *= year > 4
        for first, last in pairwise(sorted([0, START1, START1 + 60, START2, START2 + 60, 365])):
            spawning = 1 * (START1 <= first < START1 + 60), 10 * (START2 <= first < START2 + 60)
            times = 365 * year + np.linspace(first, last, 500)
            path = odeint(rates, y, times, spawning, rtol=1e-9, atol=1e-9, mxstep=10_000)
            y, lowest = path[-1], min(lowest, (path[:, [0, 2]] + path[:, [1, 3]]).min())
    result = sweep.run(MODEL, fixed={"start1": START1, "start2": START2, "dominance": DOMINANCE}, **SETTINGS)
    assert [result.score1.item(), result.score2.item()] == pytest.approx(y[4:], rel=1e-4)
    assert result.lowest.item() == pytest.approx(lowest, rel=1e-3)
    assert lowest > 1
    assert OUTCOMES[result.outcome.item()] == "coexistence"
