"""A model's text and its meaning, which is all that the analyses need. `sweep.Model` is a subclass."""

import warnings
from itertools import takewhile
from textwrap import dedent
from typing import Any

from sweep.errors import ModelError, SweepWarning, user_stack_level
from sweep.kernels.ir.evaluate import TooManyTerms, evaluate
from sweep.kernels.ir.expr import named_input
from sweep.language.passes import read_equations
from sweep.language.printing import display
from sweep.language.semantics.equations import Equations


class ParsedModel:
    """Text that has been read without error."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._equations = read_equations(text)
        for message in self._equations.lints:
            warnings.warn(message, SweepWarning, stacklevel=user_stack_level())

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
        """Whether the model is in discrete time."""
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

    def __repr__(self) -> str:
        heading = "".join(f"# {line}".rstrip() + "\n" for line in self.description.splitlines())
        return heading + display.as_text(self._equations)

    def _repr_latex_(self) -> str:
        return display.as_latex(self._equations)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ParsedModel) and other._text == self._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._text,)
