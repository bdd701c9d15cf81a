import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import sweep
from sweep.studies.communities.persistence import PERSISTS, cavity


def test_the_species_that_persist_are_those_of_scipy_with_the_same_matrices():
    record, fixed = {"share": PERSISTS, "matrix": "A[i, j]"}, {"S": 5, "spread": 0.25}
    found = sweep.run("random_community", until=2000, replicates=8, record=record, fixed=fixed)
    ends = [
        solve_ivp(
            lambda _, n, a=a: n * (1 - a @ n) + 1e-10, (0, 2000), [0.2] * 5, "LSODA", rtol=1e-8, atol=1e-14
        ).y[:, -1]
        for a in found.matrix.values
    ]
    assert_array_equal(found.share, (np.array(ends) > 1e-5).mean(axis=1))
    assert len(np.unique(found.share)) > 1


def test_the_limit_of_many_species_is_that_of_a_large_community():
    species, (spread, share) = 400, cavity(np.array(0.5), 400, 0.5)
    random, shares = np.random.default_rng(0), []
    for _ in range(6):
        matrix, n = random.normal(0.5, spread, (species, species)), np.full(species, 1 / species)
        np.fill_diagonal(matrix, 1)
        # At an equilibrium that nothing can invade, each abundance is what the others leave, or else 0.
        for _ in range(1500):
            deficit = 1 - matrix @ n
            n = np.maximum(0, n + 0.5 * (deficit - 0.99 * deficit[n > 0].mean()))
        shares.append((n > 0).mean())
    assert_allclose(np.mean(shares), share, atol=0.025)
