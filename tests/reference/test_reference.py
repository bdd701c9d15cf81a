"""The reference simulator against closed forms."""

from math import exp, log, nan, pi, sin

import numpy as np
import pytest

from tests.reference.path import DIVERGED, ENDLESS, NEGATIVE, STOPPED, Variation
from tests.reference.simulator import simulate
from tests.reference.statements import Undecided

FISHERY = "dx/dt = x*(1 - x/100) - catch; catch = where(x > T, 1, 0)*x; x(0) = 10; T = 40"
CLOCK = "dx/dt = 1; x(0) = 0"
WAVE = "dx/dt = cos(t); x(0) = 0"
RAIN = {"t": [0, 1, 2, 3, 4], "rain": [25, 30, 27, 31, 25]}
HALVING = "dx/dt = x*(1 - x); x(0) = 0.5; when x > 0.8: x *= 0.5"
LOGISTIC_MAP = "x[n+1] = r*x*(1 - x); x[0] = 0.3; r = 3.2"

# Text, settings, and the value of each record.
CASES = {
    "turns": (
        "dx/dt = (t - 1)*(3 - t); x(0) = 10",
        {"until": 3.5, "discard": 0.5},
        {"min(x)": 26 / 3, "time_of_min(x)": 1, "max(x)": 10, "time_of_max(x)": 3, "x - x_0": -7 / 24},
    ),
    "wave": (
        WAVE,
        {"until": 15},
        {
            "integral(max(x, 0))": 5 - np.cos(15),
            "mean(x > 0.5)": 2 * pi / 15 - (5 * pi / 6 + 4 * pi - 15) / 15,
            "first(x > 0.9999)": np.arcsin(0.9999),
            "first(x > 2)": nan,
            "series(rate(x), 5)": np.cos([0, 5, 10, 15]),
            "strobe(x, 4, 2)": np.sin([8, 12]),
            "orbit(x, 4)": [1, 1, 1, nan],
            "section(t, x < -0.5, 2)": [7 * pi / 6, 19 * pi / 6],
            "settled()": 0,
        },
    ),
    "rounding": ("dx/dt = 0; x(0) = 0; every 0.1: x += where(t <= 0.3, 1, 0)", {"until": 1}, {"x": 3}),
    "order": (
        f"{CLOCK}; y(0) = 0; every 0.1 from 0.3 to 0.3: x = y + 1, y = x; at 0.3, 1: x *= 2",
        {"until": 1},
        {"y": 0.3, "x": 5.4, "series(x, 0.3)": [0, 2, 2.3, 2.6]},
    ),
    "rounds": (
        f"{CLOCK}; y(0) = 0; when x > 5: y = x; at 1: x = 7; at 1: x = 2; when x > 6: x += 1",
        {"until": 2},
        {"y": 3, "x": 4, "max(x)": 7, "first(x > 6.5)": 1},
    ),
    "side after a jump": (
        "dx/dt = -c; c = where(x > 40, 1, 0); x(0) = 10; y(0) = 0; at 5: x += 60; at 5: y = c",
        {"until": 6},
        {"y": 1, "x": 69},
    ),
    "a tie": (
        f"{CLOCK}; k(0) = 0; at 1: x = 0; when x <= 0: k += 1; at 1: k += 10*(x > 0)",
        {"until": 2},
        {"k": 2},
    ),
    "peak at discard": (
        f"{CLOCK}; every 1 to 1: x = 0",
        {"until": 2, "discard": 1},
        {"orbit(x, 2)": [1, nan]},
    ),
    "stop": (
        f"{CLOCK}; at 2: x = 0",
        {"until": 4, "stop": "t >= 2", "data": {"t": [1, 3], "seen": [0, 0]}},
        {"x": 2, "mean(x)": 1, "series(x, 1.5)": [0, 1.5, nan], "misfit(x - seen)": nan},
    ),
    "sliding": (
        FISHERY,
        {"until": 40, "discard": 20, "data": {"t": [10, 30, 35, 40], "seen": [0, 24, nan, 21]}},
        {"x": 40, "mean(catch)": 24, "mean(x > T)": 0.6, "misfit((catch - seen)^2)": 9, "settled()": 1},
    ),
    "a tie from a slide": (
        "dx/dt = 1 - 3*(x > 20); x(0) = 21; k(0) = 0; at 2: x += 10; when x >= 30: k += 1",
        {"until": 3},
        {"k": 1},
    ),
    "arrival": (FISHERY, {"until": 5}, {"first(x >= T)": log(6), "time_of_max(x)": log(6)}),
    "release": (
        "dx/dt = t - 2*(x > 0); x(0) = 0",
        {"until": 3},
        {"x": 0.5, "integral(x > 0)": 2, "series(x > 0, 1.5)": [0, 0.75, 1]},
    ),
    "two slides": (
        "i = 1..2; dN[i]/dt = i - 4*(N[i] > 1 + t/2); N[i](0) = 0",
        {"until": 6, "discard": 3},
        {"N[i]": [4, 4], "mean(N[i] > 1 + t/2)": [1 / 8, 3 / 8]},
    ),
    "season": ("dx/dt = season(0.8, 0.3, 1); x(1990) = 0", {"until": 1993}, {"x": 0.9, "rate(x)": 1}),
    "lines": (
        "dx/dt = rain; rain = data(); x(0) = 0",
        {"until": 4, "data": RAIN},
        {"x": 113, "first(rain >= 30)": 1, "first(rain > 30)": 2.75},
    ),
    "repeated steps": (
        "dx/dt = rain; rain = data(steps, 6); x(0) = 0",
        {"until": 8, "data": RAIN},
        {"x": 163 + 55, "rain": 27, "time_of_max(rain)": 3},
    ),
    "root": ("dx/dt = where(t < 1, sqrt(1 - t), 0); x(0) = 0", {"until": 2}, {"x": 2 / 3}),
    "method of steps": (
        "dx/dt = -x(t - 1); x(0) = 2; x(t < 0) = 1; at 0.5: x += 1",
        {"until": 2},
        {"series(x, 1)": [2, 2, 0], "x(t - 0.5)": 1.125},
    ),
    "flows": (
        "A -> 2 B: k*A; -> A: 0; A(0) = 3; B(0) = 0; k = 1; at 1: B = binomial(B, 0.5)",
        {"until": 1, "fixed": {"k": 2}},
        {"A": 3 * exp(-2), "B": 3 - 3 * exp(-2)},
    ),
    "birthdays": (
        "a = 1..3; dN[a]/dt = 0; N[a](0) = a; every 1: N[a] = N[a-1], N[1] = 10, N[3] = N[2] + N[3]",
        {"until": 1},
        {"N[a]": [10, 1, 5], "sum(N)": 16, "min(max(N[a], a))": 3},
    ),
    "halving": (HALVING, {"until": 20, "discard": 2}, {"period()": log(6), "regime()": 2, "min(x)": 0.4}),
    "saltation": (
        HALVING,
        {"until": log(4) + 3 * log(6) + 1e-3, "discard": log(4) + 1e-3},
        {"lyapunov()": 0},
    ),
    "decays": (
        "dx/dt = -x; dy/dt = x - 2*y; x(0) = 1; y(0) = 1; every 1: y *= 0.5",
        {"until": 16, "discard": 12},
        {"spectrum()": [-1, -2 - log(2)]},
    ),
    "forced": (
        "dx/dt = sin(t) - x; x(0) = -0.5",
        {"until": 40},
        {"period()": 2 * pi, "x + cos(t)/2": sin(40) / 2},
    ),
    "map": (
        "x[n+1] = 2*x; k[0] = 0; x[0] = 1; when x > 5: x = 1; when x > 5: k += 1",
        {"until": 7, "discard": 3},
        {"series(x, 2)": [1, 4, 2], "integral(x)": 8, "time_of_max(x)": 6, "k": 2, "orbit(x, 2)": [1, 2]},
    ),
    "delay": ("x[n+1] = x + x[n-1]; y[n+1] = x[n+1]; x[5] = 1; y[5] = 0", {"until": 10}, {"y": 13}),
    "two-cycle": (
        LOGISTIC_MAP,
        {"until": 228, "discard": 212},
        {"period()": 2, "regime()": 2},
    ),
    "rest with events": ("x[n+1] = x/2; x[0] = 1; every 1: x += 1", {"until": 60}, {"x": 2, "settled()": 1}),
    "forcing in a misfit": (
        "dx/dt = rain; rain = data(steps); x(0) = 0",
        {"until": 4, "data": [RAIN, {"t": [0.5, 1], "seen": [20, 20]}]},
        {"misfit(rain - seen)": 15},
    ),
    "multiplier": ("x[n+1] = 0.9*x + 1; x[0] = 1", {"until": 20}, {"lyapunov()": log(0.9)}),
}


@pytest.mark.parametrize("name", CASES)
def test_closed_form(name):
    text, settings, expected = CASES[name]
    result = simulate(text, record={formula: formula for formula in expected}, **settings)
    for formula, value in expected.items():
        np.testing.assert_allclose(result[formula], value, rtol=1e-6, atol=1e-7, err_msg=formula)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("dx/dt = x^2; x(0) = 1", DIVERGED),
        ("dx/dt = -1; x(0) = 1; x >= 0", NEGATIVE),
        (f"{CLOCK}; when x > 1: x = -1; when x < 0: x = 2", ENDLESS),
        ("dx/dt = 0; x(0) = 0; at 1: x = 9", STOPPED),
    ],
)
def test_status(text, status):
    assert (
        simulate(text, until=2, record={}, stop="x > 8 and x < 10" if status == STOPPED else None)["status"]
        == status
    )


@pytest.mark.parametrize(("is_late", "seen"), [(False, 1), (True, 0)])
def test_a_strict_condition_has_two_readings(is_late, seen):
    text, variation = "dx/dt = 0; x(0) = 0; when t > 1: x += 1", Variation(is_late=is_late)
    assert list(simulate(text, until=2, record={"x": "series(x, 1)"}, variation=variation)["x"]) == [
        0,
        seen,
        1,
    ]


def test_a_nudge_shows_a_graze():
    ends = {
        float(
            simulate(
                f"{WAVE}; k(0) = 0; when x > 1: k = 1", until=2, record={"k": "k"}, variation=Variation(nudge)
            )["k"]
        )
        for nudge in (1e-6, -1e-6)
    }
    assert ends == {0, 1}


def test_what_is_not_understood_is_undecided():
    with pytest.raises(Undecided):
        simulate("dx/dt = floor(x); x(0) = 1", until=1, record={})
