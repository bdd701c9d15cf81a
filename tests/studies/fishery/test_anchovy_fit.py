import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sweep
from sweep.studies.fishery._anchovy import observations


def recruits(x, a, capacity):
    return a * x / (1 + (a - 1) * x / capacity)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sweep.Study, "plot", lambda *_, **__: None)  # The plots have tests of their own.
        rules = {"share": [0, 0.4, 0.6], "reserve": [0, 4, 8]}
        return sweep.Study("anchovy_fit", out=tmp_path_factory.mktemp("anchovy"), over=rules).execute()


def test_the_fit_and_its_yield_agree_with_a_fine_grid(results):
    table, fit = observations(), results["fit"]
    a, capacity = np.meshgrid(np.geomspace(1, 30, 800), np.geomspace(5, 60, 800))
    squares = 0
    for start, end in zip(table.index, table.index[1:], strict=False):
        x = table.stock[start]
        for catch in np.interp(range(start, end), table.index, table.catch):
            x = np.maximum(1e-300, recruits(x, a, capacity) - catch)
        squares += np.log(x / table.stock[end]) ** 2
    is_inside = squares <= squares.min() * (1 + stats.f.ppf(0.95, 1, 7) / 7)
    for name, values in {"a": a, "K": capacity, "MSY": capacity * (a**0.5 - 1) / (a**0.5 + 1)}.items():
        expected = values[is_inside].min(), values.flat[squares.argmin()], values[is_inside].max()
        assert_allclose([fit[name + end] for end in ("_low", "", "_high")], expected, rtol=0.02)
    assert fit.interval_status.values.tolist() == [1, 0, 0, 0]


def test_the_risk_of_a_rule_agrees_with_numpy(results):
    a, capacity, spread = (np.tile(results["fit"][f"{name}_draws"].values, 10) for name in ("a", "K", "s"))
    random, x, lowest = np.random.default_rng(0), 8.75, np.inf
    for _ in range(20):
        before = recruits(x, a, capacity)
        catch = 0.6 * np.maximum(0, before * random.lognormal(0, 0.25, len(a)) - 4)
        x = np.maximum(0, before - catch) * random.lognormal(0, spread)
        lowest = np.minimum(lowest, x)
    rule = results["rules"].sel(share=0.6, reserve=4)
    assert abs(rule.risk - (lowest < 1).mean()) < 3 * rule.risk_se
