"""What tracing a Python function cannot see for itself: which argument is time, and random draws."""

import inspect
import random
import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.errors import ModelError

# Positive for a name that usually means time, and negative for one that usually means the state.
_TIME_SCORES = {"t": 4} | dict.fromkeys("time times ts tt tau τ tspan t_ _t _ __ _time".split(), 3)
_TIME_SCORES |= dict.fromkeys("T n k step day days year years age generation".split(), 1)
_TIME_SCORES |= dict.fromkeys("x u z N X".split(), -1) | dict.fromkeys("y Y state states".split(), -2)
SURE = 2

_DRAWS = {
    "lognormal|lognormvariate": "lognormal(meanlog, sdlog)",
    "negative_binomial|nbinom": "negbin(mean, size)",
    "binomial|binom|choice": "binomial(n, p)",
    "poisson": "poisson(mean)",
    "exponential|expovariate": "exponential(mean)",
    "gamma|gammavariate": "gamma(shape, scale)",
    "normal|standard_normal|randn|gauss|normalvariate|norm": "normal(mean, sd)",
    "uniform|rand|random|random_sample": "uniform(low, high)",
}


def order_by_names(first: str, second: str, *, states: Collection[str]) -> int:
    """Return a score that is positive if time seems to come second. A size of `SURE` or more is decisive."""
    scores = [-4 if name in states else _TIME_SCORES.get(name, 0) for name in (first, second)]
    return scores[1] - scores[0]


def generator_states(function: Callable[..., Any], values: Iterable[Any]) -> str:
    """Return the state of every random generator that a function is seen to reach."""
    reached = list(values)
    with suppress(TypeError, ValueError):
        names = inspect.getclosurevars(function)
        reached += [*names.nonlocals.values(), *names.globals.values()]
    states: list[Any] = [random.getstate(), np.random.get_state(legacy=False)]  # noqa: NPY002
    for value in reached:
        if isinstance(value, np.random.Generator):
            states.append(value.bit_generator.state)
        elif isinstance(value, np.random.RandomState):
            states.append(value.get_state(legacy=False))
        elif type(value) is random.Random:
            states.append(value.getstate())
    return repr(states)


def draw_in(source: str) -> str | None:
    """Return our spelling of the first kind of draw that some Python calls for."""
    found = (draw for names, draw in _DRAWS.items() if re.search(rf"\.({names})(\.rvs)?\(", source))
    return next(found, None)


def refusal_of_draws(function: Callable[..., Any], is_map: bool) -> ModelError:
    """Return the error for a function that draws random numbers."""
    source = ""
    with suppress(OSError, TypeError):
        source = inspect.getsource(function)
    draw = draw_in(source) or "normal(mean, sd)"
    advice = (
        f'Make the draw a parameter, say noise, and then give it its law: model.extend("noise = {draw}").'
        if is_map
        else f"Write the model as text, with noise as dx = r*x*dt + sigma*x*dW, or as every 1: x += {draw}."
    )
    return ModelError(
        "The function draws random numbers, or gives another answer each time, and tracing would freeze "
        f"one answer into the model. {advice}"
    )
