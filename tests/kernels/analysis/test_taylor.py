"""Taylor coefficients, against Cauchy's integral; and the search for conserved sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from sweep.kernels.analysis.linear_invariants import conserved_sums
from sweep.kernels.analysis.taylor import NoSeriesError, TaylorCoefficients
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ZERO, apply, make_node, named_input, number, symbol, where

X, Y, Z = (symbol("state", k) for k in range(3))
PATH, ORDER = (0.4, 0.3, -0.2, 0.1), 12
UNARY = {name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh")}
UNARY |= {"asin": np.arcsin, "atan": np.arctan, "cosh": np.cosh, "log1p": np.log1p, "erf": special.erf}
CASES = {name: (apply(name, X), function) for name, function in UNARY.items()} | {
    "quotient": (2 * X * (1 - X) / (3 * (1 + X)), lambda x: 2 * x * (1 - x) / (3 + 3 * x)),
    "reciprocal": (X * (1 / (2 + X)), lambda x: x / (2 + x)),
    "whole power": ((2 * X) ** 5, lambda x: 32 * x**5),
    "power": (X**-1.3, lambda x: x**-1.3),
    "base": (apply("pow", 2, X), lambda x: 2**x),
    "branches": (where(X > 1, X, abs(-X * X)) + apply("min", X, 1), lambda x: x * x + x),
    "overflow": (X + 1 / (1 + apply("exp", 1e4 * X)), lambda x: x),
}


@pytest.mark.parametrize(("expression", "function"), CASES.values(), ids=CASES)
def test_coefficients_are_those_of_the_function_along_a_path(expression, function):
    series, start = TaylorCoefficients([expression], [X]), named_input("start")
    series.start({X: start})
    terms = [
        series.extend(k, {X: number(PATH[k]) if k < len(PATH) else ZERO})[0] for k in range(1, ORDER + 1)
    ]
    circle = 0.5 * np.exp(2j * np.pi * np.arange(128) / 128)
    expected = np.fft.fft(function(np.polyval(PATH[::-1], circle))).real / 128 / 0.5 ** np.arange(128)
    found = evaluate(terms, {start: np.float64(PATH[0])})
    assert_allclose(found, expected[1 : ORDER + 1], rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize("expression", [X**Y, make_node("sum", (X, symbol("j"), ZERO, named_input("n")))])
def test_an_expression_without_a_recurrence_is_refused(expression):
    with pytest.raises(NoSeriesError):
        TaylorCoefficients([expression], [X, Y])


def test_conserved_sums_are_found_term_by_term():
    k = named_input("k")
    assert conserved_sums([-k * X * Y, -(2 * Y * k * X), -Z]) == [{0: -2, 1: 1}]
    assert conserved_sums([-k * X * Y, k * X * Y - Y, Y]) == [{0: 1, 1: 1, 2: 1}]
    assert conserved_sums([-k * X * Y, k * X * Y - Y, ZERO]) == []
