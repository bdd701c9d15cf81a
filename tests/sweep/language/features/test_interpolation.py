"""`interp` on named arrays."""

import numpy as np
import pytest

import sweep
from sweep import Model, ModelError

CURVE = "knots = [0, 1, 3]; values = [2, 4, 1]\n"


def test_the_values_can_be_swept():
    result = sweep.run(CURVE + "dx/dt = interp(t, knots, values); x(0) = 0", {"values[2]": [4, 6]}, until=4)
    areas = [np.trapezoid([2, middle, 1, 1], [0, 1, 3, 4]) for middle in (4, 6)]
    assert result.x.values == pytest.approx(areas, rel=1e-6)


def test_the_lists_stay_whole_beside_an_index_of_their_length():
    model = Model(CURVE + "i = 1..3; dN[i]/dt = interp(N[i], knots, values); N[i](0) = i - 0.5")
    rates = [model.equations.evaluate(f"rate(N[{i}])", {}) for i in (1, 2, 3)]
    assert rates == pytest.approx(np.interp([0.5, 1.5, 2.5], [0, 1, 3], [2, 4, 1]))
    assert model.equations.evaluate("interp(2, knots, [0, 1, 2])", {}) == 1.5


def test_long_arrays_may_be_formulas():
    text = "k = 0..300; day[k] = k/10; flow[k] = sin(k); dx/dt = interp(t, day, flow); x(0) = 0"
    expected = np.trapezoid(np.sin(np.arange(301)), dx=0.1)
    assert float(sweep.run(text, until=30).x) == pytest.approx(expected, abs=1e-6)


def test_points_out_of_order_give_no_number():
    model = Model(CURVE + "dx/dt = interp(x, knots, values); x(0) = 2")
    assert np.isnan(model.equations.evaluate("rate(x)", {"knots[2]": 4}))
    with pytest.raises(ModelError, match="must rise"):
        model.extend("knots = [0, 4, 3]")
    with pytest.raises(ModelError, match="one length"):
        model.extend("knots = [0, 4]")
