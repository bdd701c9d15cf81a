"""Rolling a program into loops, or letting its blocks take turns, changes no bit of its results."""

import ast
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import sweep
from sweep.kernels.backend.launch import Kernel
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import apply, named_input, where
from sweep.kernels.ir.functions import fast_max, total
from sweep.kernels.ir.program import Form
from sweep.kernels.passes import forms
from sweep.kernels.solve.linear.solver import factorised

SIZE = 30
X = np.linspace(0.1, 0.9, 37)
UPDATES = {
    "shift": lambda y, x: y[1:] + y[:1],
    "swap": lambda y, x: y[::-1],
    "mix": lambda y, x: [(a + b) / (k + 2) for k, (a, b) in enumerate(zip(y, y[1:] + y[:1], strict=True))],
    "share": lambda y, x: [value / total(y) for value in y],
    "top": lambda y, x: [value / fast_max(*y) + x for value in y],
    "choose": lambda y, x: [where(value > x, value * x, y[0]) for value in y],
    "same": lambda y, x: [y[3] + x] * 7 + y[7:],
    "running": lambda y, x: reduce(lambda done, value: [*done, 0.5 * done[-1] + value], y[1:], y[:1]),
    "ring": lambda y, x: [(y[k - 1] + x * y[k] + y[(k + 1) % SIZE]) / 3 for k in range(SIZE)],
    "far": lambda y, x: [0.5 * y[k] + x * y[max(k - 12, 0)] / 2 for k in range(SIZE)],
    "pairs": lambda y, x: [y[k] / (1 + y[k - 1]) if k % 2 else (y[k] + y[k - 2]) / 2 for k in range(SIZE)],
    "rising": lambda y, x: [where((y[k] > y[k - 1]) | (y[k - 1] > y[k - 2]), x, y[k]) for k in range(SIZE)],
    "bend": lambda y, x: [apply("exp", -value) if k % 3 else 1 / (1 + value**2) for k, value in enumerate(y)],
}


def run(program, registers=1, form=Form.UNROLL_AND_JAM, **inputs):
    kernel = Kernel.from_program(program, registers, form)
    return kernel(inputs, X.shape, np.zeros(1, np.uint8)).values(), kernel.source


def program_of(names):
    p, x = IRBuilder(), named_input("x")
    y = p.variables("y", [x + k / SIZE for k in range(SIZE)])
    with p.repeat(3, is_main=True) as passes:
        for name in names:
            p.set_all(y, UPDATES[name](y, x))
        with p.if_any(x > 0.5):
            p.set(y[0], y[0] + apply("cos", passes) ** 2, x > 0.5)
    result = p.result("y", SIZE)
    for k, value in enumerate(y):
        p.store(result, k, value)
    return p


@settings(max_examples=10)
@given(st.lists(st.sampled_from(sorted(UPDATES)), min_size=2, max_size=5))
def test_every_form_of_a_program_gives_the_same_bits(names):
    (plain,), _ = run(program_of(names), x=X)
    (in_turns,), _ = run(program_of(names), form=Form.INTERLEAVED, x=X)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forms, "_LARGE", SIZE)
        (looped,), source = run(program_of(names), x=X)
    assert "while k <" in source.text
    assert np.isfinite(plain).all()
    assert_array_equal(looped, plain)
    assert_array_equal(in_turns, plain)


@pytest.mark.parametrize("update", ["ring", "far", "pairs", "rising", "running"])
def test_stages_that_share_a_loop_give_the_same_bits(update, monkeypatch):
    names = [update, "bend", update, "share"]
    (plain,), _ = run(program_of(names), x=X)
    monkeypatch.setattr(forms, "_LARGE", SIZE)
    (looped,), source = run(program_of(names), x=X)
    assert "carried" in source.text
    assert_array_equal(looped, plain)


def chain(size):
    rates = [f"x{k - 1} - a*x{k}" if k else "-a*x0" for k in range(size)]
    return sweep.Model("".join(f"dx{k}/dt = {rate}; x{k}(0) = 1\n" for k, rate in enumerate(rates)) + "a = 1")


def code_of(model, **settings):
    return ast.unparse(ast.parse(model.kernel_source(**settings)))


def test_code_does_not_grow_with_a_regular_model():
    small, large = (code_of(chain(size), dt=0.1).count("\n") for size in (60, 240))
    assert large < 1.2 * small


def test_a_step_along_a_chain_is_one_loop():
    step = code_of(chain(100), dt=0.1).split("while iteration")[1]
    assert step.split("frame[segment")[0].count("while k <") == 1


@pytest.mark.parametrize("solver", [{"dt": 0.01}, {"rtol": 1e-8}, {"method": "stiff", "rtol": 1e-8}])
def test_a_long_chain_follows_its_matrix_exponential(solver):
    ds = sweep.run(chain(60), {"a": [0.5, 2]}, until=3, **solver)
    for a in (0.5, 2):
        expected = expm(3 * (np.eye(60, k=-1) - a * np.eye(60))).sum(axis=1)
        assert_allclose([ds[f"x{k}"].sel(a=a) for k in range(60)], expected, rtol=1e-6)


@pytest.mark.parametrize("pattern", ["chain", "ring", "hub", "dense", "diagonal"])
def test_large_linear_systems_in_any_order(pattern):
    size, random = 50, np.random.default_rng(0)
    ring = np.roll(np.eye(size), 1, 0) + np.roll(np.eye(size), -2, 0)
    links = {"ring": ring, "hub": ring + (np.arange(size) == 7), "dense": ring * 0 + 1, "diagonal": ring * 0}
    links["chain"] = np.eye(size, k=1) + np.eye(size, k=-1)
    order = random.permutation(size)
    couplings = (links[pattern] * random.uniform(-1, 1, (size, size)) * (1 - np.eye(size)))[order][:, order]
    side, p, x = random.normal(size=size), IRBuilder(), named_input("x")
    rows = [
        {int(j): x * row[j] for j in np.flatnonzero(row)} | {i: x + 20} for i, row in enumerate(couplings)
    ]
    result = p.result("y", size)
    for k, value in enumerate(factorised(p, rows)([x * value for value in side])):
        p.store(result, k, value)
    (found,), source = run(p, x=X)
    expected = [np.linalg.solve(x * couplings + (x + 20) * np.eye(size), x * side) for x in X]
    assert_allclose(found, expected, rtol=1e-11)
    assert pattern == "dense" or source.rows < 20 * size


def test_series_along_a_chain_share_their_clock():
    record = {f"x{k}": f"series(x{k}, 1)" for k in range(60)} | {"often": "series(x1, 0.5)"}
    model = chain(60)
    ds = sweep.run(model, until=3, dt=0.01, record=record)
    expected = [expm(t * (np.eye(60, k=-1) - np.eye(60))).sum(axis=1) for t in np.arange(7) / 2]
    assert_allclose([ds[f"x{k}"] for k in range(60)], np.transpose(expected[::2]), rtol=1e-6)
    assert_allclose(ds.often, np.array(expected)[:, 1], rtol=1e-6)
    assert model.kernel_source(dt=0.01, record=record).count("while not is_cancelled") < 10
