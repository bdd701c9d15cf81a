"""The bundled study of pulse fishing, against the periodic solution of logistic growth."""

import numpy as np
from numpy.testing import assert_allclose

import sweep

R, K = 0.5, 100


def test_yields_best_efforts_and_collapse(tmp_path):
    results = sweep.Study("pulse_fishing", out=tmp_path).execute()
    with results["yields"] as yields, results["best"] as best, results["depensation"] as depensation:
        escape, growth = np.exp(-0.2 * 5), np.exp(R * 5)
        before_a_pulse = K * (escape * growth - 1) / (escape * (growth - 1))
        found = yields.sustained.sel(E=0.2, fishing=["constant effort", "every 5 years"])
        assert_allclose(found, [0.2 * K * (1 - 0.2 / R), before_a_pulse * (1 - escape) / 5], rtol=1e-5)

        assert_allclose(best.E, R / 2, rtol=1e-3)
        assert_allclose(best.objective, K * np.tanh(R * best.interval / 4) / best.interval, rtol=1e-6)

        # The stock refills between rare pulses, and is lost if one leaves less than a fifth of it.
        rare = depensation.persists.sel(interval=15).load()
        assert abs(rare.E.where(rare > 0).max() - np.log(5) / 15) < 0.003
