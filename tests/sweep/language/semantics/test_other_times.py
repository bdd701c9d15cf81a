"""Data and formulas in time, read at another time."""

import numpy as np
import pytest

import sweep
from sweep import Model, ModelError, SweepError

DAYS = np.arange(-3, 7)
RAIN = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3.0])
DATA = {"day": DAYS, "rain": RAIN}


def test_an_ode_reads_earlier_data():
    text = "dx/dt = rain(t - 2); dy/dt = rain(max(t - 4, -3)); x(0) = 0; y(0) = 0; rain = data()"
    result = sweep.run(text, until=5, data=DATA)
    assert float(result.x) == pytest.approx(np.trapezoid(RAIN[1:7]))
    assert float(result.y) == pytest.approx(RAIN[0] + np.trapezoid(RAIN[:5]))
    with pytest.raises(SweepError, match="needs 'rain' from -2"):
        sweep.run(text, until=5, data={"day": DAYS[3:], "rain": RAIN[3:]})


def test_a_map_reads_earlier_data_on_a_calendar():
    text = "N[n+1] = 0.5*N + rain[n-1] + 10*wet[n-2]; N[2000] = 0; rain = data(steps); wet = rain > 3"
    expected = 0
    for k in range(3, 9):
        expected = 0.5 * expected + RAIN[k - 1] + 10 * (RAIN[k - 2] > 3)
    assert expected == sweep.run(text, until=2006, data={"year": DAYS + 2000, "rain": RAIN}).N


def test_events_and_arrays_read_earlier_data():
    text = "i = 1..2; rain[i] = data(steps); N[i](0) = 0\nevery 2: N[i] += rain[i](t - 3)"
    result = sweep.run(text, until=6, data={"day": DAYS, "rain1": RAIN, "rain2": -RAIN})
    assert result.N.values.tolist() == [RAIN[2:7:2].sum(), -RAIN[2:7:2].sum()]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("x(2) = K; K = 10 + t^2", 14),
        ("x(2) = K(t - 1); K = 10 + t^2", 11),
        ("x(2) = K; K = interp(t, [0, 4], [1, 3])", 2),
        ("x(2) = K(3); K = interp(t, [0, 4], [1, 3])", 2.5),
    ],
)
def test_a_start_takes_a_formula_at_its_own_time(lines, expected):
    assert Model("dx/dt = 0; " + lines).parameters["x_0"] == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y = rain(1 - x)", r"write rain\*"),
        ("y = rain(1 - 0.5)", r"write rain\*"),
        ("y = rain(t - x)", "t - lag"),
        ("K = 1 + t; y = K(2)", r"write K\*"),
        ("wet = rain*x; y = wet(t - 1)", "cannot be read at this time"),
        ("at 1: x = rain(0)", "baseline = rain"),
    ],
)
def test_mistakes(line, message):
    with pytest.raises(ModelError, match=message):
        Model("dx/dt = 0; x(0) = 0; rain = data()\n" + line)
