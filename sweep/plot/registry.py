"""The kinds of plot, and what study files and the explorer need to know of each.

A kind is a function in `kinds` with the decorator `plot_kind`. It takes a result, then perhaps a `variable`,
its own keywords and `**options: Unpack[PlotOptions]`. Importing `sweep.plot` registers them all.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeVar

import xarray as xr

from sweep.errors import SweepError, suggest
from sweep.grid.elements import with_elements
from sweep.plot.core.arguments import Options, check_arguments, listed, respelt
from sweep.signatures import spelt_out

Table = Mapping[str, Any]  # a plot as a study file writes it: its `kind` and arguments
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


@dataclass(frozen=True)
class PlotKind:
    """A function of `sweep.plot`, and its traits.

    Attributes
    ----------
    function
        Checks its arguments and draws.
    grid_axes
        The axes of the picture that may lie along dimensions of the grid: "", "x" or "xy".
    along
        What the argument `along` names, if not one of those axes: a dimension that is "searched" and so
        not drawn, or one that lines are "followed" along, whatever `x` is.
    shows_samples
        Whether it draws the density of a run's last samples, which longer runs would improve.
    overlays
        The arguments that are other results, and in a study file the names of parts.
    """

    function: Callable[..., Any]
    grid_axes: Literal["", "x", "xy"] = ""
    along: Literal["searched", "followed"] | None = None
    shows_samples: bool = False
    overlays: tuple[str, ...] = ()


KINDS: dict[str, PlotKind] = {}


def plot_kind(**traits: Any) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Register a plot with its `PlotKind` traits. It then checks its arguments, and takes None as absent."""

    def register(plot: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        signature = inspect.signature(spelt_out(plot))
        own_first = sorted(signature.parameters.values(), key=lambda each: each.name in vars(Options()))
        vars(plot)["__signature__"] = signature.replace(parameters=own_first)

        @wraps(plot)
        def checked(*args: Any, **keywords: Any) -> Returned:
            given = respelt(plot, {name: value for name, value in keywords.items() if value is not None})
            second = {"variable": args[1]} if len(args) > 1 and args[1] is not None else {}
            check_arguments(plot, {name: v for name, v in (given | second).items() if name != "result"})
            if args and isinstance(args[0], xr.Dataset):
                named = [name for key in ("variable", "x", "y") for name in listed((given | second).get(key))]
                args = (with_elements(args[0], named), *args[1:])
            return plot(*args, **given)

        KINDS[plot.__name__] = PlotKind(checked, **traits)
        return checked

    return register


def kind_of(table: Table) -> PlotKind:
    """Return the kind that a plot table names."""
    if "kind" not in table:
        raise SweepError(f"A plot needs a 'kind'. {suggest('', sorted(KINDS))}")
    if (name := str(table["kind"])) not in KINDS:
        raise SweepError(f"There is no kind of plot '{name}'. {suggest(name, sorted(KINDS))}")
    return KINDS[name]
