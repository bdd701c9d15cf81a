import re
from pathlib import Path

import numpy as np
import pytest

import sweep


@pytest.fixture
def sobol_indices():
    page = (Path(__file__).parents[3] / "docs" / "sensitivity.md").read_text("utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names["sobol_indices"]


def test_the_indices_of_ishigamis_function(sobol_indices):
    model = "dx/dt = sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a); x(0) = 0; a = 0; b = 0; c = 0"
    found = sobol_indices(model, dict.fromkeys("abc", (-np.pi, np.pi)), "x", count=4096, until=1)
    a, b, both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8, 0.1**2 * np.pi**8 * 8 / 225
    np.testing.assert_allclose(found.S1, np.array([a, b, 0]) / (a + b + both), atol=0.02)
    np.testing.assert_allclose(found.ST, np.array([a + both, b, both]) / (a + b + both), atol=0.02)


def test_it_stops_on_failed_runs(sobol_indices):
    with pytest.warns(sweep.SweepWarning, match="fail"), pytest.raises(ValueError, match="gave no value"):
        sobol_indices("logistic_quota", {"r": (0.3, 0.6), "h": (5, 15)}, "x", count=16, until=100)
