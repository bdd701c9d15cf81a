"""Makes the fit at each point of a box of the grid, and lays out its results."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.analyses.arguments import flattened
from sweep.analyses.fit.impossibility import why_impossible
from sweep.analyses.fit.intervals import Interval, drop_of, profile_intervals
from sweep.analyses.fit.likelihood import Likelihood, Prediction, total
from sweep.analyses.fit.peaks import Peaks, find_peaks
from sweep.analyses.fit.sampling import Sampler
from sweep.analyses.fit.surface import Surface
from sweep.analyses.optimum.objective import SearchProblem
from sweep.errors import SweepError
from sweep.execution.job import Output
from sweep.kernels.model.status import FIRST_FAILURE, Status
from sweep.simulation.ensemble.draw_table import SUFFIX
from sweep.simulation.records.likelihood import Observation

INTERVAL_STATUS, ESTIMATE = "interval_status", "estimate"
EFFECTIVE_DRAWS, RHAT = "effective_draws", "rhat"

_SAMPLES_AT_ONCE = 2**19
_BEYOND_INTERVALS = 3  # A peak this much lower still may hold some of the draws, or lead on to higher ones.


def stem_of(statement: Observation) -> str:
    """Return what begins the names of a statement's results, such as log_count for log(count)."""
    return re.sub(r"\W+", "_", statement.name).strip("_")


@dataclass(frozen=True)
class Fitter:
    """The `BoxEvaluator` of `sweep.fit`.

    Attributes
    ----------
    bare, full
        The likelihood from runs that keep nothing else, and from those that keep every record.
    derived
        The records that have one value, and so an interval.
    own_shapes
        That of each output at one point.
    is_alone
        Whether there is only one point, so that a failure is an error.
    """

    bare: Likelihood
    full: Likelihood
    problem: SearchProblem
    derived: Sequence[str]
    level: float
    draws: int
    seed: int
    log_uniform: Collection[str]
    outputs: Mapping[str, Output]
    own_shapes: Mapping[str, tuple[int, ...]]
    is_alone: bool

    @np.errstate(all="ignore")
    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        flat, size = flattened(values, shape), math.prod(shape)
        results = {name: np.full((size, *own), np.nan) for name, own in self.own_shapes.items()}
        results[INTERVAL_STATUS][...], results["status"][...] = Interval.NOT_CONVERGED, Status.IMPOSSIBLE
        group = max(_SAMPLES_AT_ONCE // self.problem.samples // len(self.problem.box), 1)
        for first in range(0, size, group):
            part = slice(first, min(first + group, size))
            points = {name: x[part] if np.ndim(x) else x for name, x in flat.items()}
            self._fit(self.surface(points, cancel), {name: x[part] for name, x in results.items()})
        return {
            name: x.astype(self.outputs[name].dtype).reshape(*shape, *x.shape[1:]) if shape else x[0]
            for name, x in results.items()
        }

    def surface(self, points: Mapping[str, np.ndarray], cancel: np.ndarray) -> Surface:
        return Surface(self.bare, self.problem.box, points, self.problem.noise, cancel)

    def _fit(self, bare: Surface, results: Mapping[str, np.ndarray]) -> None:
        """Fill in the results of some points."""
        drop, size = drop_of(self.level), len(results["status"])
        peaks = find_peaks(bare, self.problem, size, drop + _BEYOND_INTERVALS)
        for row in np.setdiff1d(np.arange(size), peaks.rows):
            cause, results["status"][row] = why_impossible(bare, row)
            if self.is_alone:
                raise SweepError(f"The likelihood is zero wherever it was tried in `within`. {cause}")
        if not len(peaks.rows):
            return
        full = replace(bare, likelihood=self.full, records=self.derived)
        peaks, intervals = profile_intervals(
            full if self.derived else bare, peaks, drop, drop + _BEYOND_INTERVALS
        )
        best = peaks.highest()
        self._at_estimates(full, best, results)
        results[INTERVAL_STATUS][best.rows] = intervals.status
        for k, name in enumerate([*bare.box, *self.derived]):
            results[name][best.rows] = intervals.estimates[:, k]
            results[f"{name}_low"][best.rows], results[f"{name}_high"][best.rows] = intervals.ends[:, k].T
        for row in best.rows if self.draws else ():
            self._draw(bare, full, peaks.only(peaks.rows == row), results)

    def _at_estimates(self, full: Surface, best: Peaks, results: Mapping[str, np.ndarray]) -> None:
        values, done = full.values(best.rows, best.places[:, None]), 0
        for records, predictions in self.full.in_batches(values, len(best.rows), full.cancel):
            rows, loglik = best.rows[done : (done := done + len(records["status"]))], total(predictions)
            records |= {"loglik": loglik, "aic": 2 * len(full.box) - 2 * loglik}
            counts = [(~np.isnan(each.observed)).sum(axis=1) for each in predictions]
            for statement, prediction, count in zip(self.full.observations, predictions, counts, strict=True):
                # Each statement bears its share of the parameters.
                freedom = count * (1 - len(full.box) / sum(counts))
                records |= {
                    f"{stem_of(statement)}_{key}": x for key, x in _of_statement(prediction, freedom).items()
                }
            for name in records.keys() & results.keys():
                results[name][rows] = records[name]
            is_lost = records["status"] >= FIRST_FAILURE  # as when a record needs a run that fails
            results["loglik"][rows[is_lost]] = results["aic"][rows[is_lost]] = np.nan

    def _draw(self, bare: Surface, full: Surface, peaks: Peaks, results: Mapping[str, np.ndarray]) -> None:
        row = peaks.rows[0]
        draws, results[EFFECTIVE_DRAWS][row], results[RHAT][row] = Sampler(
            bare, row, self.log_uniform
        ).sample(peaks, self.draws, self.seed)
        quantities = full.at(peaks.rows[:1], draws[None])[1][0] if self.derived else draws
        for name, column in zip([*bare.box, *self.derived], quantities.T, strict=True):
            results[name + SUFFIX][row] = column


def _of_statement(prediction: Prediction, freedom: np.ndarray) -> dict[str, np.ndarray]:
    results = {"observed": prediction.observed, "fitted": prediction.centre()}
    if fit_of_counts := prediction.formulas.fit_of_counts:
        pearson, deviance = (
            np.nansum(x, axis=1) for x in fit_of_counts(prediction.observed, *prediction.arguments)
        )
        results |= {"deviance": deviance, "dispersion": np.where(freedom > 0, pearson / freedom, np.nan)}
    return results
