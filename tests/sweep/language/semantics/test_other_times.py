"""Data and formulas in time, read at another time."""

import numpy as np
import pytest
import xarray as xr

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
        ("wet = rain*x; y = wet(1)", "cannot be read at this time"),
        ("at 1: x = rain(0)", "baseline = rain"),
    ],
)
def test_mistakes(line, message):
    with pytest.raises(ModelError, match=message):
        Model("dx/dt = 0; x(0) = 0; rain = data()\n" + line)


def test_a_lag_can_be_swept():
    text = "dx/dt = rain(t - lag); x(0) = 0; lag = 1; rain = data(steps)"
    result = sweep.run(text, {"lag": [0, 1.5, 3]}, until=4, data=DATA)
    assert result.x.values == pytest.approx(
        [RAIN[3:7].sum(), RAIN[1:6] @ [0.5, 1, 1, 1, 0.5], RAIN[:4].sum()]
    )
    with pytest.raises(SweepError, match="needs 'rain' from -4"):
        sweep.run(text, {"lag": [0, 4]}, until=4, data=DATA)


def test_a_start_from_data_at_each_site():
    text = "dN/dt = -N/usual; N(0.5) = count/q; usual = count(2); q = 0.5; count = data()"
    sites = xr.Dataset({"count": (("site", "time"), [RAIN, RAIN[::-1]])}, {"time": DAYS, "site": ["a", "b"]})
    result = sweep.run(text, {"q": [0.5, 1]}, until=2.5, data=sites)
    expected = [np.interp(0.5, DAYS, each) * np.exp(-2 / each[5]) for each in (RAIN, RAIN[::-1])]
    assert result.N.values == pytest.approx(np.outer([2, 1], expected), rel=1e-5)
    assert float(sweep.elasticity(text, ["N_0"], until=2.5, data=sites).N.max()) == pytest.approx(1, rel=1e-4)
    with pytest.raises(SweepError, match=r"needs 'count' from 0\.5"):
        sweep.run(text, until=2.5, data=sites.isel(time=slice(4, None)))


def test_a_maps_history_comes_from_data_too():
    text = "x[n+1] = x + x[n-1]; x[0] = rain; x[-1] = rain; rain = data(steps, 10)"
    assert sweep.run(text, until=1, data=DATA).x == RAIN[3] + RAIN[2]
    assert sweep.run(text.replace("= rain;", "= rain[n+11];"), until=0, data=DATA).x == RAIN[4]


def test_an_analysis_without_data_says_so():
    with pytest.raises(SweepError, match="reads no data"):
        sweep.equilibria("dx/dt = rain(0) - x; x(0) = 1; rain = data()")
