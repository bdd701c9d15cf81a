"""A new method is a tableau, and a new record is a class. Neither needs a change to anything else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import sweep
from sweep.kernels.integrate.assembly import write_run
from sweep.kernels.integrate.control.adaptive import AdaptiveStepper
from sweep.kernels.integrate.methods.runge_kutta import ExplicitPair
from sweep.kernels.integrate.methods.tableaux import Tableau
from sweep.kernels.integrate.problem import Problem, Record
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.steppers import STEPPERS
from sweep.kernels.ir.functions import log, total
from sweep.simulation.records.kinds import RECORDS, RecordType
from sweep.simulation.settings import METHODS

# Bogacki and Shampine (1989)
ORDER_THREE = Tableau(
    nodes=(1 / 2, 3 / 4, 1),
    weights=((1 / 2,), (0, 3 / 4), (2 / 9, 1 / 3, 4 / 9)),
    error=(-5 / 72, 1 / 12, 1 / 9, -1 / 8),
    error_order=3,
)


class OrderThree(AdaptiveStepper):
    def choose_method(self):
        return ExplicitPair(self.run, ORDER_THREE)


def test_a_new_pair_is_a_tableau(monkeypatch):
    for table in (STEPPERS, METHODS):
        monkeypatch.setitem(table, "order three", OrderThree)
    model, r = "dx/dt = r*x*(1 - x); x(0) = 0.1; r = 1; when x > 0.9: x = 0.1", np.array([1, 2])
    record = {"time": "first(x > 0.5)", "x": "final(x)"}
    ds = sweep.run(model, {"r": r}, until=5, method="order three", rtol=1e-8, record=record)
    assert_allclose(ds.time, np.log(9) / r, rtol=1e-6)
    assert_allclose(ds.x, 1 / (1 + 9 * np.exp(-(5 * r % np.log(81)))), rtol=1e-6)


class Invasion(Recorder):
    """The log of the growth of a few juveniles, linearised in the second and third states."""

    needs_derivatives = True

    def __init__(self, setup):
        super().__init__(setup)
        self.tangent = setup.add_tangent([1, 0], over=[1, 2])

    def finish(self, here, mask):
        self.save(log(total(self.tangent.variables)), mask)


@pytest.mark.parametrize("solver", [{}, {"dt": 0.01}])
def test_a_record_can_have_tangents_over_some_states(solver, monkeypatch):
    monkeypatch.setitem(RECORDS, "invasion", RecordType(Invasion, (), "invasion", ""))
    model = """
    dR/dt = 1; dJ/dt = 2*A*(1 - A) - J; dA/dt = J/2 - A/5
    R(0) = 0; J(0) = 0; A(0) = 0
    at 1: A = A/3
    when R > 2: J = J/2 + A/4
    """
    ds = sweep.run(model, until=3, record={"growth": "invasion()"}, **solver)
    year = expm(np.array([[-1, 2], [0.5, -0.2]]))
    expected = year @ [[0.5, 0.25], [0, 1]] @ year @ np.diag([1, 1 / 3]) @ year @ [1, 0]
    assert_allclose(ds.growth, np.log(expected.sum()), rtol=1e-6)


class Latecomer(Recorder):
    def __init__(self, setup):
        super().__init__(setup)
        self.setup = setup

    def follow(self, step):
        self.setup.add_quadrature(step.end.time)


def test_nothing_can_be_declared_while_the_loop_is_written():
    system = sweep.Model("dx/dt = -x; x(0) = 1").equations.system
    with pytest.raises(RuntimeError, match="frozen"):
        write_run(Problem(system, (Record("late", Latecomer),)), STEPPERS["rk4"])
