import pytest
import sympy

import sweep
from sweep.kernels.ir.operations import UNARY_FUNCTIONS


def test_sympy_finds_an_equilibrium_and_its_hopf_point():
    model = sweep.Model("""
    dN/dt = r*N*(1 - N/K) - eaten;  dP/dt = e*eaten - m*P;  eaten = a*N*P/(h + N)
    N(0) = 1; P(0) = 1; r = 1; K = 3; a = 1; h = 1; e = 0.5; m = 0.2
    """).to_sympy()
    (n, p), (_, k, a, h, e, m) = model.states, model.parameters
    assert model["eaten"] == a * n * p / (h + n)
    (rest,) = sympy.solve([model.rates[0] / n, model.rates[1] / p], model.states, dict=True)
    assert sympy.simplify(rest[n] - h * m / (a * e - m)) == 0
    (hopf,) = sympy.solve(sympy.simplify(model.jacobian.subs(rest).trace()), k)
    assert sympy.simplify(hopf - h - 2 * rest[n]) == 0
    assert float(hopf.subs(model.values)) == pytest.approx(7 / 3)


def test_names_that_sympy_has_for_its_own_are_plain_symbols():
    model = sweep.Model(
        "S -> I: beta*S*I/N; I ->: gamma*I; N = S + I; S(0) = 9; I(0) = 1; beta = 2; gamma = 1"
    )
    symbolic = model.to_sympy()
    s, i, beta, gamma = (symbolic[name] for name in ("S", "I", "beta", "gamma"))
    assert list(symbolic.rates) == [-beta * s * i / (s + i), beta * s * i / (s + i) - gamma * i]


def test_formulas_numbers_time_data_delays_and_draws():
    model = sweep.Model("""
    x[n+1] = b*x[n-2]/3 + 0.1*x^(2/3) + sin(2*pi*n/12)*rain + poisson(c) + sum(j*x, j, 1, c)
    b = 2*c; c = 4; rain = data(); x[0] = 1
    """).to_sympy()
    (x,), (c,), n = model.states, model.parameters, model.time
    earlier, rain = (sympy.Function(name, real=True) for name in ("x", "rain"))
    expected = 2 * c * earlier(n - 2) / 3 + x ** sympy.Rational(2, 3) / 10 + c + x * c * (c + 1) / 2
    assert sympy.expand(model.rates[0].doit() - expected) == sympy.sin(sympy.pi * n / 6) * rain(n)


@pytest.mark.parametrize(
    "rate",
    [
        *(f"{name}(a*x)" for name in UNARY_FUNCTIONS),
        "min(x, a) + max(x, a, 0) + mod(7*x, a) + x/(1 - exp(-x))",
        "where(x > a and not x == 2 or a != 1, -x, 2) + season(0, 1, 2) + interp(x, [0, 1], [2, a])",
    ],
)
def test_each_function_has_the_value_that_it_has_in_a_run(rate):
    model = sweep.Model(f"dx/dt = {rate}; x(0) = 0.7; a = 0.4")
    symbolic = model.to_sympy()
    value = symbolic.rates[0].subs({**symbolic.values, symbolic["x"]: 0.7, symbolic.time: 0})
    assert float(value) == pytest.approx(model.equations.evaluate("rate(x)", {}), rel=1e-13)


def test_a_matrix_model_has_its_matrix_as_its_jacobian():
    model = sweep.Model("N[n+1] = A @ N; N[0] = [1, 1]; A = [[0, 2], [0.5, 0.25]]").to_sympy()
    assert list(map(float, model.jacobian.subs(model.values))) == [0, 2, 0.5, 0.25]
    assert model.jacobian[0, 1] == model["A[1, 2]"]
