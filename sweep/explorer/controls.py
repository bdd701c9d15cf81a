"""What the sliders move, and how far."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.grid.axes import parameter_name
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.equations import input_name
from sweep.language.syntax.tokens import state_of
from sweep.plot.core.arguments import is_range, listed

Sliders = str | Sequence[str] | Mapping[str, Sequence[float] | None] | None

MOST_SLIDERS = 12
_USUAL_SLIDERS = 4


@dataclass(frozen=True)
class Control:
    """A slider. With `rows`, its value is an index into those labels of a dimension."""

    start: float
    low: float
    high: float
    is_whole: bool = False
    rows: tuple[Any, ...] = ()


def counts_in_ones(values: np.ndarray) -> bool:
    """Test for an axis such as `range(1, 9)`. It may be a delay or a site, which has no fractions."""
    return values.dtype.kind in "iu" and len(values) > 1 and bool((np.abs(np.diff(values)) == 1).all())


def along_axis(values: np.ndarray, start: float) -> Control:
    """Return the slider of a swept parameter."""
    if len(values) == 1:
        return _around(start)
    return Control(start, float(values.min()), float(values.max()), counts_in_ones(values))


def with_parameters(
    selected: Mapping[str, Control],
    wanted: Sliders,
    model: ParsedModel,
    values: Mapping[str, float],
    taken: Collection[str],
) -> dict[str, Control]:
    """Add the `wanted` sliders to those of the `selected` axes. Those `taken` vary already."""
    if wanted is None:
        # A parameter that follows a formula is better moved through the ones in that formula.
        plain = [name for name in model.parameters if math.isfinite(model.equations.inputs[input_name(name)])]
        free = sorted(
            (name for name in plain if name not in {*taken, *selected}), key=lambda n: bool(state_of(n))
        )
        wanted = free[: max(_USUAL_SLIDERS - len(selected), 0)]
    controls = dict(selected)
    ranges = wanted if isinstance(wanted, Mapping) else dict.fromkeys(map(str, listed(wanted)))
    for given, ends in ranges.items():
        if given in selected and selected[given].rows:
            continue
        name = parameter_name(model, given, "`sliders`")
        if name in taken and name not in selected:
            raise SweepError(
                f"'{name}' already varies in this figure, so it can have no slider. Leave it out."
            )
        if ends is not None and not is_range(ends):
            raise SweepError(
                f"The slider '{name}' needs (low, high), two numbers in ascending order; got {ends!r}."
            )
        usual = selected.get(name) or _around(values[name])
        low, high = (usual.low, usual.high) if ends is None else map(float, ends)
        controls[name] = Control(usual.start, low, high, usual.is_whole)
    if len(controls) > MOST_SLIDERS:
        raise SweepError(f"{len(controls)} sliders are too many; the window has room for {MOST_SLIDERS}.")
    return controls


def _around(value: float) -> Control:
    low, high = sorted((0, 2 * value or 1))
    return Control(value, low, high)
