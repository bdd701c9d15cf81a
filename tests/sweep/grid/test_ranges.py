from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep import SweepError
from sweep.grid.ranges import spaced


def values(first, last, **keys):
    return spaced({"from": first, "to": last, **keys}).tolist()


@given(st.decimals(-1000, 1000, places=3), st.decimals("0.0001", 10, places=4), st.integers(2, 50))
def test_values_are_the_typed_decimals(first, step, count):
    typed = [float(first + i * step) for i in range(count)]
    assert values(typed[0], typed[-1], step=float(step)) == typed
    assert values(typed[0], typed[-1], count=count) == typed
    assert values(typed[-1], typed[0], step=float(step)) == typed[::-1]


def test_tiny_decimals_are_exact_too():
    assert values(0, 1e-30, count=11) == [float(i * Decimal("1e-31")) for i in range(11)]


def test_a_step_never_passes_the_end():
    assert values(0, 1, step=0.3) == [0, 0.3, 0.6, 0.9]


def test_logarithmic_ranges_hit_round_numbers():
    assert values(1e-5, 10, count=7, log=True) == [1e-5, 1e-4, 0.001, 0.01, 0.1, 1, 10]
    assert values(1, 64, count=7, log=True) == [1, 2, 4, 8, 16, 32, 64]


def test_whole_numbers_stay_whole():
    assert spaced({"from": 1, "to": 365, "step": 1}).dtype.kind == "i"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "either 'step' or 'count'"),
        ({"step": 1, "count": 2}, "either 'step' or 'count'"),
        ({"stpe": 1}, "Did you mean 'step'"),
        ({"step": 0}, "'step' is 0"),
        ({"step": -1}, "negative"),
        ({"step": float("nan")}, "finite number"),
        ({"step": "0,1"}, "finite number"),
        ({"count": 0.1}, "whole number"),
        ({"count": 1}, "from 2 up"),
        ({"count": 10_000_001}, "limit is 10,000,000"),
        ({"step": 1e-300}, "limit is 10,000,000"),
        ({"count": 3, "log": True}, "cannot reach or cross 0"),
    ],
)
def test_bad_ranges_are_refused(keys, message):
    with pytest.raises(SweepError, match=message):
        values(0, 1, **keys)
