"""The syntax of delays in ODEs, and what is refused with them."""

import pytest

import sweep
from sweep import ModelError, SweepError
from sweep.kernels.model.delays import lags_in

LOGISTIC = "dN/dt = r*N*(1 - N(t - tau)); N(0) = 0.5; r = 1; tau = 1\n"


def rates(text):
    return sweep.Model(text).equations.system.rates


def test_a_named_expression_is_read_with_all_that_it_reads():
    parameters = "; N(0) = 1; a = 1; b = 2"
    assert (
        rates("dN/dt = f(t - a); f = sin(t)*N*N(t - 3)" + parameters)[0]
        is rates("dN/dt = f(t - a); f(t) = sin(t)*N(t)*N(t - 3)" + parameters)[0]
    )
    assert rates("dN/dt = f(t - a); f = sin(t)*N" + parameters) == rates(
        "dN/dt = sin(t - a)*N(t - a)" + parameters
    )


def test_a_sum_over_delays_is_written_out():
    (looped,), (indexed,) = (
        rates(f"dN/dt = {total}; N(0) = 1; h = 0.5; k = 1..3")
        for total in ("sum(N(t - j*h), j, 1, 3)", "sum(N(t - k*h), k)")
    )
    assert looped is indexed
    assert len(lags_in([looped])) == 3


def test_a_history_gives_the_start_unless_there_is_one():
    model = sweep.Model("dN/dt = -N(t - 1)\nN(t <= 1990) = 100*exp(0.1*(t - 1989))")
    assert model.parameters["N_0"] == pytest.approx(110.517, 1e-5)
    assert model.equations.system.start == 1990
    assert model.extend("N(1990) = 3").parameters["N_0"] == 3


def test_each_element_has_its_history():
    model = sweep.Model(
        "i = 1..3; dN[i]/dt = -N[i](t - tau[i]); tau = [1, 2, 3]\n"
        "N[i](t < 0) = 10*i; N[2](t < 0) = 7; N(0) = 1"
    )
    assert [(k, value.tag) for k, _, value in model.equations.system.history] == [(0, 10), (1, 7), (2, 30)]


def test_a_history_is_shown_and_replaced_as_other_lines_are():
    model = sweep.Model(LOGISTIC + "N(t<0) = 2").extend("N(t < 0) = 3\ndN/dt = -N(t - tau)")
    assert [line for line in repr(model).splitlines() if "<" in line] == ["N(t < 0) = 3"]
    assert r"N(t < 0) &= 3" in model._repr_latex_()
    assert sweep.Model(repr(model)).equations.system == model.equations.system


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y = N(t - N)", "not on states or time"),
        ("y = N(t/2)", "Write a delay as t - tau"),
        ("y = N(t + 1)", "looks back"),
        ("y = N(1 - N)", r"To multiply, write N\*"),
        ("n = 3; y = sum(N(t - j), j, 1, n)", "Declare a range"),
        ("N(t < 0) = N", "not on states"),
        ("N(t < 5) = 1", r"Write N\(t < 0\)"),
        ("y = 2*N; y(t < 0) = 1", "follows from the states' histories"),
        ("N(t < 0) = 1; N(t <= 0) = 2", "already defined"),
        ("N(-1) = 1", r"x\(t < 0\)"),
    ],
)
def test_mistakes(line, message):
    with pytest.raises(ModelError, match=message):
        sweep.Model(LOGISTIC + line)


def test_a_map_has_no_history_formula():
    with pytest.raises(ModelError, match=r"N\[-1\]"):
        sweep.Model("N[n+1] = N[n-1]; N[0] = 1; N(n < 0) = 2")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sweep.run(LOGISTIC, until=1, record={"s": "spectrum()"}), "lyapunov"),
        (
            lambda: sweep.run(LOGISTIC + "when N > 1: N = 0.1", until=1, record={"l": "lyapunov()"}),
            "set times",
        ),
        (lambda: sweep.run("dN = -N(t - 1)*dt + dW; N(0) = 1", until=1, dt=0.1), "smooth path"),
        (lambda: sweep.run("-> N: N(t - 1); N(0) = 1", until=1, method="exact"), "smooth path"),
        (lambda: sweep.run(LOGISTIC + "N(t < 0) = t", {"r": [1, 2]}, until=0.5, carry="r"), "outlast"),
        (lambda: sweep.cycles(LOGISTIC, "r", (1, 2)), "`cycles` cannot follow an ODE with delays"),
        (lambda: sweep.boundaries(LOGISTIC, {"r": (1, 2), "tau": (1, 2)}), "`boundaries` cannot follow"),
        (lambda: sweep.branches(LOGISTIC, "tau", (-1, 2)), "comes to -.* at tau=-"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SweepError, match=message):
        call()
