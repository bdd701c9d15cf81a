"""Skipping the laps of an exact cycle changes no result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep

LOGISTIC = "x[n+1] = r*x*(1 - x); x[0] = 0.3; r = 3; x >= 0"
RATES = np.r_[np.linspace(0.5, 3.99, 90), 3.835]  # extinction, rest, doublings, chaos and period 3
RECORDS = {
    "end": "final(x)",
    "top": "max(x)",
    "when": "time_of_min(x)",
    "onset": "first(x > 0.8)",
    "last": "orbit(x, 7)",
}


def iterates(until):
    path = [np.full(RATES.shape, 0.3)]
    for _ in range(until):
        path.append(RATES * path[-1] * (1 - path[-1]))
    return np.where(np.array(path) < np.finfo(float).tiny, 0, path).T


@pytest.mark.parametrize(("until", "discard"), [(9001, 0), (12_345, 5003), (9000, 8995), (7680, 3840)])
def test_records_of_a_map_are_those_of_every_step(until, discard):
    path = iterates(until)[:, discard:]
    ds = sweep.run(LOGISTIC, {"r": RATES}, until=until, discard=discard, record=RECORDS)
    assert_array_equal(ds.end, path[:, -1])
    assert_array_equal(ds.top, path.max(axis=1))
    assert_array_equal(
        ds.onset, np.where((path > 0.8).any(axis=1), (path > 0.8).argmax(axis=1) + discard, np.nan)
    )
    assert_array_equal(ds.when[RATES > 1], path.argmin(axis=1)[RATES > 1] + discard)
    assert_array_equal(ds["last"][:, : path.shape[1]], path[:, -7:])


def test_sums_and_series_skip_only_what_is_discarded():
    path = iterates(9000)[:, 5001:]
    record = {"total": "integral(x)", "path": "series(x, 7)"}
    ds = sweep.run(LOGISTIC, {"r": RATES}, until=9000, discard=5001, record=record)
    assert_array_equal(ds.total, path[:, :-1].cumsum(axis=1)[:, -1])
    assert_array_equal(ds.path, path[:, ::7])


def test_a_cycle_keeps_its_phase_over_more_steps_than_could_be_taken():
    rate, until = RATES[RATES > 3.1][0], 10**12
    ends = [sweep.run(LOGISTIC, fixed={"r": rate}, until=until + k).x.item() for k in (0, 1)]
    assert_allclose(ends, iterates(1001)[rate == RATES][0, -2:], rtol=1e-14)
    assert abs(ends[0] - ends[1]) > 0.1


@pytest.mark.parametrize("change", ["x[n+1] = where(n < 5000, 0.5, 0.25)", "x[n+1] = x\nat 5000: x = 0.25"])
def test_a_rest_that_time_will_end_is_not_skipped(change):
    ds = sweep.run(f"{change}\nx[0] = 0.5", until=9000, record={"when": "first(x < 0.3)"})
    assert ds.when.item() in (5000, 5001)


def test_equal_steps_rest_at_an_equilibrium():
    model = "dN/dt = r*N*(1 - N/K) - h*N; N(0) = 1; r = 1; K = 10; h = 0.2"
    h = np.linspace(0, 0.8, 9)
    record = {"end": "final(N)", "catch": "mean(h*N)"}
    ds = sweep.run(model, {"h": h}, until=1e10 + 100, discard=1e10, dt=0.125, record=record)
    assert_allclose(ds.end, 10 * (1 - h), rtol=1e-13)
    assert_allclose(ds.catch, 10 * h * (1 - h), rtol=1e-12)


def test_a_step_too_short_to_move_is_no_rest():
    ds = sweep.run("dN/dt = -N; N(0) = 1", until=1, discard=1e-20, dt=0.01)
    assert_allclose(ds.N, np.exp(-1))
