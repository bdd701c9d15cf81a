import numpy as np
import pytest

import sweep
from sweep import SweepWarning

LOTKA_VOLTERRA = "dx/dt = x*(1 - y); dy/dt = y*(x - 1); x(0) = 3; y(0) = 1"
LORENZ = """
dx/dt = 10*(y - x); dy/dt = x*(rho - z) - y; dz/dt = x*y - 8/3*z
x(0) = 1; y(0) = 1; z(0) = 1; rho = 28
"""
SWING = "dx/dt = v; dv/dt = -x; dN/dt = N*(1 - N); x(0) = 0; v(0) = 1; N(0) = 0.1"


@pytest.mark.parametrize("record", ["min(x)", "final(x)"])
def test_a_drift_is_reported(record):
    with pytest.warns(SweepWarning, match="errors add up at rtol=1e-06.*Use rtol=1e-09") as caught:
        sweep.run(LOTKA_VOLTERRA, until=1e5, record={"a": record})
    assert caught[0].filename == __file__
    assert sweep.run(LOTKA_VOLTERRA, until=30, record={"a": record}).attrs["step_check"] < 1e-3


@pytest.mark.parametrize("solver", [{}, {"dt": 0.005}])
def test_chaos_raises_no_alarm(solver):
    record = {"last": "final(x)", "mean": "mean(z)"}
    for until in (25, 40, 200):
        for over in (None, {"rho": np.linspace(0, 50, 200)}):
            ds = sweep.run(LORENZ, over, until=until, record=record, **solver)
    assert ds.attrs["step_check"] > 0.1


@pytest.mark.parametrize("solver", [{}, {"dt": 0.05}])
def test_a_true_zero_or_a_plateau_raises_no_alarm(solver):
    record = {
        "zero": "final(x)",
        "area": "integral(x)",
        "excess": "final(x^2 + v^2 - 1)",
        "plateau": "time_of_max(N)",
        "first_of_equals": "time_of_min(v)",
    }
    ds = sweep.run(SWING, until=20 * np.pi, record=record, **solver)
    assert ds.attrs["step_check"] < 1e-3
    assert ds.first_of_equals % (2 * np.pi) == pytest.approx(np.pi, rel=1e-4)


@pytest.mark.parametrize(("rate", "until"), [("exp(-(t - 432.1)^2/1e-4)", 1000), ("cos(8*pi*t) - x/100", 10)])
def test_what_both_fixed_steps_miss_is_reported(rate, until):
    with pytest.warns(SweepWarning, match="dt=1 may be too large: solving adaptively"):
        sweep.run(f"dx/dt = {rate}; x(0) = 1", until=until, dt=1)


@pytest.mark.parametrize(
    ("over", "discard", "message"),
    [
        ({"r": [3.2, 3.7]}, 0, "is -inf from it"),
        ({"r": np.linspace(2.5, 4, 500)}, 500, "r=4: .* is 1.39 from it"),
    ],
)
def test_a_special_start_is_reported(over, discard, message):
    settings = {"until": 2000, "discard": discard, "record": {"exponent": "lyapunov()"}}
    with pytest.warns(SweepWarning, match=f"start is special.*{message}"):
        sweep.run("logistic_map", over, fixed={"x_0": 0.5}, **settings)
    sweep.run("logistic_map", over, fixed={"x_0": 0.123}, **settings)


def test_an_axis_that_affects_nothing_is_reported():
    model = "dx/dt = net*x; x(0) = 1; net = beta - gamma; beta = 2; gamma = 1; R0 = beta/gamma; spare = 1"
    for over, fixed, message in [
        ({"R0": [1, 2]}, None, "'R0' is worked out from beta, gamma"),
        ({"spare": [1, 2]}, None, "No equation or record uses 'spare'"),
        ({"beta": [1, 2]}, {"net": 1}, "given a value of its own"),
    ]:
        for analysis, settings in [(sweep.run, {"until": 1}), (sweep.equilibria, {})]:
            with pytest.warns(SweepWarning, match=f"affects nothing.*{message}"):
                analysis(model, over, fixed=fixed, **settings)
    assert sweep.run(model, {"R0": [1, 2]}, until=0, record={"a": "2*R0"}).a.values.tolist() == [2, 4]
