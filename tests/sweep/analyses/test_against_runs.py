"""Long runs of generated models must settle on the stable equilibria and cycles that the analyses list."""

import numpy as np
import pytest

import sweep

pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")

GROWTH = ["N*(1 - N/K)", "N*(1 - (N/K)^2)", "N*(1 - N/K)*(N + 0.2)/(N + 1)", "N*(2*exp(-0.7*N/K) - 1)"]
RESPONSE = ["N/(1 + N)", "(1 - exp(-N))", "tanh(N/2)", "N^2/(1 + N^2)"]
RULE = ["where(N > T, E*N, 0)", "E*N*(N + P > T)", "where(P < T/4, E*N, 0)", "E*N*(N > T) + 0.1*N*(N > T/2)"]


def generated(random, rule="0"):
    """Return a predator and its prey."""
    growth, response = random.choice(GROWTH), random.choice(RESPONSE)
    return sweep.Model(f"""
        dN/dt = {growth} - {response}*P - ({rule})
        dP/dt = P*({response} - m - c*P)
        N(0) = 1; P(0) = 0.5; N, P >= 0
        K = 5; T = 2; E = 1; m = {random.choice([0.4, 0.5, 0.6])}; c = {random.choice([0.02, 0.05])}
    """)


def ranges(model, over, fixed=None):
    record = {f"{name}_{kind}": f"{kind}({name})" for name in "NP" for kind in ("min", "max")}
    return sweep.run(
        model, over, fixed=fixed, until=3000, discard=2800, record=record, rtol=1e-9, step_check=False
    )


def check_equilibria(seed):
    """Return how many runs came to a steady state, and how many of those were on a threshold."""
    random = np.random.default_rng(seed)
    model = generated(random, RULE[seed % len(RULE)])
    over = {"K": random.uniform(1, 6, 4), "T": random.uniform(0.5, 4, 4), "E": random.uniform(0.1, 1.5, 3)}
    found, runs = sweep.equilibria(model, over), ranges(model, over)
    is_steady = (runs.N_max - runs.N_min < 1e-6) & (runs.P_max - runs.P_min < 1e-6)
    is_reached = found.stable & (abs(found.N - runs.N_max) + abs(found.P - runs.P_max) < 1e-4)
    assert is_reached.any("equilibrium").values[is_steady.values].all()

    # Conversely, a run that starts beside an equilibrium stays there just if that is stable.
    slowest = found.eigenvalue_real.isel(mode=-1)
    rows = found[["N", "P", "stable"]].where(abs(slowest) > 0.01).to_dataframe().dropna().reset_index()
    starts = rows[list(over)].assign(N_0=rows.N + 1e-4, P_0=rows.P + 1.3e-4)
    runs = ranges(model, {"case": starts})
    gap = sum(abs(runs[f"{name}_{kind}"] - rows[name].values) for name in "NP" for kind in ("min", "max"))
    is_ok = (runs.status == 0).values
    np.testing.assert_array_equal((gap < 1e-3)[is_ok], rows.stable[is_ok].astype(bool))
    is_sliding = np.isinf(found.eigenvalue_real).any("mode")
    return int(is_steady.sum()), int((is_reached & is_sliding).sum())


def check_cycles(seed):
    """Return how many runs came to a cycle."""
    model = generated(np.random.default_rng(seed))
    found, count = sweep.cycles(model, "K", (1, 12), longest=1), 0
    if found.sizes["branch"]:
        is_attracting = found.stable & (abs(found.multiplier_real.isel(mode=-1)) < 0.8)
        rows = found[["K", "N_min", "N_max", "P_max"]].where(is_attracting).to_dataframe().dropna()[::4]
        runs = ranges(model, {"K": rows.K.values}, {"N_0": 8})
        for name in ("N_min", "N_max", "P_max"):
            np.testing.assert_allclose(runs[name], rows[name], rtol=1e-4)
    runs = ranges(model, {"K": np.linspace(1.1, 11.9, 12)})
    for k in runs.K.values[runs.N_max - runs.N_min > 0.3]:
        covered = found.K.where(found.stable)
        assert ((covered.min("point") <= k) & (k <= covered.max("point"))).any()
        count += 1
    return count


def test_runs_settle_on_stable_equilibria():
    steady, sliding = np.sum([check_equilibria(seed) for seed in range(3)], axis=0)
    assert steady > 60
    assert sliding > 10


def test_runs_settle_on_stable_cycles():
    assert sum(check_cycles(seed) for seed in (1, 2)) > 5
