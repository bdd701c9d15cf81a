"""The model that users write."""

import os
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from sweep.errors import ModelError, SweepError
from sweep.files import bundled
from sweep.files.models import load_model
from sweep.language.extending import extended
from sweep.language.parsed import ParsedModel

if TYPE_CHECKING:
    from sweep.language.printing.symbolic import SymbolicModel
from sweep.signatures import spelt_out


class Model(ParsedModel):
    """Differential or difference equations, written as on paper.

    Parameters
    ----------
    text
        Equations, initial conditions and parameters, one to a line and in any order.

    Raises
    ------
    ModelError
        With the line, a caret and the fix.

    Examples
    --------
    >>> sweep.Model("dx/dt = r*x*(1 - x); x(0) = 0.1; r = 2").parameters
    {'x_0': 0.1, 'r': 2.0}
    """

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise ModelError(
                f"Model takes text, not {type(text).__name__}. See Model.load and Model.from_function."
            )
        if "=" not in text and text in bundled.models():
            raise ModelError(f"'{text}' is a bundled model's name. Write Model.load('{text}').")
        super().__init__(text)

    @classmethod
    @spelt_out
    def load(cls, name_or_path: str | os.PathLike[str]) -> "Model":
        """Return a bundled model, or the model in a file.

        Parameters
        ----------
        name_or_path
            A name from `sweep list --models`, or a path.

        Examples
        --------
        >>> sweep.Model.load("logistic_map").is_map
        True
        """
        return load_model(name_or_path, cls)

    @classmethod
    @spelt_out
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
            Each state's name and initial condition. A plain sequence names the states y1, y2 and so on.
        parameters
            Values by name, or in order like SciPy's `args`. The function's own defaults fill the
            gaps. An array becomes numbered parameters: a1, a2, or a1_1, a1_2 for a matrix.
        is_map
            Whether the function returns next values instead of derivatives.

        Examples
        --------
        >>> sweep.Model.from_function(lambda t, y, r: r * y * (1 - y), {"N": 0.1}, {"r": 2}).parameters
        {'N_0': 0.1, 'r': 2.0}
        """
        from sweep.language.tracing.from_function import function_as_text

        return cls(function_as_text(function, start, parameters, is_map))

    def extend(self, text: str) -> "Model":
        """Return a model with more lines. Each replaces the one that defined the same thing, if any did.

        Parameters
        ----------
        text
            Further equations, events, parameters or any other lines.

        Examples
        --------
        >>> sweep.Model("dx/dt = r*x; x(0) = 1; r = 2").extend("r = 3; every 1: x *= 0.5").parameters
        {'x_0': 1.0, 'r': 3.0}
        """
        return type(self)(extended(self.text, text))

    def to_sympy(self) -> "SymbolicModel":
        """Return the equations as SymPy objects. This needs the extra `symbolic`.

        Named expressions, and parameters that have a formula, are written out. Draws stand at their means,
        data and delayed values are functions of time, and events are left out.

        Returns
        -------
        SymbolicModel
            With `states`, `parameters`, `rates`, `jacobian`, `time` and the default `values`. Indexing it
            by a name gives that state, parameter or named expression.

        Examples
        --------
        >>> Model("dx/dt = r*x - x^2; x(0) = 0.1; r = 2").to_sympy().jacobian
        Matrix([[r - 2*x]])
        """
        if find_spec("sympy") is None:
            raise SweepError("to_sympy needs SymPy. Install it with: pip install 'popsweep[symbolic]'")
        from sweep.language.printing.symbolic import as_sympy

        return as_sympy(self.equations, self.parameters)

    def kernel_source(self, **settings: Any) -> str:
        """Return the Numba source that `sweep.run` generates for settings such as `record` and `dt`."""
        # These bring xarray and Dask, which take a second to import.
        from sweep.simulation.jobs import driver_of
        from sweep.simulation.planning import plan_run

        over = settings.pop("over", None)
        plan = plan_run(self, over, {"until": self.equations.system.start + 1, **settings})
        kernel = driver_of(plan).kernel
        return kernel.source.annotated(self.states) if kernel else ""
