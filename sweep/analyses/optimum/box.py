"""The ranges that are searched. The searches see each as the stretch from 0 to 1."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.analyses.arguments import check_pair
from sweep.analyses.repeated_runs import SHORTEST_INTERVAL, nearest_to_zero, takes_whole_values
from sweep.errors import SweepError, check_keys
from sweep.grid.axes import parameter_name
from sweep.grid.grid import Grid
from sweep.grid.inputs import as_number
from sweep.language.parsed import ParsedModel
from sweep.limits import MOST_VARIED

_MANY_DECADES = 1000  # A positive range whose ends differ by this factor is searched by its logarithm.


@dataclass(frozen=True)
class Bounds:
    """One parameter's range. With a `step`, it takes only the values low, low + step, and so on.

    A range that holds 0 may have a `finest` share of its width. It is then spread by asinh, which is like a
    logarithm down to that distance from 0, on either side.
    """

    low: float
    high: float
    step: float = 0.0
    is_log: bool = False
    finest: float = 0.0

    @classmethod
    def read(cls, spec: Any, what: str, is_whole: bool, may_choose_log: bool = True) -> "Bounds":
        """Read a pair, a `range`, or a table of `from`, `to`, and `step` or `log`."""
        if isinstance(spec, range):
            if not spec[1:]:
                raise SweepError(f"{what} must hold at least two values; got {spec!r}.")
            spec = {"from": spec[0], "to": spec[-1], "step": spec.step}
        table = spec if isinstance(spec, Mapping) else {}
        check_keys(table, ("from", "to", "step", "log"), what)
        low, high = sorted(check_pair((table.get("from"), table.get("to")) if table else spec, what))
        step = abs(as_number(table.get("step", is_whole), f"The step of {what}"))
        is_log = table.get("log", may_choose_log and not step and 0 < low <= high / _MANY_DECADES)
        if is_whole and not (low.is_integer() and step.is_integer() and step):
            raise SweepError(f"{what} counts steps or individuals, so its range must be in whole numbers.")
        if not isinstance(is_log, bool) or (is_log and (step or low <= 0)):
            raise SweepError(f"In {what}, 'log' is true or false, and needs positive ends and no 'step'.")
        if step > high - low:
            raise SweepError(f"The step of {what} is longer than its range. Shorten it.")
        return cls(low, low + step * np.floor((high - low) / step + 1e-9) if step else high, step, is_log)

    def as_argument(self) -> dict[str, Any]:
        return {"from": self.low, "to": self.high} | (
            {"step": self.step} if self.step else {"log": self.is_log}
        )

    @property
    def cell(self) -> float:
        """The step, as a share of the range."""
        return self.step / (self.high - self.low)

    def snapped(self, shares: np.ndarray) -> np.ndarray:
        """Return the nearest shares that the parameter can take."""
        shares = np.clip(shares, 0, 1)
        return np.round(shares / self.cell) * self.cell if self.step else shares

    def values(self, shares: np.ndarray) -> np.ndarray:
        if self.step:
            return self.low + self.step * np.round(shares / self.cell)
        if self.finest:
            first, last = self._asinh_ends()
            inside = self.finest * (self.high - self.low) * np.sinh(first + shares * (last - first))
            return np.where(shares >= 1, self.high, np.where(shares <= 0, self.low, inside))
        inside = (
            self.low * (self.high / self.low) ** shares
            if self.is_log
            else self.low + shares * (self.high - self.low)
        )
        return np.where(shares >= 1, self.high, inside)

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Return the values below which these shares of an even spread lie. Ends of steps count in full."""
        return self.values(self.snapped(shares * (1 + self.cell) - self.cell / 2))

    def shares(self, values: np.ndarray) -> np.ndarray:
        """Invert `quantiles`."""
        if self.is_log:
            return np.log(values / self.low) / np.log(self.high / self.low)
        return ((values - self.low) / (self.high - self.low) + self.cell / 2) / (1 + self.cell)

    def scale(self, shares: np.ndarray) -> np.ndarray:
        """Return the share of the range against which to measure a move: less for a value close to 0."""
        if self.finest:
            return np.full(np.shape(shares), 1 / np.ptp(self._asinh_ends()))
        return np.clip(abs(self.values(shares)) / (self.high - self.low), 1 if self.is_log else 1e-4, 1)

    def _asinh_ends(self) -> np.ndarray:
        return np.arcsinh(np.array([self.low, self.high]) / (self.finest * (self.high - self.low)))


def read_box(
    model: ParsedModel, within: Any, method: Any, most: int = MOST_VARIED, may_choose_log: bool = True
) -> dict[str, Bounds]:
    """Check `within`. An array stands for all its elements.

    Unless it `may_choose_log`, a range is logarithmic only if it says so.
    """
    if not isinstance(within, Mapping) or not within:
        raise SweepError('`within` maps the parameters to search to their ranges, as in {"r": (0, 2)}.')
    scope, box = model.equations.scope, {}
    for key, spec in within.items():
        is_array = key in scope.arrays and key in model.equations.settable
        for element in scope.elements_of(key) if is_array else [key]:
            name = parameter_name(model, element, "`within`")
            box[name] = Bounds.read(
                spec, f"'{name}' in `within`", takes_whole_values(model, name, method), may_choose_log
            )
    if len(box) > most:
        raise SweepError(f"`within` has {len(box)} parameters; the limit is {most}. Fix some of them.")
    return box


def without_endless_events(
    box: Mapping[str, Bounds], model: ParsedModel, grid: Grid, fixed: Any
) -> dict[str, Bounds]:
    """Return the box with no range starting at 0 where that is the time between events."""
    return {
        name: replace(
            x, low=x.low or nearest_to_zero(model, grid, fixed, name, x.step or SHORTEST_INTERVAL * x.high)
        )
        for name, x in box.items()
    }
