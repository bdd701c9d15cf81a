"""The model that users write."""

import os
from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from textwrap import dedent
from typing import Any

from sweep.errors import ModelError, SweepError, suggest
from sweep.files import bundled
from sweep.files.text import read_text
from sweep.kernels.algebra.evaluate import TooManyTerms, evaluate
from sweep.kernels.algebra.expr import named_input
from sweep.language import printing
from sweep.language.equations import Equations, read_equations


class Model:
    """ODEs or a map, written as on paper.

    Parameters
    ----------
    text
        Equations, start values and parameters, one to a line and in any order.

    Raises
    ------
    ModelError
        With the line, a caret and the fix.

    Examples
    --------
    >>> Model("dx/dt = r*x*(1 - x); x(0) = 0.1; r = 2").parameters
    {'x_0': 0.1, 'r': 2.0}
    """

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise ModelError(
                f"Model takes text, not {type(text).__name__}. See Model.load and Model.from_function."
            )
        if "=" not in text and text in bundled.models():
            raise ModelError(f"'{text}' is a bundled model's name. Write Model.load('{text}').")
        self._text = text
        self._equations = read_equations(text)

    @classmethod
    def load(cls, name_or_path: str | os.PathLike[str]) -> "Model":
        """Return a bundled model, or the model in a file.

        Parameters
        ----------
        name_or_path
            A name from `sweep list --models`, or a path.
        """
        if not isinstance(name_or_path, str | os.PathLike):
            raise SweepError(
                f"A model is a sweep.Model, a bundled model's name or a path; got {name_or_path!r}."
            )
        name, library = os.fspath(name_or_path), bundled.models()
        path = library[name] if isinstance(name_or_path, str) and name in library else Path(name)
        if name.isidentifier() and not os.path.isfile(path):  # noqa: PTH113 (Path's version can raise)
            raise SweepError(f"There is no bundled model or file '{name}'. {suggest(name, library)}")
        try:
            return cls(read_text(path))
        except ModelError as error:
            raise ModelError(f"{path}: {error}") from None

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        start: Mapping[str, float] | Sequence[float] | float,
        parameters: Mapping[str, Any] | Sequence[Any] = (),
        *,
        is_map: bool = False,
    ) -> "Model":
        """Trace a Python function into a model.

        Parameters
        ----------
        function
            `f(t, y, *parameters)`, as for SciPy's `solve_ivp`, written with arithmetic and NumPy
            functions. `f(y, t, ...)` and `f(y, ...)` are recognised too.
        start
            Each state's name and start value. A plain sequence names the states y1, y2 and so on.
        parameters
            Values by name, or in order like SciPy's `args`. The function's own defaults fill the
            gaps. An array becomes numbered parameters: a1, a2, or a1_1, a1_2 for a matrix.
        is_map
            Whether the function returns next values instead of derivatives.
        """
        from sweep.language.from_function import function_as_text

        return cls(function_as_text(function, start, parameters, is_map))

    @property
    def text(self) -> str:
        """The text, as it was given."""
        return self._text

    @property
    def description(self) -> str:
        """The comment lines that open the text."""
        lines = takewhile(lambda line: line.startswith("#"), map(str.strip, self._text.strip().splitlines()))
        return dedent("\n".join(line.lstrip("#") for line in lines))

    @property
    def is_map(self) -> bool:
        """Whether the model moves in steps."""
        return self._equations.system.is_map

    @property
    def states(self) -> tuple[str, ...]:
        """The states' names, in the order of their equations."""
        return self._equations.states

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's default value. A state X has the parameter X_0, its start."""
        formulas = self._equations.parameters
        leaves = {named_input(key): value for key, value in self._equations.inputs.items()}
        try:
            return dict(zip(formulas, map(float, evaluate(list(formulas.values()), leaves)), strict=True))
        except TooManyTerms as error:
            raise ModelError(str(error)) from None

    @property
    def equations(self) -> Equations:
        """The parsed form, for the package's own use; it may change between releases."""
        return self._equations

    def describe(self, name: str) -> dict[str, str]:
        """Return the `long_name` and `units` that the text's comments give a name, as far as they do."""
        return dict(self._equations.descriptions.get(name, {}))

    def kernel_source(self, **settings: Any) -> str:
        """Return the Numba source that `sweep.run` generates for settings such as `record` and `dt`."""
        from sweep.analyses.run import plan

        kernel = plan(self, **{"until": 1, **settings}).evaluate.kernel  # type: ignore[attr-defined]
        return kernel.source.text if kernel else ""

    def __repr__(self) -> str:
        heading = "".join(f"# {line}".rstrip() + "\n" for line in self.description.splitlines())
        return heading + printing.as_text(self._equations)

    def _repr_latex_(self) -> str:
        return printing.as_latex(self._equations)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and other._text == self._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._text,)


def as_model(model: Model | str | os.PathLike[str]) -> Model:
    """Return a model given as an object, as text, by its bundled name or by its path."""
    if isinstance(model, Model):
        return model
    return Model(model) if isinstance(model, str) and ("=" in model or "\n" in model) else Model.load(model)
