"""The simulator hands stiff points over, and fails those whose lost population would return."""

import numpy as np
import pytest

from sweep.kernels.integrate.problem import Problem, Record
from sweep.kernels.integrate.recorders.summaries import Final
from sweep.kernels.ir.expr import ONE, apply, named_input, where
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import TIME, System, state
from sweep.kernels.simulator import Simulator

X, K = state(0), named_input("k")
SETTINGS = {"discard": 0.0, "rtol": 1e-6, "atol": 0.0, "dt": 0.0, "may_hand_over": 1.0}


def run(rate, is_map, k, until, **options):
    problem = Problem(System(is_map, (rate,), (ONE,)), (Record("x", Final, (X,)),))
    simulator = Simulator.of(problem, "map" if is_map else "dopri5", **options)
    return simulator(SETTINGS | {"k": np.array(k), "until": until}, (len(k),), np.zeros(1, np.uint8))


def test_only_stiff_points_are_handed_over():
    outputs = run(-K * (X - apply("cos", TIME)) - apply("sin", TIME), False, [1, 1e7], 10.0)
    assert outputs.is_stiff.tolist() == [False, True]
    assert outputs.status.tolist() == [Status.OK, Status.OK]
    assert outputs.records["x"][:, 0] == pytest.approx(np.cos(10), rel=1e-5)


def test_a_population_that_would_return_from_underflow_fails():
    rate = X * where(TIME < 1000, 0.1, K)
    outputs = run(rate, True, [0.5, 10], 2000.0, checks_reinvasion=True)
    assert outputs.status.tolist() == [Status.OK, Status.SOLVER_FAILED]
    assert list(outputs.records) == ["x"]
