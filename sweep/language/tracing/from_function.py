"""Turns a Python function into model text, by calling it on tracers."""

import inspect
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import ModelError, SweepWarning, suggest, user_stack_level
from sweep.kernels.ir.expr import Expr, symbol, walk
from sweep.language.features.interpolation import with_long_lists_fixed
from sweep.language.printing.unparse import number_text, write
from sweep.language.tracing.checks import SURE, draw_in, generator_states, order_by_names, refusal_of_draws
from sweep.language.tracing.tracer import Tracer, TracerArray, Untraceable, expression

Values = Mapping[str, Any] | Sequence[Any] | np.ndarray


def function_as_text(
    function: Callable[..., Any], start: Values | float, parameters: Values, is_map: bool
) -> str:
    """Return the text of the model that a function computes."""
    function = getattr(function, "py_func", function)  # Numba keeps the original there.
    leading, positional, named = _bind(function, parameters)
    trace = partial(_trace, function, start, leading, positional, named, is_map)
    generators = partial(generator_states, function, [*positional.values(), *named.values()])
    before = generators()
    try:
        is_swapped = len(leading) == 2 and _time_comes_second(leading, start, trace)
        first, second = trace(is_swapped), trace(is_swapped)
    except ModelError as error:
        if isinstance(error.__cause__, Exception) and draw_in(str(error)):
            raise refusal_of_draws(function, is_map) from error
        raise
    if first != second or generators() != before:
        raise refusal_of_draws(function, is_map)
    return first.text


class _Trace(NamedTuple):
    text: str
    uses_state: bool


def _time_comes_second(
    leading: Sequence[str], start: Values | float, trace: Callable[[bool], _Trace]
) -> bool:
    """Tell odeint's f(y, t) from solve_ivp's f(t, y): by the names, or else by what the function does."""
    by_name = order_by_names(*leading, states=start if isinstance(start, Mapping) else ())
    if abs(by_name) >= SURE:
        return by_name > 0
    traces = {}
    for order in (False, True):
        with suppress(ModelError):
            traces[order] = trace(order)
    if len(traces) < 2:
        return next(iter(traces), by_name > 0)
    if by_name or traces[False].uses_state > traces[True].uses_state or traces[False] == traces[True]:
        return by_name > 0
    is_swapped = not traces[False].uses_state
    time, state = leading[::-1] if is_swapped else leading
    warnings.warn(
        f"The names do not tell which of '{leading[0]}' and '{leading[1]}' is time, so '{time}' is taken for "
        f"time and '{state}' for the state. Name the one that is time t.",
        SweepWarning,
        stacklevel=user_stack_level(),
    )
    return is_swapped


def _trace(
    function: Callable[..., Any],
    start: Values | float,
    leading: Sequence[str],
    positional: Mapping[str, Any],
    named: Mapping[str, Any],
    is_map: bool,
    is_swapped: bool,
) -> _Trace:
    starts = _numbered(leading[0 if is_swapped else -1], start) if not isinstance(start, Mapping) else start
    values: dict[str, float] = {}
    leaves: dict[Expr, str] = {}

    def tracer(name: str) -> Tracer:
        if not isinstance(name, str) or not name.isidentifier() or symbol("tracer", name) in leaves:
            raise ModelError(
                f"{name!r} cannot name a state or a parameter: it is taken, or is not a plain name."
            )
        leaves[symbol("tracer", name)] = name
        return Tracer(symbol("tracer", name))

    def parameter(name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: parameter(key, entry) for key, entry in value.items()}
        if not _is_numeric(value):
            return value
        entries = _numbered(name, value)
        values.update(entries)
        array = np.array([tracer(entry) for entry in entries], dtype=object).reshape(np.shape(value))
        return array.view(TracerArray) if array.ndim else array[()]

    clock = next(
        letter for letter in ("ntk" if is_map else "tτs") if letter not in {*starts, *positional, *named}
    )
    y = np.array([tracer(name) for name in starts], dtype=object).view(TracerArray)
    first = [y, tracer(clock)] if is_swapped else [tracer(clock), y][-len(leading) :]
    args = [parameter(name, value) for name, value in positional.items()]
    rates = _call(function, [*first, *args], {name: parameter(name, value) for name, value in named.items()})
    if len(rates) != len(starts):
        raise ModelError(
            f"The function returns {len(rates)} values, but `start` has {len(starts)}. Give one per state."
        )
    if not all(_is_numeric(value) and np.ndim(value) == 0 for value in starts.values()):
        raise ModelError(f"Each start value must be a number; got {start!r}.")

    rates, gone = with_long_lists_fixed(
        rates, {leaf: values[name] for leaf, name in leaves.items() if name in values}
    )
    for leaf in gone:
        del values[leaves[leaf]]
    texts, definitions = write(rates, leaves)
    left, initial = (f"{{}}[{clock}+1]", "{}[0]") if is_map else (f"d{{}}/d{clock}", "{}(0)")
    lines = [f"# {line}" for line in (inspect.getdoc(function) or "").splitlines()[:1]]
    lines += [f"{left.format(name)} = {text}" for name, text in zip(starts, texts, strict=True)]
    lines += [f"{name} = {text}" for name, text in definitions.items()]
    lines += [f"{initial.format(name)} = {number_text(value)}" for name, value in starts.items()]
    lines += [f"{name} = {number_text(value)}" for name, value in values.items()]
    return _Trace("\n".join([*lines, ""]), any(leaves.get(part) in starts for part in walk(rates)))


def _bind(
    function: Callable[..., Any], parameters: Values
) -> tuple[list[str], dict[str, Any], dict[str, Any]]:
    """Return the names of the time and state arguments, then the parameters by position and by keyword."""
    if not callable(function):
        raise ModelError(f"from_function takes a function f(t, y, *parameters); got {function!r}.")
    arguments = inspect.signature(function).parameters.values()
    plain = [a for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)]
    rest = next((a.name for a in arguments if a.kind is a.VAR_POSITIONAL), None)
    names, defaults = (
        [a.name for a in plain],
        {a.name: a.default for a in arguments if a.default is not a.empty},
    )
    if not isinstance(parameters, Mapping):
        lead = 1 if len(names) == len(parameters) + 1 and not rest else 2
        keys = [*names[lead:], *(f"{rest}{k}" for k in range(1, len(parameters) + 1) if rest)]
        if len(keys) < len(parameters):
            raise ModelError(f"The function takes {len(keys)} parameters, but {len(parameters)} were given.")
        parameters = dict(zip(keys, parameters, strict=False))
    given = defaults | dict(parameters)
    leading = [name for name in names[:2] if name not in given]
    known = [a.name for a in arguments if a.kind is not a.VAR_POSITIONAL and a.kind is not a.VAR_KEYWORD]
    extra = {name: value for name, value in given.items() if name not in known}
    if extra and not rest and all(a.kind is not a.VAR_KEYWORD for a in arguments):
        name = next(iter(extra))
        raise ModelError(
            f"The function has no argument '{name}'. {suggest(str(name), known[len(leading) :])}"
        )
    missing = [name for name in known[len(leading) :] if name not in given]
    if missing or not leading:
        raise ModelError(
            "The function must be f(t, y, *parameters), with a value in `parameters` for each of: "
            f"{', '.join(missing or known[2:])}."
        )
    positional = {name: given[name] for name in names[len(leading) :]} | (extra if rest else {})
    return leading, positional, {name: value for name, value in given.items() if name not in positional}


def _is_numeric(value: Any) -> bool:
    try:
        return np.asarray(value).dtype.kind in "iuf"
    except ValueError:
        return False


def _numbered(name: str, value: Any) -> dict[str, Any]:
    """Name a vector's entries a1, a2, and a matrix's a1_1, a1_2."""
    return {name + "_".join(str(k + 1) for k in index): entry for index, entry in np.ndenumerate(value)}


def _call(function: Callable[..., Any], args: list[Any], keywords: dict[str, Any]) -> list[Expr]:
    try:
        result = function(*args, **keywords)
    except Exception as error:
        # NumPy reports a failed conversion as an error of its own.
        cause = next((e for e in (error, error.__cause__) if isinstance(e, Untraceable)), None)
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f" at line {own[-1].lineno}:\n    {own[-1].line}\n" if own and own[-1].line else ". "
        raise ModelError(f"The function cannot be traced{place}{cause or f'It raised {error!r}.'}") from error
    entries = [
        entry
        for part in (result if isinstance(result, list | tuple) else [result])
        for entry in np.ravel(part)
    ]
    if not all(isinstance(entry, Tracer) or _is_numeric(entry) for entry in entries):
        raise ModelError("The function must return one value for each state, as a list or an array.")
    return [expression(entry) for entry in entries]
