"""What happens between the jumps of an exact run, and runs that could never end."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep.kernels.model.status import Status


def test_a_timer_goes_off_between_jumps():
    model = "N ->: on*N; N(0) = 1; on(0) = 1; s(0) = 0; when t > s + 1: on = 0, s = 1000"
    ds = sweep.run(model, until=10, method="exact", replicates=20000, record={"p": "average(N)"})
    assert abs(ds.p - np.exp(-1)) < 4 * np.sqrt(0.25 / 20000)


def test_running_totals_and_time_move_between_jumps():
    model = "N ->: N/10; N(0) = 1; dC/dt = N; C(0) = 0"
    record = {
        "death": "first(N < 1)",
        "total": "series(C, 1)",
        "reached": "first(C > 2.5)",
        "age": "max(N*t)",
        "wave": "max(N*sin(t))",
    }
    ds = sweep.run(model, until=5, method="exact", replicates=40, record=record)
    life = ds.death.fillna(5)
    assert 0 < (life < 2.5).sum() < 40
    assert_allclose(ds.total, np.minimum(life, ds.time), atol=1e-12)
    assert_allclose(ds.reached, np.where(life > 2.5, 2.5, np.nan))
    assert_allclose([ds.age, ds.wave], [life, np.sin(np.minimum(life, np.pi / 2))])


def test_an_explosion_is_flagged_and_a_large_population_is_not():
    model = "N -> 2 N: N; N ->: c*N^2; N(0) = 10; c = 0"
    with pytest.warns(sweep.SweepWarning, match="solver_failed"):
        ds = sweep.run(model, {"c": [0, 1e-5]}, until=25, method="exact")
    assert list(ds.status) == [Status.SOLVER_FAILED, Status.OK]
    assert_allclose(ds.N[1], 1e5, rtol=0.02)


def test_an_explosion_that_a_stop_will_end_runs_on():
    ds = sweep.run("N -> 2 N: N; N(0) = 10", until=100, method="exact", stop="N >= 1e6")
    assert (ds.status, ds.N) == (Status.STOPPED, 1e6)
