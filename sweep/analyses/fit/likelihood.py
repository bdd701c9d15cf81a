"""The log-likelihood of a fit's observations, from runs that keep the model's prediction for each row."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

import numpy as np

from sweep.analyses.arguments import flattened
from sweep.analyses.optimum.objective import OBJECTIVE
from sweep.execution.job import BoxEvaluator
from sweep.kernels.analysis.autodiff import jacobian
from sweep.kernels.ir.expr import Expr, symbol, walk
from sweep.kernels.ir.operations import MEANING
from sweep.kernels.random.distributions import DISTRIBUTIONS
from sweep.simulation.distributions import STATISTICS, log_density
from sweep.simulation.records.likelihood import Observation

_CELLS_AT_ONCE = 2**16  # Runs times rows: few enough for the cache.
_FEWEST_RUNS = 64  # at once, to fill the lanes

OnArrays = Callable[..., list[np.ndarray]]


@dataclass(frozen=True)
class Formulas:
    """A distribution's formulas as NumPy functions of the observations and then its arguments.

    Attributes
    ----------
    scores
        The derivative of the log-density by each argument.
    features, weights
        The two sides of `Statistics.information`.
    fit_of_counts
        Each row's squared Pearson residual and its deviance, where the variance follows from the mean.
    """

    log_density: OnArrays
    scores: OnArrays
    features: OnArrays
    weights: OnArrays
    centre: OnArrays
    fit_of_counts: OnArrays | None


@cache
def formulas_of(distribution: str) -> Formulas:
    """Return the formulas of a distribution that has a smooth likelihood."""
    own, count = STATISTICS[distribution], len(DISTRIBUTIONS[distribution].arguments.split(","))
    y, *arguments = leaves = [symbol("argument", k) for k in range(1 + count)]
    density, mean = log_density(distribution, y, arguments), DISTRIBUTIONS[distribution].mean(*arguments)
    assert own.information
    features, weights = zip(*own.information(*arguments), strict=True)
    fit_of_counts = None
    if own.fixed_variance:
        variance, exact = own.fixed_variance(y, *arguments)
        deviance = 2 * (log_density(distribution, y, exact) - density)
        fit_of_counts = _on_arrays([(y - mean) * (y - mean) / variance, deviance], leaves)
    roots = [density], jacobian([density], arguments)[0], features, weights
    centre = own.centre(*arguments) if own.centre else mean
    return Formulas(*(_on_arrays(x, leaves) for x in (*roots, [centre])), fit_of_counts=fit_of_counts)  # type: ignore[misc]


def _on_arrays(roots: Sequence[Expr], leaves: Sequence[Expr]) -> OnArrays:
    """Order the operations once, since a fit evaluates them hundreds of times on small arrays."""
    from scipy.special import gammaln

    nodes = list(walk(roots, stop=leaves.__contains__))
    constants, nodes = [node for node in nodes if not node.args], [node for node in nodes if node.args]
    slots = {node: k for k, node in enumerate([*leaves, *constants, *nodes])}
    steps = [(gammaln if x.op == "lgamma" else MEANING[x.op], [slots[arg] for arg in x.args]) for x in nodes]
    numbers, results = [np.array(node.tag) for node in constants], [slots[root] for root in roots]

    def evaluate(*arrays: np.ndarray) -> list[np.ndarray]:
        values = [*arrays, *numbers]
        for function, arguments in steps:
            values.append(function(*[values[k] for k in arguments]))
        return [values[k] for k in results]

    return evaluate


@dataclass(frozen=True)
class Prediction:
    """One statement in some runs: the observations and the distribution's arguments, with rows last."""

    formulas: Formulas
    observed: np.ndarray
    arguments: Sequence[np.ndarray]

    def log_densities(self) -> np.ndarray:
        """Return each row's log-likelihood: 0 if it is empty, and NaN if the run gave it no prediction."""
        return self.where_observed(self.formulas.log_density(self.observed, *self.arguments)[0])

    def centre(self) -> np.ndarray:
        (centre,) = self.formulas.centre(self.observed, *self.arguments)
        return np.broadcast_to(centre, np.broadcast_shapes(centre.shape, self.observed.shape))

    def where_observed(self, values: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(self.observed), 0, values)


@dataclass(frozen=True)
class Likelihood:
    """Runs a fit's model. As a `BoxEvaluator` it gives the objective that the search of `optimum` takes."""

    run: BoxEvaluator
    observations: Sequence[Observation]

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        parts = [total(each) for _, each in self.in_batches(flattened(values, shape), prod(shape), cancel)]
        return {OBJECTIVE: np.concatenate(parts).reshape(shape)}

    def in_batches(
        self, values: Mapping[str, Any], count: int, cancel: np.ndarray, multiple: int = 1
    ) -> Iterator[tuple[dict[str, np.ndarray], list[Prediction]]]:
        """Yield the results and predictions of `count` runs, a multiple of some number at a time."""
        rows = sum(each.values.shape[-1] for each in self.observations)
        size = multiple * max(max(_CELLS_AT_ONCE // rows, _FEWEST_RUNS) // multiple, 1)
        for first in range(0, count, size):
            own = {name: x[first : first + size] if np.ndim(x) else x for name, x in values.items()}
            results = self.run(own, (min(size, count - first),), cancel)
            yield results, [_prediction(each, own, results) for each in self.observations]


def _prediction(
    statement: Observation, values: Mapping[str, Any], results: Mapping[str, np.ndarray]
) -> Prediction:
    place = tuple(np.asarray(values[str(dim)], int) for dim in statement.values.dims[:-1])
    arguments = [results[name].reshape(len(results[name]), -1) for name in statement.arguments]
    observed = np.atleast_2d(statement.values.variable.data[place])
    return Prediction(formulas_of(statement.distribution), observed, arguments)


def total(predictions: Sequence[Prediction]) -> np.ndarray:
    """Return each run's log-likelihood; minus infinity where it has none."""
    loglik = np.sum([each.log_densities().sum(axis=-1) for each in predictions], axis=0)
    return np.where(loglik < np.inf, loglik, -np.inf)
