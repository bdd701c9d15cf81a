"""Parameter sets in proportion to their likelihood, by emcee's sampler (Foreman-Mackey et al. 2013)."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from sweep.analyses.fit.peaks import Peaks
from sweep.analyses.fit.surface import Surface

_FEWEST_WALKERS, _WALKERS_PER_PARAMETER = 128, 24
_FIRST_STEPS, _MOST_STEPS = 200, 12_800
_CANDIDATES_PER_WALKER = 16
# A chain has converged when it is this many autocorrelation times long after its burn-in, which is its first
# third, and Gelman and Rubin's statistic for the halves of all the walkers is no larger than this.
_ENOUGH_TIMES, LARGEST_RHAT = 15, 1.1


@dataclass(frozen=True)
class Sampler:
    """Samples one point's surface. The prior is flat in each parameter, or `log_uniform` in some.

    Walkers move by the logarithms of positive parameters, which straightens a ridge such as q*K = constant.
    """

    surface: Surface
    row: int
    log_uniform: Collection[str]

    def sample(self, peaks: Peaks, count: int, seed: int) -> tuple[np.ndarray, float, float]:
        """Return the draws in rows, their effective number, and the largest R-hat."""
        import emcee

        random, size = np.random.default_rng(seed), len(self.surface.box)
        walkers = max(_FEWEST_WALKERS, _WALKERS_PER_PARAMETER * size)
        # Differential evolution: at its usual stride, at a whole one that can reach another peak, and at a
        # short one for a curved ridge.
        strides = [(None, 0.7), (1.0, 0.1), (0.5 / (2 * size) ** 0.5, 0.2)]
        moves = [(emcee.moves.DEMove(gamma0=stride), share) for stride, share in strides]
        chains = emcee.EnsembleSampler(walkers, size, self._log_density, moves=moves, vectorize=True)
        state = emcee.State(self._starts(peaks, walkers, random))
        state.random_state = np.random.RandomState(random.integers(2**32)).get_state()
        steps = max(_FIRST_STEPS, 2 * ceil(count / walkers))
        while True:
            state = chains.run_mcmc(state, steps - chains.iteration, skip_initial_state_check=True)
            kept = chains.get_chain(discard=steps // 3)
            time = np.nan_to_num(emcee.autocorr.integrated_time(kept, tol=0).max(), nan=len(kept))
            rhat, needed = _split_rhat(kept), time * max(_ENOUGH_TIMES, count / walkers)
            if (len(kept) >= needed and rhat <= LARGEST_RHAT) or steps >= _MOST_STEPS:
                break
            steps = min(int(np.clip(1.7 * needed, 1.3 * steps, 3 * steps)), _MOST_STEPS)
        thinned = kept[np.linspace(len(kept) - 1, 0, ceil(count / walkers), endpoint=False).astype(int)]
        draws = random.permutation(thinned.reshape(-1, size))[:count]
        return self._values(draws), min(count, walkers * len(kept) / max(time, 1)), rhat

    @cached_property
    def _is_positive(self) -> np.ndarray:
        return (self.surface.low >= 0) & (self.surface.steps == 0)

    def _values(self, positions: np.ndarray) -> np.ndarray:
        low, steps = self.surface.low, self.surface.steps
        values = np.where(self._is_positive, np.exp(positions), positions)
        return np.where(steps > 0, low + steps * np.round((values - low) / steps), values)

    def _log_density(self, positions: np.ndarray) -> np.ndarray:
        surface, places = self.surface, self._values(positions)
        is_inside = ((places >= surface.low) & (places <= surface.high)).all(axis=1)
        density = np.full(len(places), -np.inf)
        if is_inside.any():
            is_stretched = self._is_positive & [name not in self.log_uniform for name in surface.box]
            loglik = surface.at(np.array([self.row]), places[None, is_inside])[0][0]
            density[is_inside] = loglik + positions[is_inside][:, is_stretched].sum(axis=1)
        return density

    def _starts(self, peaks: Peaks, walkers: int, random: np.random.Generator) -> np.ndarray:
        """Resample by importance from a wide normal distribution about each peak, so each has its share."""
        surface, information = self.surface, self.surface.around(peaks.rows, peaks.places).information
        # A peak at 0 has no logarithm, so each is moved a little way into its range.
        width = surface.high - surface.low
        nudge = np.minimum(0.3 / surface.scales(information), 0.3 * width)
        places = np.where(
            self._is_positive & (peaks.places < nudge),
            np.minimum(peaks.places + nudge, surface.high),
            peaks.places,
        )
        centres, stretch = (
            np.where(self._is_positive, np.log(places), places),
            np.where(self._is_positive, places, 1),
        )
        # A parameter that the data leave free spreads over its range, and one with steps over its own step.
        spans = np.where(
            self._is_positive,
            np.minimum(np.log(surface.high / surface.low), 3),
            np.where(surface.steps > 0, surface.steps, width),
        )
        information, least = information * stretch[:, None] * stretch[..., None], np.diag(12 / spans**2)
        precision = (information * (1 + 1e-9 * np.eye(len(width))) + least) / 2
        factors = np.linalg.cholesky(precision)
        owners = random.integers(0, len(centres), _CANDIDATES_PER_WALKER * walkers)
        normals = random.standard_normal((len(owners), len(width)))
        positions = (
            centres[owners] + np.linalg.solve(factors[owners].swapaxes(1, 2), normals[..., None])[..., 0]
        )
        proposal = np.log(factors.diagonal(0, 1, 2)).sum(axis=1)[owners] - (normals**2).sum(axis=1) / 2
        weights = self._log_density(positions) - proposal + random.gumbel(size=len(owners))
        chosen = np.argsort(-weights)[:walkers]
        is_possible = np.isfinite(weights[chosen, None])
        return np.where(
            is_possible, positions[chosen], positions[chosen[0]] if is_possible.any() else centres[0]
        )


def _split_rhat(chain: np.ndarray) -> float:
    """Return the largest potential scale reduction of any parameter, with each walker's halves as chains."""
    half = len(chain) // 2
    parts = np.concatenate([chain[:half], chain[half : 2 * half]], axis=1)
    within, between = parts.var(axis=0, ddof=1).mean(axis=0), parts.mean(axis=0).var(axis=0, ddof=1)
    return float(np.nan_to_num(np.sqrt((half - 1) / half + between / within), nan=np.inf).max())
