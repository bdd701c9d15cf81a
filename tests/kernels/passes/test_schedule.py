"""A point's bits do not depend on the width of its block, or on what the block's other points do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import sweep
from sweep.kernels import pipeline
from sweep.kernels.backend.emitter import emit
from sweep.kernels.backend.launch import Kernel
from sweep.kernels.integrate import schedule
from sweep.kernels.integrate.schedule import Blocks
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import apply, named_input
from sweep.kernels.ir.program import Form

GRAZED = """
dV/dt = r*(1 + 0.5*sin(2*pi*t + phase))*V*(1 - V/10) - eaten
dH/dt = 0.4*eaten - 0.3*H
eaten = H*V^q/(2^q + V^q)
V(0) = 4; H(0) = 1; V >= 0; H >= 0; r = 1; phase = 0; q = 2
"""
RECORD = {"top": "max(V)", "path": "series(H, 0.7)", "late": "orbit(V, 3)", "end": "final(V)"}
SETTINGS = {"until": 30, "discard": 4, "dt": 0.02, "record": RECORD, "step_check": False}
OVER = {"phase": [0, 1, 2.5], "q": [1, 1.5, 2, 3, 7.3, 8, 14], "r": np.linspace(0.5, 2, 11)}


def test_functions_agree_between_instruction_sets():
    x, y, program = named_input("x"), named_input("y"), IRBuilder()
    for value in (apply("exp", x), abs(x) ** y):
        program.store(program.result(value.op), 0, value)
    random = np.random.default_rng(3)
    inputs = {"x": random.uniform(-40, 40, 500), "y": random.integers(-30, 30, 500) / 2}
    first, *others = (
        Kernel(emit(program, lanes))(inputs, (500,), np.zeros(1, np.uint8)) for lanes in (2, 4, 8)
    )
    assert_allclose(first["exp"][:, 0], np.exp(inputs["x"]), rtol=1e-15)
    for other in others:
        assert_array_equal([*other.values()], [*first.values()])


@pytest.mark.parametrize("blocks", [Blocks(1), Blocks(3), Blocks(3, Form.TILED), Blocks(2, Form.INTERLEAVED)])
def test_a_run_is_the_same_in_any_blocks(blocks, monkeypatch):
    usual = sweep.run(GRAZED, OVER, **SETTINGS)
    monkeypatch.setattr(pipeline, "choose_blocks", lambda *_: blocks)
    pipeline.simulation_kernel.cache_clear()
    other = sweep.run(GRAZED, OVER, **SETTINGS)
    pipeline.simulation_kernel.cache_clear()
    for name in RECORD:
        assert_array_equal(other[name], usual[name])


@pytest.mark.parametrize("q", OVER["q"])
def test_shared_forcing_and_exponents_change_nothing(q):
    mixed = sweep.run(GRAZED, OVER, **SETTINGS).sel(phase=1, q=q, r=2)
    alone = sweep.run(GRAZED, fixed={"phase": 1, "q": q, "r": 2}, **SETTINGS)
    for name in RECORD:
        assert_array_equal(alone[name], mixed[name])

    def rates(t, y):
        eaten = y[1] * y[0] ** q / (2**q + y[0] ** q)
        return 2 * (1 + 0.5 * np.sin(2 * np.pi * t + 1)) * y[0] * (
            1 - y[0] / 10
        ) - eaten, 0.4 * eaten - 0.3 * y[1]

    exact = solve_ivp(rates, (0, 30), [4, 1], "DOP853", rtol=1e-11, atol=0)
    assert_allclose(alone.end, exact.y[0, -1], rtol=1e-5)


ROSSLER = "dx/dt = -y - z; dy/dt = x + 0.2*y; dz/dt = 0.2 + z*(x - c); x(0) = 1; y(0) = 1; z(0) = 1; c = 3"


def test_the_form_follows_the_number_of_registers(monkeypatch):
    is_tiled = {}
    for count in (16, 32):
        monkeypatch.setattr(schedule, "register_count", lambda count=count: count)
        pipeline.simulation_kernel.cache_clear()
        is_tiled[count] = "def step" in sweep.Model(ROSSLER).kernel_source(dt=0.01)
    pipeline.simulation_kernel.cache_clear()
    assert is_tiled == {16: True, 32: False}
