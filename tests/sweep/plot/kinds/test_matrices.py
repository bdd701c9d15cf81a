import numpy as np
import pytest

import sweep
from sweep.plot.default_tables import defaults

STAGES = """
i, j = 1..2  # stage
N[i][n+1] = A @ N;  N[i][0] = 1;  [young, adults] = N
A = [[0, f], [0.5, 1]];  f = 4
"""


def cells(ax):
    return {(round(y), round(x)): text.get_text() for text in ax.texts for x, y in [text.get_position()]}


def test_elasticities_stand_where_their_elements_do():
    result = sweep.elasticity(sweep.Model(STAGES), "A", until=0, record={"rate": "exp(growth(N))"})
    ax = sweep.plot.matrix(result)
    # The multiplier is 2, with the structure (2, 1) and the values (1, 4).
    assert cells(ax) == {(0, 1): "0.333", (1, 0): "0.333", (1, 1): "0.333"}
    assert ax.yaxis_inverted()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("from stage", "to stage")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["young", "adults"]
    assert defaults(result)[0]["kind"] == "matrix"


def test_a_record_with_two_indices_in_panels():
    result = sweep.run(sweep.Model(STAGES), {"f": [-3, 4]}, until=0, record={"entries": "A"})
    left, right = sweep.plot.matrix(result, panels="f")
    assert cells(left) == {(0, 1): "−3.000", (1, 0): "0.500", (1, 1): "1.000"}
    assert np.isclose(float(cells(right)[0, 1]), 4)
    with pytest.raises(sweep.SweepError, match="no room for 'f'"):
        sweep.plot.matrix(result)


def test_other_results_are_refused():
    with pytest.raises(sweep.SweepError, match="elasticities of a matrix"):
        sweep.plot.matrix(sweep.elasticity(sweep.Model(STAGES), "f", until=0, record={"twice": "2*f"}))
