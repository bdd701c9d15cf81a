"""Summaries over replicates, and how each is reduced from batches of them. A new one is an entry here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.execution.capacity import check_memory
from sweep.kernels.ir.expr import Expr, symbol
from sweep.simulation.records.formulas import Formula

OVER_REPLICATES = -2  # the axis of a batch, whose last is for a record's samples


class Reduction(ABC):
    """Takes in one value's replicates, a batch at a time."""

    def __init__(self, replicates: int) -> None:
        self.replicates, self.count = replicates, 0

    @staticmethod
    def condense(batch: np.ndarray) -> Any:
        """Return what `add` needs of a batch. Threads may do this for several batches at once."""
        return batch

    @abstractmethod
    def add(self, condensed: Any) -> None:
        """Take in the next replicates."""


class Moments(Reduction):
    """The mean and the squared deviations, merged without cancellation (Chan, Golub and LeVeque 1983)."""

    @staticmethod
    def condense(batch: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
        batch = np.ascontiguousarray(batch)  # The order of NumPy's sums follows the order in memory.
        size = batch.shape[OVER_REPLICATES]
        total = batch.sum(OVER_REPLICATES, keepdims=True)
        deviations = batch - total / size
        squares = np.square(deviations, out=deviations).sum(OVER_REPLICATES)
        return size, total.squeeze(OVER_REPLICATES), squares

    def add(self, condensed: tuple[int, np.ndarray, np.ndarray]) -> None:
        size, total, squares = condensed
        if self.count:
            shift = total / size - self.mean()
            squares += self._squares + shift**2 * (self.count * size / (self.count + size))
            total += self._total
        self._total: np.ndarray = total
        self._squares: np.ndarray = squares
        self.count += size

    def mean(self) -> np.ndarray:
        return self._total / self.count

    def sd(self) -> np.ndarray:
        return np.sqrt(self._squares / (self.count - 1))

    def error_of_mean(self) -> np.ndarray:
        return self.sd() / np.sqrt(self.count)

    def error_of_share(self) -> np.ndarray:
        return np.sqrt(self.mean() * (1 - self.mean()) / self.count)


def no_room_for_ranks(replicates: int) -> SweepError:
    """Return the refusal of a quantile that is too large."""
    return SweepError(
        f"A quantile holds all {replicates:,} replicates of a point, and they do not fit in memory. Use "
        "fewer replicates, samples or threads, or average, sd and probability, which hold none."
    )


class Ranks(Reduction):
    """All the values, since an exact quantile needs them."""

    def add(self, batch: np.ndarray) -> None:
        if not self.count:
            shape = (*batch.shape[:-2], batch.shape[-1], self.replicates)
            try:
                check_memory(8 * prod(shape))  # Other threads may have taken what there was at the start.
                self._values = np.empty(shape)
            except (MemoryError, SweepError):
                raise no_room_for_ranks(self.replicates) from None
        size = batch.shape[OVER_REPLICATES]
        self._values[..., self.count : self.count + size] = batch.swapaxes(-1, OVER_REPLICATES)
        self.count += size
        if self.count == self.replicates:
            self._values.sort()

    def quantile(self, level: float, nan_is_never: bool) -> np.ndarray:
        """Interpolate linearly, as NumPy and R do. A time that never came ranks above all others."""
        below, share = divmod(level * (self.count - 1), 1)
        low, high = (self._values[..., int(below) + step] for step in (0, share > 0))
        value = np.where(low == high, low, low + share * (high - low))
        return value if nan_is_never else np.where(np.isnan(self._values[..., -1]), np.nan, value)


@dataclass(frozen=True)
class SummaryKind:
    """A summary's arguments, its reduction, and how its value and any standard error are read from that.

    In `long_name`, {e} is the long name of what is summarised. `over_time` is the like of it for one run.
    """

    arguments: tuple[str, ...]
    reduction: type[Reduction]
    value: Callable[..., np.ndarray]
    long_name: str
    over_time: str
    error: Callable[..., np.ndarray] | None = None


SUMMARIES = {
    "probability": SummaryKind(
        ("condition",), Moments, Moments.mean, "probability of {e}", "mean(x > 1)", Moments.error_of_share
    ),
    "average": SummaryKind(
        ("record",), Moments, Moments.mean, "average {e}", "mean(x)", Moments.error_of_mean
    ),
    "sd": SummaryKind(
        ("record",), Moments, Moments.sd, "standard deviation of {e}", "sqrt(mean(x^2) - mean(x)^2)"
    ),
    "quantile": SummaryKind(
        ("record", "level"),
        Ranks,
        Ranks.quantile,
        "{0:g} quantile of {e}",
        "series(x, 1), and take its quantile",
    ),
}


@dataclass(frozen=True)
class Summary:
    """One summary of a formula in a replicate's records. `options` go to the kind's `value`.

    Summaries of one subject share a `key`, which can be no record's name.
    """

    name: str
    subject: Formula
    key: str
    options: Sequence[float | bool] = ()

    @property
    def kind(self) -> SummaryKind:
        return SUMMARIES[self.name]


def summary_symbols(position: int) -> tuple[Expr, Expr]:
    """Return what stands in a formula for one of a run's summaries, and for its standard error."""
    return symbol("summary", position), symbol("standard error", position)
