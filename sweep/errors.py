"""The errors and warnings that users see."""

import inspect
from collections.abc import Collection, Iterable
from difflib import get_close_matches


class SweepError(ValueError):
    """Input that cannot be used. The message names the cause and the fix."""


class ModelError(SweepError):
    """Model or record text that cannot be used. The message shows the line and a caret."""


class SweepWarning(UserWarning):
    """A result that needs a second look, such as failed points or a step that is too large."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers the nearest valid name, or else lists the choices."""
    choices = list(valid)
    same_letters = [choice for choice in choices if choice.casefold() == name.casefold()]
    nearest = same_letters or get_close_matches(name, choices, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    if not choices:
        return "There is nothing to choose from."
    return f"Choose from: {', '.join(choices[:20])}{', ...' if len(choices) > 20 else '.'}"


def check_keys(table: Iterable[str], valid: Collection[str], owner: str) -> None:
    """Refuse a key that is not among the valid ones."""
    for key in table:
        if key not in valid:
            raise SweepError(f"'{key}' is not a key of {owner}. {suggest(str(key), valid)}")


def user_stack_level() -> int:
    """Return the `stacklevel` that makes its caller's warning point at the user's own line."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "sweep":
        frame, level = frame.f_back, level + 1
    return level
