"""The bundled study of extinction risk, against the stock's transition probabilities."""

import numpy as np
import pytest
from scipy import stats

import sweep


def risk(quota, sigma):
    """Follow the chance of each class of stock above the level of collapse, for 50 years."""
    edges = np.geomspace(100, 20_000, 1500)
    spawners = np.maximum(np.append(np.sqrt(edges[1:] * edges[:-1]), 1000) - quota, 1e-9)[:, None]
    strength = (edges - 0.6 * spawners) / (0.4 * spawners * np.exp(1.2 * (1 - spawners / 1000)))
    moves = np.diff(stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2)).cdf(strength))
    chances = moves[-1]
    for _ in range(49):
        chances = chances @ moves[:-1]
    return 1 - chances.sum()


def test_the_map_and_the_safe_quota(tmp_path):
    results = sweep.Study("extinction_risk", out=tmp_path).execute()
    with results["risk"] as chart, results["safe"] as safe, results["futures"]:
        for sigma, quota in ((0.2, 150), (0.6, 100)):
            point = chart.sel(sigma=sigma, quota=quota, method="nearest")
            assert abs(point.risk - risk(quota, sigma)) < 4 * point.risk_se
            largest = float(safe.quota.sel(sigma=sigma, method="nearest"))
            assert risk(largest, sigma) == pytest.approx(0.05, abs=0.009)
