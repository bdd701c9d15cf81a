"""Checks and descriptions that the analyses share."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.grid.axes import parameter_name
from sweep.grid.inputs import as_number
from sweep.kernels.ir.expr import named_input, walk
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.equations import input_name


def check_pair(pair: Any, what: str, may_be_open: bool = False) -> tuple[float, float]:
    """Return the ends of an interval, in the order given. An open end is infinite, or None."""
    try:
        first, last = [] if isinstance(pair, str | Mapping) else list(pair)
    except (TypeError, ValueError):
        raise SweepError(f"{what} must be two numbers, as in (0, 10); got {pair!r}.") from None
    if may_be_open:
        first, last = -math.inf if first is None else first, math.inf if last is None else last
    first, last = (as_number(end, f"Each end of {what}") for end in (first, last))
    if first == last:
        raise SweepError(f"{what} must have two different ends; got {pair!r}.")
    if not may_be_open and not math.isfinite(last - first):
        raise SweepError(f"{what} must have finite ends; got {pair!r}.")
    return first, last


def check_count(value: Any, name: str, most: int) -> int:
    """Return a whole number from 1 to `most`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or not 1 <= int(value) <= most:
        raise SweepError(f"`{name}` must be a whole number from 1 to {most:,}; got {value!r}.")
    return int(value)


def check_distinct(names: Iterable[str], analysis: str) -> None:
    """Refuse a result in which two variables or dimensions would share a name."""
    for name, uses in Counter(names).items():
        if uses > 1:
            raise SweepError(
                f"The result of {analysis} needs the name '{name}' for itself. "
                "Rename the state, parameter, record or axis that has it."
            )


def flattened(values: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    """Return each array with one value for each point of `shape`, in a row. Numbers stay as they are."""
    return {name: np.broadcast_to(x, shape).ravel() if np.ndim(x) else x for name, x in values.items()}


def counts_steps(model: ParsedModel, parameter: str) -> bool:
    """Test whether a parameter must be whole, as a sum's bounds and a map's delays and event times must."""
    system = model.equations.system
    parts = list(walk([*system.rates, *system.event_expressions(), *model.equations.parameters.values()]))
    times = [time for event in system.events if system.is_map for time in (event.first, event.every)]
    lags = [part.args[0] for part in parts if part.op == "past" and system.is_map]
    ends = [end for part in parts if part.op == "sum" for end in part.args[2:]]
    return named_input(input_name(parameter)) in set(walk([*lags, *ends, *times]))


def without(fixed: Any, model: ParsedModel, *parameters: str) -> Any:
    """Return `fixed` without the parameters that an analysis varies."""
    if not isinstance(fixed, Mapping):
        return fixed
    return {
        key: value for key, value in fixed.items() if parameter_name(model, key, "`fixed`") not in parameters
    }
