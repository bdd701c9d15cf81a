"""The likelihood surfaces of some points of the grid, with their slopes and Fisher's information."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sweep.analyses.fit.likelihood import Likelihood, Prediction, total
from sweep.analyses.optimum.box import Bounds

_SPACING = 1e-3  # of differences, as a share of a standard error, and at most of a range
_LEAST_SCALE = 1e-4  # A standard error counts as at most this many ranges, inverted.


class Local(NamedTuple):
    """What is known at each of some places. Slopes have the parameter as their second axis."""

    loglik: np.ndarray
    slope: np.ndarray
    information: np.ndarray
    quantities: np.ndarray
    quantity_slopes: np.ndarray


@dataclass(frozen=True)
class Surface:
    """Places hold the parameters' own values along their last axis, and `rows` say whose they are.

    Attributes
    ----------
    points
        The swept values of each point of the grid.
    records
        The quantities are the parameters, these records, and `with_centres` each row's fitted value.
    noise
        The relative error of a run.
    """

    likelihood: Likelihood
    box: Mapping[str, Bounds]
    points: Mapping[str, Any]
    noise: float
    cancel: np.ndarray
    records: Sequence[str] = ()
    with_centres: bool = False

    @cached_property
    def low(self) -> np.ndarray:
        return np.array([bounds.low for bounds in self.box.values()])

    @cached_property
    def high(self) -> np.ndarray:
        return np.array([bounds.high for bounds in self.box.values()])

    @cached_property
    def steps(self) -> np.ndarray:
        """Each parameter's step, or 0 if it takes any value."""
        return np.array([bounds.step for bounds in self.box.values()])

    def values(self, rows: np.ndarray, places: np.ndarray) -> dict[str, Any]:
        """Return the swept values of the runs at `places[k, j]` for the point `rows[k]`, in one line."""
        owners, flat = np.repeat(rows, places.shape[1]), places.reshape(-1, len(self.box))
        own = {name: x[owners] if np.ndim(x) else x for name, x in self.points.items()}
        return own | dict(zip(self.box, flat.T, strict=True))

    def at(self, rows: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log-likelihood and the quantities at several places for each row."""
        batches = self.likelihood.in_batches(self.values(rows, places), places[..., 0].size, self.cancel)
        loglik, derived = zip(*((total(each), self._derived(x, each)) for x, each in batches), strict=True)
        derived = np.concatenate(derived).reshape(*places.shape[:2], derived[0].shape[1])
        return np.concatenate(loglik).reshape(places.shape[:2]), np.concatenate([places, derived], axis=2)

    def around(self, rows: np.ndarray, places: np.ndarray, scales: np.ndarray | None = None) -> Local:
        """Differentiate at one place for each row. `scales` are those of an earlier place nearby.

        Differences are taken of each row's prediction and not of the likelihood, whose own derivatives are
        exact. So they stay accurate along a narrow ridge.
        """
        size, count = self.high - self.low, len(self.box)
        usual = 1e-5 * np.maximum(abs(places), 1e-6 * size) if scales is None else _SPACING / scales
        spacing = np.minimum(np.maximum(usual, 0.1 * self.noise**0.5 * abs(places)), _SPACING * size)
        arms = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)]) * (self.steps == 0)
        # Nothing is run outside the box, where a model may not be defined.
        stencil = np.clip(places[:, None] + arms * spacing[:, None], self.low, self.high)
        values, parts, done = self.values(rows, stencil), [], 0
        for results, predictions in self.likelihood.in_batches(
            values, len(rows) * len(arms), self.cancel, len(arms)
        ):
            own = stencil[done : (done := done + len(results["status"]) // len(arms))]
            parts.append(_differentiated(own, predictions, self._derived(results, predictions)))
        return parts[0] if len(parts) == 1 else Local(*map(np.concatenate, zip(*parts, strict=True)))

    def scales(self, information: np.ndarray) -> np.ndarray:
        """Return one over each parameter's standard error, were the others known."""
        return np.maximum(np.sqrt(information.diagonal(0, 1, 2)), _LEAST_SCALE / (self.high - self.low))

    def _derived(self, results: Mapping[str, np.ndarray], predictions: Sequence[Prediction]) -> np.ndarray:
        centres = [each.centre() for each in predictions if self.with_centres]
        return np.column_stack(
            [np.empty((len(results["status"]), 0)), *(results[x] for x in self.records), *centres]
        )


def _differentiated(stencil: np.ndarray, predictions: Sequence[Prediction], derived: np.ndarray) -> Local:
    """Take central differences, or one-sided ones beside a bound or a run that failed."""
    places, runs, count = stencil.shape
    loglik = total(predictions).reshape(places, runs)
    # An arm that has no likelihood gives way to the centre.
    arms = np.where(np.isfinite(loglik), np.arange(runs), 0)[:, 1:] + runs * np.arange(places)[:, None]
    ahead, behind, centre = arms[:, :count], arms[:, count:], slice(None, None, runs)
    flat, own = stencil.reshape(-1, count), np.arange(count)
    gaps = flat[ahead, own] - flat[behind, own]
    per_unit = np.where(gaps > 0, 1 / gaps, 0)[..., None]

    def slopes(values: np.ndarray) -> np.ndarray:
        return _finite((values[ahead] - values[behind]) * per_unit)

    slope, information = np.zeros((places, count)), np.zeros((places, count, count))
    for each in predictions:
        formulas, here = (
            each.formulas,
            Prediction(each.formulas, each.observed[centre], [x[centre] for x in each.arguments]),
        )
        for argument, score in zip(
            each.arguments, formulas.scores(here.observed, *here.arguments), strict=True
        ):
            slope += (slopes(argument) * _finite(here.where_observed(score))[:, None]).sum(axis=2)
        features, weights = (
            formulas.features(each.observed, *each.arguments),
            formulas.weights(here.observed, *here.arguments),
        )
        for feature, weight in zip(features, weights, strict=True):
            weighted = slopes(feature) * _finite(np.sqrt(here.where_observed(weight)))[:, None]
            information += weighted @ weighted.swapaxes(1, 2)
    quantities = np.hstack([flat, derived])
    return Local(loglik[:, 0], _finite(slope), _finite(information), quantities[centre], slopes(quantities))


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0)
