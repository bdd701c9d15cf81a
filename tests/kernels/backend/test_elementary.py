"""The vectorised functions, against mpmath and at their limits."""

from functools import cache

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.special import gammaln

from sweep.kernels.backend.launch import Kernel
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import apply, named_input
from sweep.kernels.ir.operations import MEANING

UNARY = "exp log log10 sqrt sin cos tan tanh abs sign floor".split()
UNARY += "asin acos atan sinh cosh log2 log1p expm1 erf lgamma".split()
BINARY = "pow mod min max".split()
SPECIAL = np.array(
    [0.0, -0.0, 1, -1, 0.5, -0.5, 2, -2, 3, -3, np.inf, -np.inf, np.nan, 5e-324, 1e308, -1e308]
)
RANDOM = np.random.default_rng(1)


@cache
def kernel():
    program, x, y = IRBuilder(), named_input("x"), named_input("y")
    for op in UNARY + BINARY:
        program.store(program.result(op), 0, apply(op, x, y) if op in BINARY else apply(op, x))
    return Kernel.from_program(program, 1)


def compute(op, x, y=1.0):
    shape = np.broadcast(x, y).shape
    results = kernel()({"x": x, "y": y}, shape, np.zeros(1, np.uint8), keep_subnormals=True)
    return results[op][..., 0]


def worst_ulps(function, found, *arguments):
    with mpmath.workdps(60):
        exact = [function(*map(mpmath.mpf, values)) for values in zip(*arguments, strict=True)]
        return max(abs(a - b) / np.spacing(abs(float(b))) for a, b in zip(found, exact, strict=True))


def magnitudes(low, high):
    return 10 ** RANDOM.uniform(low, high, 1000)


ANGLES = np.r_[RANDOM.uniform(-10, 10, 1000), magnitudes(-20, 300), np.arange(1, 500) * 101 * (np.pi / 2)]
POSITIVE = np.r_[magnitudes(-320, 308), 1 + RANDOM.uniform(-1, 1, 1000) * magnitudes(-12, -0.3)]
FRACTIONS = np.r_[RANDOM.uniform(-1, 1, 300), magnitudes(-15, 0)[:300], magnitudes(-15, 0)[:300] - 1]


@pytest.mark.parametrize(
    ("op", "x"),
    {
        "exp": np.r_[RANDOM.uniform(-745, 709.7, 2000), -magnitudes(-20, 1)],
        "log": POSITIVE,
        "log10": POSITIVE,
        "sin": ANGLES,
        "cos": ANGLES,
        "tan": ANGLES,
        "tanh": np.r_[magnitudes(-20, 2), RANDOM.uniform(-2, 2, 1000)],
        "asin": FRACTIONS,
        "acos": FRACTIONS,
        "atan": np.r_[magnitudes(-20, 20), RANDOM.uniform(-3, 3, 1000)],
        "sinh": np.r_[magnitudes(-20, 2), RANDOM.uniform(-710.4, 710.4, 1000)],
        "cosh": np.r_[magnitudes(-20, 2), RANDOM.uniform(-710.4, 710.4, 1000)],
        "log2": POSITIVE,
        "log1p": np.r_[magnitudes(-30, 300), FRACTIONS],
        "expm1": np.r_[magnitudes(-20, 2), RANDOM.uniform(-40, 2, 1000)],
        "erf": np.r_[magnitudes(-20, 1), RANDOM.uniform(-6, 6, 1000)],
        "lgamma": np.r_[magnitudes(-300, 300), RANDOM.uniform(0, 14, 1000), 1 + FRACTIONS, 2 + FRACTIONS],
    }.items(),
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_within_four_ulp(op, x):
    exact = {"lgamma": mpmath.loggamma, "log2": lambda x: mpmath.log(x, 2)}.get(op) or getattr(mpmath, op)
    assert worst_ulps(exact, compute(op, x), x) < 4


def test_log2_is_whole_at_powers_of_two():
    assert_array_equal(compute("log2", 2.0 ** np.arange(-1074, 1024)), np.arange(-1074, 1024))


def test_lgamma_of_negative_numbers():
    x = -RANDOM.uniform(0, 30, 500)
    np.testing.assert_allclose(compute("lgamma", x), gammaln(x), rtol=1e-14, atol=1e-14)


def test_powers_are_within_four_ulp():
    x = np.r_[magnitudes(-300, 300), RANDOM.uniform(0.5, 2, 1000)]
    y = RANDOM.uniform(-700, 700, 2000) / np.log(x)
    assert worst_ulps(mpmath.power, compute("pow", x, y), x, y) < 4


def test_small_powers_are_within_four_ulp_and_whole_ones_exact():
    x = np.r_[magnitudes(-25, 25), RANDOM.uniform(0.5, 2, 3000)]
    y = np.r_[RANDOM.uniform(-12, 12, 2500), RANDOM.integers(-12, 13, 1500)]
    assert worst_ulps(mpmath.power, compute("pow", x, y), x, y) < 4
    base, exponent = np.meshgrid(np.arange(-12, 13), np.arange(13))
    assert_array_equal(compute("pow", base, exponent), base**exponent)


@pytest.mark.parametrize("op", UNARY + BINARY)
def test_zeros_infinities_and_nan(op):
    arguments = np.meshgrid(SPECIAL, SPECIAL)
    with np.errstate(all="ignore"):
        expected = MEANING[op](*arguments[: 1 + (op in BINARY)])
    found = compute(op, *arguments)
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=5e-324)
    if op in ("sin", "tan", "tanh", "sqrt", "pow"):
        assert_array_equal(np.signbit(found[expected == 0]), np.signbit(expected[expected == 0]))


@given(st.lists(st.floats(), min_size=2, max_size=20), st.floats(), st.sampled_from(UNARY + BINARY))
def test_a_value_does_not_depend_on_its_neighbours(xs, y, op):
    assert_array_equal(compute(op, np.array(xs), y), [compute(op, x, y) for x in xs])


def formula(build, x):
    program = IRBuilder()
    program.store(program.result("y"), 0, build(named_input("x")))
    kernel = Kernel.from_program(program, 3)
    return kernel({"x": x}, x.shape, np.zeros(1, np.uint8), keep_subnormals=True)["y"][..., 0]


def test_one_minus_exp_keeps_its_digits():
    x = np.r_[magnitudes(-300, 2), -magnitudes(-300, 3), SPECIAL]
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(formula(lambda x: 1 - apply("exp", x), x), -np.expm1(x), rtol=1e-15)


@pytest.mark.parametrize("op", ["min", "max"])
def test_a_clamp_at_a_constant_passes_nan_on(op):
    assert_array_equal(formula(lambda x: apply(op, 0.5, x), SPECIAL), MEANING[op](0.5, SPECIAL))
    assert_array_equal(formula(lambda x: apply(op, x, 0), SPECIAL), MEANING[op](SPECIAL, 0))
