"""What a figure of a fit shows besides its result: each curve with its bands, and each profile."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep.analyses.fit.intervals import drop_of
from sweep.analyses.fit.planning import plan_fit
from sweep.analyses.fit.scoring import Ends, climb, push
from sweep.analyses.rerun import arguments_of
from sweep.errors import SweepWarning
from sweep.execution.work import new_flag
from sweep.files.data import TIME
from sweep.simulation.distributions import STATISTICS

_CURVE_ROWS, _ROWS_PROFILED = 200, 40
_REACH = (
    np.linspace(0, 1.4 ** (2 / 3), 19)[1:] ** 1.5
)  # of a profile, as a share of the way to the end of the interval
_ONLY = np.zeros(1, int)


class Curve(NamedTuple):
    """One statement's fitted values, their confidence band, and the range in which observations fall."""

    times: np.ndarray
    centre: np.ndarray
    band: np.ndarray
    scatter: np.ndarray


class FittedPoint:
    """One fit, planned again from the result that holds it."""

    def __init__(self, result: xr.Dataset) -> None:
        _, given = arguments_of(result)
        own = [
            given.pop(key, None)
            for key in ("model", "observed", "within", "over", "level", "draws", "samples")
        ]
        with warnings.catch_warnings(action="ignore", category=SweepWarning):  # The fit has given them.
            plan = plan_fit(*own, given, _CURVE_ROWS)  # type: ignore[call-arg]
        self._fitter, self._result, self.drop = plan.fitter, result, drop_of(plan.fitter.level)
        self._surface = plan.fitter.surface(
            {x: own[0] for x, own in plan.job.grid.columns.items()}, new_flag()
        )
        self._best = np.array([[float(result[name]) for name in self._surface.box]])
        self._top = float(result["loglik"])

    @np.errstate(all="ignore")
    def curves(self) -> list[Curve]:
        """The band is the envelope of the curves that end the profile intervals of some of the rows."""
        surface, count, level = replace(self._surface, with_centres=True), self._best.size, self._fitter.level
        statements = surface.likelihood.observations
        firsts = count + np.cumsum([0, *(each.values.sizes[TIME] for each in statements)])
        picks = np.unique(np.linspace(firsts[:-1], firsts[1:] - 1, _ROWS_PROFILED).round().astype(int))
        estimates = surface.at(_ONLY, self._best[None])[1][0, 0]
        quantity, sign = np.repeat(picks, 2), np.tile([-1, 1], len(picks))
        ends = Ends(quantity, sign, estimates[quantity], np.full(len(sign), self._top - self.drop))
        places = push(surface, 0 * sign, np.repeat(self._best, len(sign), axis=0), ends)[0].places
        extremes = surface.at(_ONLY, places[None])[1][0]
        band = np.array([np.fmin.reduce(extremes), np.fmax.reduce(extremes)])
        ((_, predictions),) = surface.likelihood.in_batches(
            surface.values(_ONLY, self._best[None]), 1, surface.cancel
        )
        tails = np.array([[1 - level], [1 + level]]) / 2
        return [
            Curve(
                each.values[TIME].values,
                estimates[first:last],
                band[:, first:last],
                np.broadcast_to(
                    STATISTICS[each.distribution].quantile(tails, *own.arguments), (2, last - first)
                ),
            )
            for each, own, first, last in zip(statements, predictions, firsts, firsts[1:], strict=False)
        ]

    @np.errstate(all="ignore")
    def profile(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return values of a parameter or a record, and the profile log-likelihood less its maximum."""
        values, loglik = self._of_parameter(name) if name in self._surface.box else self._of_record(name)
        values, first = np.unique(np.append(values, float(self._result[name])), return_index=True)
        return values, np.append(loglik - self._top, 0)[first]

    def _of_parameter(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Hold it at values on either side in turn, and climb in the others from where they last were."""
        surface, bounds = self._surface, self._surface.box[name]
        is_held = np.array([each == name for each in surface.box])
        middle, *ends = bounds.shares(
            np.array([float(self._result[name + x]) for x in ("", "_low", "_high")])
        )
        reach = np.where(ends == middle, [-bounds.cell, bounds.cell], ends - middle)
        values = bounds.quantiles(middle + _REACH[:, None] * reach)
        before = places = np.repeat(self._best, 2, axis=0)
        heights = []
        for pair in values:
            # A start that is extrapolated keeps to a ridge, but may have no likelihood at all.
            starts = np.clip(np.vstack([places, 2 * places - before]), surface.low, surface.high)
            starts[:, is_held] = np.tile(pair, 2)[:, None]
            found = climb(surface, np.zeros(4, int), starts, is_held=is_held)
            better = 2 * found.loglik.reshape(2, 2).argmax(axis=0) + [0, 1]
            before, places = places, found.places[better]
            heights.append(found.loglik[better])
        return values.ravel(), np.ravel(heights)

    def _of_record(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A record cannot be held, so find the ends of its intervals at many levels."""
        surface = replace(self._surface, likelihood=self._fitter.full, records=[name])
        sign, floor = np.tile([-1, 1], len(_REACH)), np.repeat(self._top - self.drop * _REACH**2, 2)
        ends = Ends(
            np.full(len(sign), self._best.size), sign, np.full(len(sign), float(self._result[name])), floor
        )
        found, reach = push(surface, 0 * sign, np.repeat(self._best, len(sign), axis=0), ends)
        return sign * reach, found.loglik
