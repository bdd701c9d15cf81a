"""Segments that run through many rows of data still land on each, and leave every point's result its own."""

from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import sweep

METHODS = pytest.mark.parametrize("settings", [{}, {"dt": 0.1}], ids=["default", "rk4"])
UNTIL = 280
# Daily rows with a gap, and a stretch of half days.
TIMES = np.r_[-10:100, 103:200, 200:210:0.5, 210:301]
_rng = np.random.default_rng(0)
WARMTH = 12 + 6 * np.sin(TIMES / 20) + _rng.normal(0, 2, (2, len(TIMES)))
RAIN = _rng.gamma(1, 1, len(TIMES)) * (_rng.random(len(TIMES)) < 0.4)
LIGHT = 1 + 0.5 * _rng.random(30)
WEATHER = xr.Dataset(
    {"T": (("site", "time"), WARMTH), "rain": ("time", RAIN)}, {"site": ["low", "high"], "time": TIMES}
)

# A pest that grows with degree days and is culled at a threshold. Its rates pass smoothly from row to row.
PEST = """
dN/dt = r*max(T - base, 0)*N*(1 - N/100) - m*exp(q*T)*N
when N > 60: N *= 0.5
T = data(linear)
N(0) = 5; N >= 0; r = 0.02; base = 9; m = 0.01; q = 0.05
"""
PEST_GRID = {"r": [0.01, 0.02, 0.15], "q": [0.03, 0.05]}
# A pond that rain fills after a lag, with algae under a cycle of light. Its rates jump from row to row.
POND = """
dW/dt = rain(t - lag) - k*W
dA/dt = 0.1*light*A*W/(1 + W) - 0.02*exp(0.03*T)*A^2
rain = data(steps); T = data(steps); light = data(linear, 30)
W(0) = 0; A(0) = 1; k = 0.2; lag = 0
"""
POND_DATA = [WEATHER.sel(site="low", drop=True), {"time": np.arange(30), "light": LIGHT}]
POND_GRID = {"lag": [0, 2, 2.5], "k": [0.1, 1.5]}


def pest(over, **settings):
    record = {"N": "N", "mean": "mean(N*T)"}
    return sweep.run(PEST, over, until=UNTIL, data=WEATHER, record=record, step_check=False, **settings)


def pond(over, **settings):
    record = {"W": "W", "A": "A", "most": "max(W)", "path": "series(A, 35.25)"}
    return sweep.run(POND, over, until=UNTIL, data=POND_DATA, record=record, step_check=False, **settings)


def pieces(*breaks):
    return pairwise(np.unique(np.clip(np.concatenate([[0, UNTIL], *breaks]), 0, UNTIL)))


def solve(rates, span, y, **options):
    return solve_ivp(rates, span, y, "DOP853", rtol=1e-10, atol=1e-12, **options)


def pest_by_scipy(r, q, warmth):
    def rates(t, y):
        T = np.interp(t, TIMES, warmth)
        return [r * max(T - 9, 0) * y[0] * (1 - y[0] / 100) - 0.01 * np.exp(q * T) * y[0], y[0] * T / UNTIL]

    def outbreak(t, y):
        return y[0] - 60

    outbreak.terminal, y = True, [5, 0]
    for start, end in pieces(TIMES):
        while (leg := solve(rates, (start, end), y, events=outbreak)).status:
            start, y = leg.t[-1], leg.y[:, -1] * [0.5, 1]
        y = leg.y[:, -1]
    return y


def pond_by_scipy(lag, k):
    y, most, path = [0, 1], 0, [1]
    for start, end in pieces(TIMES, TIMES + lag, np.arange(UNTIL), 35.25 * np.arange(8)):
        rain, T = RAIN[np.searchsorted(TIMES + lag, end) - 1], WARMTH[0, np.searchsorted(TIMES, end) - 1]

        def rates(t, y, rain=rain, T=T):
            light = np.interp(t, np.arange(30), LIGHT, period=30)
            return [
                rain - k * y[0],
                0.1 * light * y[1] * y[0] / (1 + y[0]) - 0.02 * np.exp(0.03 * T) * y[1] ** 2,
            ]

        y = solve(rates, (start, end), y).y[:, -1]
        most = max(most, y[0])
        path += [y[1]] if end % 35.25 == 0 else []
    return [*y, most, *path]


@pytest.fixture(scope="module")
def pests():
    return {(r, site): pest_by_scipy(r, 0.05, WARMTH[site]) for r, site in ((0.01, 0), (0.02, 1), (0.15, 0))}


@pytest.fixture(scope="module")
def ponds():
    return {(lag, k): pond_by_scipy(lag, k) for lag, k in ((0, 0.1), (2, 1.5), (2.5, 0.1))}


@METHODS
def test_linear_data_with_a_switch_and_an_event(settings, pests):
    result = pest(PEST_GRID, **settings).sel(q=0.05)
    for (r, site), expected in pests.items():
        found = result.sel(r=r).isel(site=site)
        assert_allclose([found.N, found["mean"]], expected, rtol=2e-4 if r < 0.1 else 2e-3)


@METHODS
def test_steps_with_a_lag_and_a_cycle(settings, ponds):
    result = pond(POND_GRID, **settings)
    for (lag, k), expected in ponds.items():
        found = result.sel(lag=lag, k=k)
        assert_allclose([found.W, found.A, found.most, *found.path], expected, rtol=5e-5)


def test_a_tight_tolerance_is_met_where_one_step_a_row_is_not_enough(ponds):
    found = pond({"lag": [2], "k": [1.5]}, rtol=1e-11).squeeze()
    assert_allclose([found.W, found.A, found.most, *found.path], ponds[2, 1.5], rtol=1e-8, atol=1e-11)


@METHODS
@pytest.mark.parametrize(("run", "grid"), [(pest, PEST_GRID), (pond, POND_GRID)], ids=["pest", "pond"])
def test_a_point_alone_has_the_bits_that_it_has_among_others(settings, run, grid):
    together, (first, second) = run(grid, **settings), grid
    for x in grid[first]:
        point = {first: [x], second: grid[second][-1:]} | ({"site": ["high"]} if run is pest else {})
        for name, alone in run(point, **settings).items():
            assert_array_equal(alone, together[name].sel(point))


def test_a_point_that_fails_within_a_row_leaves_the_others_alone():
    with pytest.warns(sweep.SweepWarning, match="1 diverged"):
        together = pond({"k": [0.1, -40]})
    alone = pond({"k": [0.1]})
    assert list(together.status.values) == [0, 2]
    assert together.A[0] == alone.A[0]
