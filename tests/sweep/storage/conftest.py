import pytest

import sweep

MODEL = """
x[n+1] = α*x[n] + h
x[0] = 1
α = 2      # croissance [1/année]
h = 0      # récolte [days since spawning]
"""


@pytest.fixture
def formulas():
    """Return a function that evaluates formulas over a grid, which needs no kernel."""

    def run(over, record=None, **options):
        return sweep.run(sweep.Model(MODEL), over, until=0, record=record or {"y": "α + h"}, **options)

    return run
