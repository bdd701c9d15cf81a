"""Delays, sums, new values and `carry`, against plain Python loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from sweep import Model, SweepError

DELAYED = Model("P[t+1] = P[t]*exp(r*(1 - P[t-T])); P[0] = 0.5; P[-2] = 0.9; r = 0.1; T = 1")


def delayed(lag, steps, r=0.1):
    past = [0.5] * 50 + [0.9, 0.5, 0.5]
    for _ in range(steps):
        past.append(past[-1] * np.exp(r * (1 - past[-1 - lag])))
    return past[-1]


def test_a_delay_can_be_swept():
    lags = [0, 1, 2, 3, 13, 40]
    assert_allclose(
        sweep.run(DELAYED, {"T": lags}, until=60).P, [delayed(lag, 60) for lag in lags], rtol=1e-12
    )


@pytest.mark.parametrize("lag", [1.5, -1, 1e9])
def test_a_delay_must_be_whole(lag):
    with pytest.raises(SweepError, match=r"delay of 'P'.*whole number"):
        sweep.run(DELAYED, {"T": [1, lag]}, until=5)


def test_a_sum_over_the_past_and_a_new_value():
    model = Model("""
    X[n+1] = P[n+1] + sum(a^j*X[n-j], j, 1, L - 1)
    P[n+1] = P/2 + X
    X[0] = 1; P[0] = 2; a = 0.5; L = 3
    """)

    def loop(span):
        xs, p = [1.0] * 20, 2.0
        for _ in range(9):
            p = p / 2 + xs[-1]
            xs.append(p + sum(0.5**j * xs[-1 - j] for j in range(1, span)))
        return xs[-1]

    assert_allclose(
        sweep.run(model, {"L": range(1, 12)}, until=9).X, list(map(loop, range(1, 12))), rtol=1e-13
    )
    with pytest.raises(SweepError, match="limit is 100,000 terms"):
        sweep.run(model, until=1, fixed={"L": 1e12})


def test_an_equation_for_step_n_in_terms_of_earlier_ones():
    model = Model("y[n] = y[n-1] + y[n-2] + 100*(n == 5); y[0] = 1; y[-1] = 0")
    assert sweep.run(model, until=6, record={"y": "series(y, 1)"}).y.values.tolist() == [
        1,
        1,
        2,
        3,
        5,
        108,
        113,
    ]


def test_carry_continues_delays_too():
    ds = sweep.run(DELAYED, {"T": [1, 3], "r": [0.1, 0.1 + 1e-15, 0.1 + 2e-15]}, until=4, carry="r")
    assert_allclose(ds.P, [[delayed(lag, steps) for steps in (4, 8, 12)] for lag in (1, 3)], rtol=1e-12)


def test_carry_shows_hysteresis_whatever_the_chunks():
    model = Model("dx/dt = c + k*x - x^3; x(0) = -2; c = 0; k = 1")
    rising, fold = np.linspace(-1, 1, 41), 2 / 27**0.5
    up, down = (sweep.run(model, {"c": axis}, until=300, carry="c").x for axis in (rising, rising[::-1]))
    assert_array_equal(up > 0, up.c > fold)
    assert_array_equal(down > 0, down.c > -fold)
    over = {"c": rising, "k": np.linspace(0.5, 1, 300)}
    for options in ({"threads": 1}, {"threads": 3}, {"lazy": True}):
        assert_array_equal(sweep.run(model, over, until=300, carry="c", **options).x.sel(k=1), up)
