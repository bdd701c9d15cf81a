"""Events that are too many for a branch each: tables of times, and one search for many thresholds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep

# (time, text, what it does to x and y). They are out of order, and some share an instant.
TIMETABLE = [
    ("7", "x += 2", lambda x, y, dose: (x + 2, y)),
    ("day - 4", "x += 100", lambda x, y, dose: (x + 100, y)),
    ("0", "x += dose", lambda x, y, dose: (x + dose, y)),
    ("0.1*30.000000000000004", "x *= 0.5", lambda x, y, dose: (x / 2, y)),
    ("3", "x += 3*dose", lambda x, y, dose: (x + 3 * dose, y)),
    ("day", "y += x^2", lambda x, y, dose: (x, y + x**2)),
    ("3", "x *= 0.25, y += x", lambda x, y, dose: (x / 4, y + x)),
    ("day + 1", "y *= 3", lambda x, y, dose: (x, 3 * y)),
    ("10", "x *= 1.5", lambda x, y, dose: (1.5 * x, y)),
    ("11", "x += 100", lambda x, y, dose: (x + 100, y)),
]


def by_hand(day, dose, decay):
    x, y, now = 1.0, 0.0, 0.0
    timed = [(round(eval(time, {"day": day})), change) for time, _, change in TIMETABLE]
    for time, change in sorted((each for each in timed if 0 <= each[0] <= 10), key=lambda each: each[0]):
        (x, y), now = change(x * decay ** (time - now), y, dose), time
    return x, y


@pytest.mark.parametrize(
    ("equations", "decay"),
    [("dx/dt = -0.2*x; x(0) = 1; y(0) = 0", np.exp(-0.2)), ("x[n+1] = 0.8*x; x[0] = 1; y[0] = 0", 0.8)],
    ids=["ode", "map"],
)
def test_a_timetable_fires_by_time_and_then_in_the_order_of_the_text(equations, decay):
    lines = (
        f"at {time if 'dx' in equations else time.partition('.0')[0]}: {text}" for time, text, _ in TIMETABLE
    )
    over = {"day": [-1, 2, 3, 7, 10], "dose": [1, 4]}
    result = sweep.run("\n".join([equations, "day = 1; dose = 1", *lines]), over, until=10)
    expected = [[by_hand(day, dose, decay) for dose in over["dose"]] for day in over["day"]]
    assert_allclose(np.stack([result.x, result.y], axis=-1), expected, rtol=1e-6)


@pytest.mark.parametrize("settings", [{"rtol": 1e-8}, {"dt": 0.05}], ids=["adaptive", "rk4"])
def test_each_of_many_thresholds_is_located_even_if_it_is_crossed_briefly(settings):
    # x[i] = sin(t + i/2) is above 0.9999 for 0.03 units of time. Patches 1 and 9 cross together.
    model = """
    i = 1..9
    dx[i]/dt = cos(t + phase[i]); x[i](0) = sin(phase[i]); phase[i] = mod(i - 1, 8)/2
    when x[i] > level: count[i] += 1, last[i] = t
    count[i](0) = 0; last[i](0) = 0; level = 0.5
    """
    levels, phases = np.array([0.5, 0.9999, 1.001]), np.arange(9) % 8 / 2
    result = sweep.run(model, {"level": levels}, until=20, step_check=False, **settings).transpose(
        "level", ...
    )
    first = (np.arcsin(levels[:2, None]) - phases) % (2 * np.pi)
    turns = (20 - first) // (2 * np.pi)
    assert_array_equal(result["count"][:2], turns + 1 + (np.sin(phases) > levels[:2, None]))
    assert_allclose(result["last"][:2], first + 2 * np.pi * turns, atol=1e-4)
    assert not result["count"][2].any()
