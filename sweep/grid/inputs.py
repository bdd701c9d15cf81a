"""The value of every parameter, from the model's defaults, `fixed` and the grid."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.grid.axes import parameter_name
from sweep.grid.grid import Grid
from sweep.kernels.ir.expr import Expr, named_input
from sweep.kernels.random.streams import RANDOM_INPUTS
from sweep.language.arrays.resizing import as_array, by_element
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.equations import input_name
from sweep.language.syntax.tokens import start_name

_LARGE_ARRAY = 64


@dataclass(frozen=True)
class Inputs:
    """The values of the unswept parameters. A call merges swept values in, and returns kernel inputs.

    `draws` takes those inputs and the swept values, and puts in each replicate's own. `derived` then works
    out further inputs.
    """

    fixed: Mapping[str, Any]
    unswept: Mapping[str, float]
    derived: Mapping[str, Callable[[Mapping[str, Any]], Any]] = field(default_factory=dict)
    draws: Callable[[Mapping[str, Any], Mapping[str, Any]], dict[str, Any]] | None = None

    @classmethod
    def bind(cls, model: ParsedModel, grid: Grid, fixed: Mapping[str, Any] | None) -> "Inputs":
        """Check `fixed` against a model and a grid. A table's rows override it where they have a value."""
        if not isinstance(fixed, Mapping | None):
            raise SweepError('`fixed` maps parameters to numbers, as in fixed={"r": 0.5}.')
        checked: dict[str, Any] = {}
        for key, value in (fixed or {}).items():
            name = parameter_name(model, key, "`fixed`")
            if name in grid.dims:
                raise SweepError(f"'{name}' is in both `over` and `fixed`. Remove it from one.")
            what = f"'{name}' in `fixed`"
            is_array = name in model.equations.scope.arrays
            checked[name] = as_array(value, what).tolist() if is_array else as_number(value, what)
        given, unswept = elementwise(model, checked), dict(model.equations.inputs)
        unswept.update(zip(map(input_name, given), given.values(), strict=True))
        return cls(checked, unswept)

    def __call__(self, values: Mapping[str, Any]) -> dict[str, Any]:
        inputs: dict[str, Any] = dict(self.unswept)
        for name, column in values.items():
            key, gaps = name if name in RANDOM_INPUTS else input_name(name), np.isnan(column)
            inputs[key] = np.where(gaps, inputs[key], column) if gaps.any() else column
        if self.draws:
            inputs = self.draws(inputs, values)
        for key, look_up in self.derived.items():
            inputs[key] = look_up(inputs)
        return inputs


def elementwise(model: ParsedModel, fixed: Mapping[str, Any]) -> dict[str, float]:
    """Return the value of each single parameter. One for an element beats one for its whole array."""
    values: dict[str, float] = {}
    for name in fixed.keys() & model.equations.scope.arrays.keys():
        values |= by_element(model.equations, name, fixed[name], f"'{name}' in `fixed`")
    return values | {name: value for name, value in fixed.items() if name not in model.equations.scope.arrays}


def shared_inputs(model: ParsedModel, grid: Grid, drawn: Collection[str] = ()) -> tuple[str, ...]:
    """Return the elements of the large arrays of parameters, such as a matrix, of which none varies.

    With a copy for each point, they would not fit the processor's cache.
    """
    equations = model.equations
    # The diagnostics perturb initial conditions.
    varied = {*grid.columns, *drawn, *map(start_name, model.states)}
    arrays = map(equations.scope.elements_of, equations.scope.arrays)
    given = ([name for name in names if name in equations.parameters] for names in arrays)
    large = (names for names in given if len(names) >= _LARGE_ARRAY and varied.isdisjoint(names))
    return tuple(map(input_name, chain.from_iterable(large)))


def as_leaves(inputs: Mapping[str, Any]) -> dict[Expr, Any]:
    """Return kernel inputs in the form that `sweep.kernels.ir.evaluate` takes."""
    return dict(zip(map(named_input, inputs), inputs.values(), strict=True))


def as_number(value: Any, what: str) -> float:
    """Return a number of any of Python's or NumPy's types as a float."""
    plain = value.item() if hasattr(value, "item") and getattr(value, "ndim", 1) == 0 else value
    if not isinstance(plain, Real) or plain != plain:
        raise SweepError(f"{what} must be one number; got {value!r}.")
    try:
        return float(plain)
    except OverflowError:
        raise SweepError(f"{what} is beyond the limit of 1.8e308.") from None
