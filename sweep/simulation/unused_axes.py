"""Notices an axis that can change nothing, as when `R0 = beta/gamma` is swept in place of `beta`."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep.errors import SweepWarning, user_stack_level
from sweep.grid.grid import Grid
from sweep.grid.inputs import elementwise
from sweep.kernels.ir.expr import Expr, named_input, substitute, walk
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.equations import input_name


def warn_of_idle_axes(model: ParsedModel, grid: Grid, fixed: Mapping[str, Any], used: Sequence[Expr]) -> None:
    """Warn of each axis whose parameters appear in none of the expressions that are `used`."""
    axes = [axis for axis in grid.axes if len(axis.labels) > 1 and axis.columns]
    if not axes:
        return
    formulas = model.equations.parameters
    used = [*used, *(reading.time for reading in model.equations.other_times.data_values.values())]
    inputs = {name: named_input(input_name(name)) for name in formulas}
    # A parameter that is given a value no longer follows its formula.
    given = [
        *elementwise(model, fixed),
        *(name for name, column in grid.columns.items() if not np.isnan(column).any()),
    ]
    given = [name for name in given if name in formulas]
    cut = {formulas[name]: inputs[name] for name in given if formulas[name] is not inputs[name]}
    parts = set(walk(substitute(used, cut) if cut else used))
    for axis in axes:
        if not all(name in inputs and inputs[name] not in parts for name in axis.columns):
            continue
        first = next(iter(axis.columns))
        behind = set(walk([formulas[first]]))
        sources = [
            name for name in formulas if name != first and inputs[name] in behind and inputs[name] in parts
        ]
        if sources:
            advice = (
                f"'{first}' is worked out from {', '.join(sources)}, and a new value does not change them. "
                f"Sweep {sources[0]}, or give {first} a number and define {sources[0]} by it."
            )
        elif inputs[first] in set(walk(used)):
            advice = f"All that follows from '{first}' is given a value of its own. Remove that value."
        else:
            advice = f"No equation or record uses '{first}'."
        message = f"The axis '{axis.name}' affects nothing, so the result is the same all along it. {advice}"
        warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
