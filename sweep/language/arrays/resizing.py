"""Values for whole arrays, and for the parameters that give a model its shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.language.arrays.elements import subscripted
from sweep.language.extending import extended
from sweep.language.printing.display import left_side
from sweep.language.printing.unparse import list_text
from sweep.language.semantics.equations import Equations, input_name
from sweep.language.syntax.tokens import plain_name


def resized(text: str, equations: Equations, fixed: Any) -> str:
    """Return a model's text with those values of `fixed` written in that change its shape."""
    scope, lines = equations.scope, []
    for key, value in fixed.items() if isinstance(fixed, Mapping) else ():
        name = plain_name(str(key))
        if name in scope.sizes:
            if (size := as_array(value, f"'{name}' in `fixed`")).ndim:
                raise SweepError(f"'{name}' in `fixed` must be one number; got {value!r}.")
            if size != equations.inputs[input_name(name)]:
                lines.append(f"{name} = {list_text(size)}")
        elif name in scope.arrays and name in equations.settable:
            values, shape = as_array(value, f"'{name}' in `fixed`"), scope.shape(scope.arrays[name].indices)
            lists = [
                line
                for line in equations.written
                if line.right and line.target.name == name and line.formula.text == "["
            ]
            if not scope.sizes.isdisjoint(scope.elements_of(name)):
                values = values if values.ndim else np.broadcast_to(values, shape)
            elif not lists or values.shape in ((), shape):
                continue
            left = left_side(lists[0]) if lists and (subscripted(lists[0]) or lists[0].name != name) else name
            lines.append(f"{left} = {list_text(values)}")
    return extended(text, "\n".join(lines)) if lines else text


def as_array(value: Any, what: str) -> np.ndarray:
    """Return a number, or a list or a table of numbers."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array("")
    if array.dtype.kind not in "biuf" or not array.size or np.isnan(array).any():
        raise SweepError(f"{what} must be a number, or for an array a list of numbers; got {value!r:.200}.")
    return array.astype(float)


def by_element(equations: Equations, name: str, value: Any, what: str) -> dict[str, float]:
    """Return the value of each of an array's elements, from one number for all or from one for each."""
    values, indices = as_array(value, what), equations.scope.arrays[name].indices
    shape = equations.scope.shape(indices)
    if values.ndim and values.shape != shape:
        given, wanted = (" by ".join(map(str, each)) for each in (values.shape, shape))
        raise SweepError(
            f"{what} has {given} values, and the model has {wanted}. Give that many, or one for all."
        )
    names, known = equations.scope.full_names(name, indices), equations.parameters
    pairs = zip(names, np.broadcast_to(values, shape).ravel().tolist(), strict=True)
    return {element: x for element, x in pairs if element in known}
