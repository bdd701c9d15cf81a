"""R0 from the equations, against Eqs. 3.76-3.84 and 3.126-3.132 of the dissertation."""

import pytest
from numpy.testing import assert_allclose

from sweep.analyses.registry import Analysis
from sweep.study.runner import DryRun

R1, MU, LAM, B, BETA, CAPACITY, HALF = 0.07, 0.004, 0.03, 0.01, 0.01, 0.01, 0.001
LEAVING = MU + LAM
WHOLE = BETA * CAPACITY * LEAVING + R1 * LAM * (HALF + CAPACITY)
LARVAE = R1 * LAM * (HALF + CAPACITY) / WHOLE
FOOD1, FOOD2 = (1 - LARVAE) * HALF / (HALF + CAPACITY), 2 * HALF**2 / (CAPACITY**2 + HALF**2)
EXPECTED = {
    "number1": WHOLE / ((HALF + CAPACITY) * B * LEAVING),
    "number2": [R1 * LAM * (1 - FOOD2 / 2) / (B * (MU + w * LAM)) for w in (1, 0.001)],
    "elasticity1": [LARVAE, -1, LARVAE * MU / LEAVING, -LARVAE * MU / LEAVING, 1 - LARVAE, FOOD1, -FOOD1],
    "elasticity2": [1, -1, MU / LEAVING, -MU / LEAVING, FOOD2, -FOOD2],
}


@pytest.mark.parametrize("name", EXPECTED)
def test_the_equations_give_the_published_formulas(name):
    (part,) = (each for each in DryRun("mussel_r0").parts() if each.name == name)
    result = Analysis.named(part.analysis).function(part.model, **part.keys)
    assert_allclose(result.computed, EXPECTED[name], rtol=1e-6)
