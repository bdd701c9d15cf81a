"""What each argument of a plot may be, so that a study's plots are checked before it runs."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, TypedDict

import matplotlib
import xarray as xr
from matplotlib.colors import is_color_like

from sweep.errors import SweepError, suggest
from sweep.plot.core.palette import LINES, NAMED, named

Predicate = Callable[[Any], bool]


class PlotOptions(TypedDict, total=False):
    """The arguments that every plot takes, which `sweep.plot` explains."""

    at: Mapping[str, Any] | None
    panels: str | Sequence[str] | None
    log: str | Sequence[str] | None
    xlim: Sequence[float] | None
    ylim: Sequence[float] | None
    title: str | None
    xlabel: str | None
    ylabel: str | None
    labels: Mapping[str, str] | None
    marks: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None
    ax: Any


class ColourOptions(PlotOptions, total=False):
    """The arguments of every plot but the maps, which have `cmap` or `colours`."""

    colour: str | Sequence[str] | None


@dataclass(frozen=True)
class Options:
    """The `ColourOptions` of one figure, with their defaults."""

    at: Mapping[str, Any] = field(default_factory=dict)
    panels: Any = ()
    log: Any = ()
    xlim: Any = None
    ylim: Any = None
    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    marks: Any = ()
    ax: Any = None
    colour: Any = ()

    def is_log(self, axis: str) -> bool:
        return axis in listed(self.log)


def is_list(value: Any) -> bool:
    """Test for several values in a row, in any of the usual containers."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def listed(value: Any) -> list[Any]:
    """Return one value, several or None as a list."""
    if value is None:
        return []
    return [_plain(item) for item in (value if is_list(value) else [value])]


def _plain(value: Any) -> Any:
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_number(value: Any) -> bool:
    value = _plain(value)
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_range(value: Any) -> bool:
    """Test for two finite numbers in ascending order."""
    return is_list(value) and len(value) == 2 and all(map(_is_number, value)) and bool(value[0] < value[1])


def _is_selection(value: Any) -> bool:
    if isinstance(value, Mapping):
        return value.keys() <= {"from", "to"} and all(map(_is_number, value.values()))
    return _some(lambda item: _is_text(item) or _is_number(item))(value)


def _is_colour(value: Any) -> bool:
    return _is_text(value) and is_color_like(named(value))


def _is_mark(mark: Any) -> bool:
    if not isinstance(mark, Mapping) or not mark.keys() <= {"x", "y", "label"}:
        return False
    places = [mark[axis] for axis in "xy" if axis in mark]
    return (
        all(map(_some(_is_number), places))
        and len({len(listed(place)) for place in places}) == 1
        and _is_text(mark.get("label", ""))
    )


def _is_names(value: Any) -> bool:
    if not isinstance(value, Mapping):
        return is_list(value) and _some(_is_text)(value)
    try:
        return all(math.isfinite(float(key)) and _is_text(name) for key, name in value.items())
    except (TypeError, ValueError):
        return False


def _some(test: Predicate, most: float = math.inf) -> Predicate:
    return lambda value: 0 < len(listed(value)) <= most and all(map(test, listed(value)))


def _table(test: Predicate) -> Predicate:
    return lambda value: isinstance(value, Mapping) and all(map(test, value.values()))


def _one_of(*choices: str) -> Predicate:
    return lambda value: _is_text(value) and value in choices


def _whole(most: int) -> Predicate:
    return lambda value: _is_number(value) and isinstance(value, Integral) and 1 <= int(value) <= most


_COLOURS = f"{', '.join(NAMED)}, or a code such as '#0072b2'"
_TEXT = (_is_text, "text")
_NAME = (_is_text, "a name")
_RANGE = (is_range, "[low, high], two numbers in ascending order")
_SWITCH = (lambda value: isinstance(value, bool), "true or false")
_RULES: dict[str, tuple[Predicate, str]] = {
    **dict.fromkeys(("title", "xlabel", "ylabel"), _TEXT),
    **dict.fromkeys(("x", "y", "along", "exponent", "state"), _NAME),
    **dict.fromkeys(("xlim", "ylim", "clim"), _RANGE),
    **dict.fromkeys(("flow", "nullclines", "equilibria"), _SWITCH),
    **dict.fromkeys(("steps", "lag"), (_whole(10_000), "a whole number from 1 to 10,000")),
    "variable": (_some(_is_text), "a name or a list of names"),
    "at": (_table(_is_selection), "a table that gives dimensions a value, a list, or 'from' and 'to'"),
    "panels": (_some(_is_text, 2), "the name of a dimension, or a list of two"),
    "log": (_some(_one_of("x", "y", "colour")), "'x', 'y', 'colour' or a list of them"),
    "labels": (_table(_is_text), "a table of names and the text to show for each"),
    "marks": (
        lambda value: all(map(_is_mark, listed(value))),
        "a list of tables with 'x', 'y' or both (numbers, or lists of equal length) and an optional 'label'",
    ),
    "near": (lambda value: _is_number(value) and value >= 0, "a share of the best value, such as 0.01"),
    "best": (_one_of("max", "min"), "'max' or 'min'"),
    "style": (_one_of("line", "points", "both", "steps"), "'line', 'points', 'both' or 'steps'"),
    "cmap": (lambda name: _is_text(name) and name in matplotlib.colormaps, "a colour map such as 'viridis'"),
    "contours": (_table(_some(_is_number)), "a table of variables and their levels"),
    "boundaries": (
        lambda value: (
            _table(_is_text)(value) or all(isinstance(each, str | xr.Dataset) for each in listed(value))
        ),
        "a list of equations or results of sweep.boundaries, or a table of names and equations",
    ),
    "names": (_is_names, "a list of names for 0, 1, 2, ..., or a table of numbers and their names"),
    "colour": (_some(_is_colour, len(LINES)), f"a colour or a list of up to {len(LINES)}: {_COLOURS}"),
    "colours": (_table(_is_colour), f"a table of outcomes and their colours: {_COLOURS}"),
    "levels": (_some(lambda level: _is_number(level) and 0 <= level <= 1), "numbers from 0 to 1"),
    "count": (_whole(1000), "a whole number from 1 to 1,000"),
    "paths": (
        lambda count: _whole(1000)(count) or (_is_number(count) and not count),
        "a whole number from 0 to 1,000",
    ),
    "longest": (_whole(16), "a whole number from 1 to 16"),
    "order": (_some(_whole(64)), "a whole number from 1 to 64"),
}


def respelt(plot: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return arguments in which each spelling of colour has become the one that this plot takes."""
    arguments, known = dict(given), inspect.signature(plot).parameters
    if "log" in given:
        arguments["log"] = ["colour" if _one_of("color")(axis) else axis for axis in listed(given["log"])]
    own = next((name for name in ("colour", "colours", "cmap") if name in known), None)
    for name in ("color", "colors", "colour", "colours"):
        if own and name in given and name != own:
            if own in arguments:
                raise SweepError(f"'{name}' and '{own}' mean the same. Give only one.")
            arguments[own] = arguments.pop(name)
    return arguments


def check_arguments(plot: Callable[..., Any], given: Mapping[str, Any], barred: Iterable[str] = ()) -> None:
    """Refuse arguments that are unknown, missing or of the wrong form, whatever the result."""
    _, *own = inspect.signature(plot).parameters.values()
    known = [argument.name for argument in own if argument.name not in barred]
    for name, value in given.items():
        if name not in known:
            raise SweepError(f"The plot '{plot.__name__}' has no option '{name}'. {suggest(name, known)}")
        if name in _RULES and not _RULES[name][0](value):
            raise SweepError(f"'{name}' must be {_RULES[name][1]}, not {value!r:.200}.")
    for argument in own:
        if argument.default is argument.empty and argument.name not in given:
            raise SweepError(f"The plot '{plot.__name__}' needs '{argument.name}'.")
    for axis in listed(given.get("log")):
        limits = f"{axis[0]}lim"
        if limits in given and given[limits][0] <= 0:
            raise SweepError(f"A logarithmic scale cannot show {given[limits][0]}. Start '{limits}' above 0.")
