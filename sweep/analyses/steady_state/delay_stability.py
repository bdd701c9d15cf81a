"""The stability of an equilibrium of an ODE with delays, from its characteristic roots."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from sweep.analyses.steady_state.linear_invariants import EliminatedStates
from sweep.analyses.steady_state.stability import Linearisation, Spectra
from sweep.errors import SweepError
from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ONE, ZERO, Expr
from sweep.kernels.model.delays import lags_in
from sweep.kernels.model.system import System, at_rest, past, state
from sweep.kernels.solve.characteristic_roots import (
    FEWEST_NODES,
    MOST_UNKNOWNS,
    LinearDelays,
    rightmost_roots,
)

FURTHER_ROOTS = 7  # that are listed besides one for each state

_DOUBT = 1e-11  # of a root's real part, as a share of the rates that it is made of


class DelayLinearisation(Linearisation):
    """The Jacobian by the present states, and one by those at each delay. `rows` has their sum."""

    def __init__(self, system: System, eliminated: EliminatedStates, further: int) -> None:
        super().__init__(replace(system, rates=tuple(at_rest(system.rates))), {}, eliminated)
        self.listed, self._lags = self.modes + further, list(lags_in(system.rates))
        rates, self._delayed = [system.rates[k] for k in self.origins], []
        for lag in self._lags:
            entries: dict[tuple[int, int], Expr] = {}
            for j, k in enumerate(self.origins):
                along = {past(e, lag): derivative([value], {state(k): ONE})[0] for e, value in eliminated}
                column = at_rest(derivative(rates, along | {past(k, lag): ONE}))
                entries |= {(i, j): entry for i, entry in enumerate(column) if entry is not ZERO}
            self._delayed.append(entries)
        self._read = np.array(sorted({j for entries in self._delayed for _, j in entries} or {0}))
        if FEWEST_NODES * len(self._read) > MOST_UNKNOWNS:
            raise SweepError(
                f"{len(self._read):,} states are read at a delay, and the limit for equilibria is "
                f"{MOST_UNKNOWNS // FEWEST_NODES}. Use sweep.run with the record settled()."
            )

    def spectra(self, inputs: Mapping[str, Any], roots: np.ndarray) -> Spectra:
        return replace(super().spectra(inputs, roots), leading=self.modes)

    def _analyse(self, inputs: Mapping[str, Any], roots: np.ndarray) -> tuple[np.ndarray, ...]:
        undelayed, _, is_doubtful = super()._analyse(inputs, roots)
        inside = self._inside(roots)
        delayed = np.stack([self._slopes(inputs, inside, entries) for entries in self._delayed], 1)
        lags = [np.broadcast_to(x, len(roots)) for x in evaluate(self._lags, self._leaves(inputs, inside))]
        whole = LinearDelays(self._slopes(inputs, inside) - delayed.sum(1), delayed, np.stack(lags, 1))
        has_slopes = np.isfinite(whole.present).all((1, 2)) & ~np.isnan(undelayed).any(1)
        rows = np.flatnonzero(has_slopes & (whole.lags >= -_DOUBT).all(1))
        found, size = np.full((len(roots), self.listed), complex(np.nan, np.nan)), np.zeros(len(roots))
        if len(rows):
            system = whole._replace(lags=np.maximum(whole.lags, 0)).take(rows)
            found[rows], size[rows] = rightmost_roots(system, self.listed, self._read), system.size

        # A root is 0 whatever the delays or not at all, so the ODE knows how many of those are in doubt.
        zeros = (is_doubtful & (np.abs(undelayed) < 1e-3 * size[:, None] + 1e-300)).sum(1, keepdims=True)
        is_zero = (np.abs(found).argsort(1).argsort(1) < zeros) & (np.abs(found) <= 1e-3 * size[:, None])
        doubt = _DOUBT * (np.minimum(np.abs(found), size[:, None]) + 1e-2 * size[:, None])
        is_neutral = is_zero | (np.abs(found.real) <= doubt)
        return np.where(np.isinf(found), complex(np.nan, np.nan), found), found.real, is_neutral


@lru_cache(maxsize=32)
def linearise_with_delays(system: System, eliminated: EliminatedStates, further: int) -> DelayLinearisation:
    """Return the linearisation that lists so many roots more than it has states."""
    return DelayLinearisation(system, eliminated, further)
