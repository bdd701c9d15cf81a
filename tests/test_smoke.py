"""One closed form for each method and analysis, and for the functions, for `make quick`."""

import numpy as np
import pytest

import sweep
from sweep.analyses.registry import ANALYSES
from sweep.kernels.integrate.steppers import STEPPERS

DECAY = "dN/dt = -N/2; N(0) = 100"
DEATHS = "N ->: N/2; N(0) = 100"
MEAN = {"replicates": 4000, "seed": 1, "record": {"N": "average(final(N))"}}
# The model and settings of each method that needs its own. All have the mean 100/e at time 2.
METHODS = {
    "map": ("N[n+1] = N*exp(-1/2); N[0] = 100", {"method": None}),
    "rk4": (DECAY, {"dt": 0.01}),
    "euler": ("dN = -N/2*dt + N/10*dW; N(0) = 100", {"dt": 0.002, **MEAN}),
    "leap": (DEATHS, {"dt": 0.01, **MEAN}),
    "exact": (DEATHS, MEAN),
}

QUOTA = "dx/dt = r*x*(1 - x) - h; x(0) = 1; r = 1; h = 0.16"
EFFORT = "dx/dt = x*(1 - x) - E*x; x(0) = 1; E = 0.2"
SLOPE = "C[n+1] = C + a; C[0] = 0; a = 1"
LOGISTIC_MAP = "x[n+1] = r*x*(1 - x); x[0] = 0.1; r = 3"


def fold_ratio():
    folds = sweep.boundaries(QUOTA, {"h": (0.1, 0.4), "r": (0.5, 1.5)})
    return (folds.h / folds.r).max()


ANSWERS = {
    "run": (lambda: sweep.run(EFFORT, {"E": [0.1, 0.4]}, until=100).x, [0.9, 0.6]),
    "equilibria": (lambda: sweep.equilibria(QUOTA).x, [0.2, 0.8]),
    "branches": (lambda: sweep.branches(QUOTA, "h", (0.1, 0.4)).bifurcation_h, [0.25]),
    "cycles": (lambda: sweep.cycles(LOGISTIC_MAP, "r", (2.8, 3.5), longest=2).bifurcation_r, [3, 1 + 6**0.5]),
    "boundaries": (fold_ratio, 0.25),
    "critical": (lambda: sweep.critical(EFFORT, "E", (0, 0.9), "final(x) < 0.7", until=100), 0.3),
    "elasticity": (lambda: sweep.elasticity(EFFORT, "E", until=100).x, -0.25),
    "control": (lambda: sweep.control(EFFORT, {"E": (0, 1)}, "integral(E*x)", until=10).x[100], 0.5),
    "fit": (lambda: sweep.fit(SLOPE, "y ~ poisson(C)", {"a": (0, 9)}, data={"t": [1, 2], "y": [4, 11]}).a, 5),
    "sensitivity": (lambda: sweep.sensitivity(SLOPE, {"a": (0, 1)}, until=1, samples=2**12).C_first, 1),
    "optimum": (lambda: sweep.optimum(EFFORT, {"E": (0, 0.9)}, "final(E*x)", until=100).E, 0.5),
}


@pytest.mark.parametrize("method", STEPPERS)
def test_a_method_follows_exponential_decay(method):
    model, settings = METHODS.get(method, (DECAY, {}))
    result = sweep.run(model, until=2, **{"method": method, **settings})
    # The standard error of the mean is 0.23% at most.
    assert result.N.item() == pytest.approx(100 / np.e, rel=0.01 if "replicates" in settings else 1e-5)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_an_analysis_gives_its_closed_form(analysis):
    compute, expected = ANSWERS[analysis]
    np.testing.assert_allclose(compute(), expected, rtol=1e-4)


def test_kernels_compute_elementary_functions():
    formulas = {
        "exp(x)": np.exp,
        "log(x)": np.log,
        "sin(x)": np.sin,
        "tanh(x)": np.tanh,
        "x^x": lambda x: x**x,
    }
    record = {f"f{number}": f"final({formula})" for number, formula in enumerate(formulas)}
    result = sweep.run("x[n+1] = 2*x; x[0] = 1", {"x_0": [0.1, 0.7, 3]}, until=1, record=record)
    for name, function in zip(record, formulas.values(), strict=True):
        np.testing.assert_allclose(result[name], function(2 * result.x_0), rtol=1e-14)
