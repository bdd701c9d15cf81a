"""Which states act on others, and the period of what forces them."""

import math

import pytest

import sweep
from sweep.kernels.analysis.dependencies import accumulators, recurrent_states
from sweep.kernels.analysis.forcing_period import forcing_period


def system(text):
    return sweep.Model(text).equations.system


@pytest.mark.parametrize(
    ("text", "counts", "recurrent"),
    [
        ("dx/dt = -x; dC/dt = x; dD/dt = C; x(0) = 1; C(0) = 0; D(0) = 0", set(), [0]),
        ("dx/dt = 1; x(0) = 0; k(0) = 0\nwhen x > 1: x = 0, k += 1", {1}, [0]),
        ("dx/dt = 1; x(0) = 0; k(0) = 1\nwhen x > k: x = 0, k = 3 - k", set(), [0, 1]),
        ("x[n+1] = 3*x*(1 - x); C[n+1] = x + C - 1; x[0] = 0.1; C[0] = 0", set(), [0]),
        ("x[n+1] = x*(3 - y[n-2]); y[n+1] = y + x - 1; x[0] = 0.1; y[0] = 0", set(), [0, 1]),
    ],
)
def test_states_that_only_keep_count_are_found(text, counts, recurrent):
    assert accumulators(system(text)) == counts
    assert recurrent_states(system(text)) == recurrent


@pytest.mark.parametrize(
    ("forcing", "period"),
    [("sin(t/2 + 1)^2", math.tau), ("mod(2*t, 3) + t - floor(t)", 3), ("sin(t*t) + sin(x*t)", math.nan)],
)
def test_the_forcing_period_is_read_from_the_equations(forcing, period):
    found = forcing_period(system(f"dx/dt = {forcing} - x; x(0) = 1"), [0])
    assert found.tag == pytest.approx(period, nan_ok=True)
