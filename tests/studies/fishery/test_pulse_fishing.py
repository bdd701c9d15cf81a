"""The bundled study of pulse fishing, against the periodic solution of logistic growth."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import sweep

R, K = 0.5, 100


def quickest_recovery(pulse):
    """Return the least time in which any depensatory stock makes up for a pulse of this much effort."""

    def recovery(stock):
        return quad(lambda x: K / (2 * x * (1 - x / K) * (x - 20)), stock * np.exp(-pulse), stock)[0]

    return minimize_scalar(recovery, bounds=(20 * np.exp(pulse), K)).fun


def test_yields_best_efforts_and_collapse(tmp_path):
    results = sweep.Study("pulse_fishing", out=tmp_path).execute()
    with results["yields"] as yields, results["best"] as best, results["depensation"] as depensation:
        escape, growth = np.exp(-0.2 * 5), np.exp(R * 5)
        before_a_pulse = K * (escape * growth - 1) / (escape * (growth - 1))
        found = yields.sustained.sel(E=0.2, fishing=["constant effort", "every 5 years"])
        assert_allclose(found, [0.2 * K * (1 - 0.2 / R), before_a_pulse * (1 - escape) / 5], rtol=1e-5)

        assert_allclose(best.E, R / 2, rtol=1e-3)
        assert_allclose(best.objective, K * np.tanh(R * best.interval / 4) / best.interval, rtol=1e-6)

        fate = depensation.persists.sel(interval=5).to_series()
        assert quickest_recovery(fate[fate > 0].index.max() * 5) < 5
        assert quickest_recovery(fate[fate == 0].index.min() * 5) > 5
