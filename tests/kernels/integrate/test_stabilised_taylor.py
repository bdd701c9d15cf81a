"""The damped series on y' = z y, whose solution is exp(z)."""

import math
from operator import mul

import numpy as np
from numpy.polynomial import Polynomial

from sweep.kernels.integrate.methods.stabilised_taylor import (
    DAMPED_ORDER,
    ORDER,
    REACH,
    damped,
    damping_error,
)
from sweep.kernels.ir.expr import TRUE, number

TERMS = [number(1 / math.factorial(k)) for k in range(1, ORDER + 1)]
GROWTH = Polynomial([1, *(term.tag for term in damped(TERMS, TRUE))])
ERROR = Polynomial([0, *(damping_error(list(map(mul, TERMS, row))).tag for row in np.eye(ORDER).tolist())])


def test_every_fast_mode_within_reach_shrinks():
    assert abs(GROWTH(-np.linspace(2, REACH, 500))).max() < 1 / 3


def test_no_mode_escapes_both_the_estimate_and_the_defect():
    z = np.add.outer(np.linspace(-25, 6, 400), 1j * np.linspace(0, 15, 200)).ravel()
    z = z[abs(z) > 0.5]
    defect = z * (GROWTH(z) - GROWTH.deriv()(z)) / (DAMPED_ORDER + 1)
    assert (abs(GROWTH(z) - np.exp(z)) < 4 * np.maximum(abs(ERROR(z)), abs(defect))).all()
