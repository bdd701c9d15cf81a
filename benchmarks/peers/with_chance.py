"""Noisy models in NumPy and in rebop. Each returns one value for each replicate.

NumPy gets its fastest generator, arithmetic in place, and blocks of replicates that stay in the cache.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.harness import require

Block = Callable[[np.random.Generator, int], np.ndarray]


def in_blocks(block: Block, replicates: int, size: int) -> np.ndarray:
    """Run so many replicates, `size` at a time."""
    generator = np.random.Generator(np.random.SFC64(0))
    return np.concatenate([block(generator, size) for _ in range(max(replicates // size, 1))])


def ricker(
    generator: np.random.Generator, size: int, steps: int, r: float, K: float, sigma: float
) -> np.ndarray:
    """Return the final sizes of a Ricker map with lognormal noise."""
    N, growth, crowding = np.full(size, K / 2), np.empty(size), np.empty(size)
    for _ in range(steps):
        generator.standard_normal(out=growth)
        growth *= sigma
        growth += r
        growth -= np.multiply(N, r / K, out=crowding)
        N *= np.exp(growth, out=growth)
    return N


def logistic(
    generator: np.random.Generator, size: int, steps: int, dt: float, r: float, K: float, sigma: float
) -> np.ndarray:
    """Return the final sizes of a logistic Itô equation, by Euler and Maruyama's method."""
    x, factor, crowding = np.full(size, K / 2), np.empty(size), np.empty(size)
    for _ in range(steps):
        generator.standard_normal(out=factor)
        factor *= sigma * dt**0.5
        factor += 1 + r * dt
        factor -= np.multiply(x, r * dt / K, out=crowding)
        x *= factor
    return x


def binomial_sir(
    generator: np.random.Generator, size: int, steps: int, beta: float, gamma: float, N: int, I_0: int
) -> np.ndarray:
    """Return how many escape a chain-binomial epidemic."""
    susceptible, infected = np.full(size, N - I_0), np.full(size, I_0)
    for _ in range(steps):
        new = generator.binomial(susceptible, -np.expm1(infected * (-beta / N)))
        infected -= generator.binomial(infected, -np.expm1(-gamma))
        infected += new
        susceptible -= new
    return susceptible


def exact_sir(replicates: int, until: float, beta: float, gamma: float, N: int, I_0: int) -> np.ndarray:
    """Return each run's number of jumps. The solver is called directly, so it builds no xarray Dataset."""
    model = require("rebop").Gillespie()
    model.add_reaction(beta / N, ["S", "I"], ["I", "I"])
    model.add_reaction(gamma, ["I"], ["R"])
    model.gillespie.set_init({"S": N - I_0, "I": I_0})
    ends = (
        model.gillespie.run(until, 1, params={}, seed=seed, sparse=False)[1] for seed in range(replicates)
    )
    return np.array([N - I_0 - end["S"][-1] + end["R"][-1] for end in ends])
