import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import differential_evolution

import sweep
from sweep.studies.fishery._anchovy import observations


def test_the_fit_agrees_with_scipy_and_admits_its_doubts(tmp_path, capsys):
    table = observations()

    def squares(k):
        total = 0
        for start, end in zip(table.index, table.index[1:], strict=False):
            x = table.stock[start]
            for catch in np.interp(range(start, end), table.index, table.catch):
                x = np.maximum(0, k[0] + k[1] * x + k[2] * x**2 - catch)
            total += (x - table.stock[end]) ** 2
        return total

    ranges = [(-15, 15), (-2, 8), (-0.6, 0.4)]
    expected = differential_evolution(
        squares, ranges, seed=0, tol=1e-10, vectorized=True, updating="deferred"
    )
    fit = sweep.Study("anchovy_fit", out=tmp_path).execute()["fit"]
    assert_allclose([fit.k1, fit.k2, fit.k3, fit.objective], [*expected.x, expected.fun], rtol=1e-4)
    assert "k1 = -8.51, from -15*" in capsys.readouterr().out
