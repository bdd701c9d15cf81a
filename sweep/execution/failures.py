"""Counting the points that failed or need a remark, for the warnings of a sweep."""

import warnings
from collections.abc import Mapping
from enum import IntFlag

import numpy as np

from sweep.errors import SweepWarning, user_stack_level
from sweep.kernels.model.status import FIRST_FAILURE, OF_CONTROL, WITH_CHANCE, Status


class Note(IntFlag):
    """What an evaluator may say of a point besides its status. Notes are counted, and never stored."""

    UNDERFLOW = 1
    ENDLESS_EVENTS = 2
    TOO_MANY_JUMPS = 4
    TOO_MANY_STEPS = 8
    LOST_POPULATION = 16
    UNSETTLED = 32
    LONG_HISTORY = 64
    SHORT_DELAY = 128
    NEGATIVE_DELAY = 256


NOTES = "notes/"  # Their key among an evaluator's results, which can be no variable's name.
# Stored results keep their counts in this order, so a new kind goes last.
_COUNTED = [*(status for status in WITH_CHANCE if status >= FIRST_FAILURE), *Note, *OF_CONTROL]
NO_FAILURES = np.zeros(len(_COUNTED), np.int64)

_CAUSES = {
    Note.UNDERFLOW: (
        "a population underflowed the floor of 1e-280 but would have come back (write its equation for its "
        "logarithm, or give it a little immigration)"
    ),
    Note.ENDLESS_EVENTS: (
        "an event or a threshold was set off without end (let an event move the state clear of its own "
        "condition, and write a ceiling into the rate)"
    ),
    Note.TOO_MANY_JUMPS: (
        'an exact run needed too many jumps, as when a population explodes (give a `stop`, or method="leap" '
        "with `dt`)"
    ),
    Note.TOO_MANY_STEPS: (
        "the run needed too many steps, since it is very long for its fastest rhythm or its steps stalled "
        "(lower `until`, or give a fixed `dt`)"
    ),
}
_CAUSES_OF_DELAYS = {
    Note.LONG_HISTORY: (
        "a delay spanned more steps than the history can hold (shorten it, loosen `rtol`, or give a `dt`)"
    ),
    Note.SHORT_DELAY: (
        "a delay was so short that equal steps within it would be too many (leave `dt` out, or make it 0)"
    ),
    Note.NEGATIVE_DELAY: "a delay was negative or had no value (guard its formula with max(0, ...))",
}
_MEANINGS = {
    Status.IMPOSSIBLE: (
        " Impossible means a negative mean, spread or rate, a chance outside 0 to 1, or a count that is not "
        "whole; guard it with max(0, ...) or round(...)."
    ),
    Status.NOT_CONVERGED: (
        " Where the search did not converge, the objective may be unbounded (give the controls bounds, and "
        "declare populations as in x >= 0), or the model too stiff or too unstable (lower `until`)."
    ),
    Status.INFEASIBLE: (
        " Infeasible means that no control was found that meets `subject_to` and keeps the populations from "
        "falling below 0."
    ),
}
_UNRESOLVED = (
    "points are unresolved: controls that changed more often might beat theirs by more than `tolerance`. "
    "Their values are kept, and the variable 'status' shows which they are. Solve them by themselves, bound "
    "the controls more tightly, or say with `every` how often the controls may change."
)
_LOST = (
    "A population is lost along the carried axis and never returns, so the way back is flat. If it should "
    "be able to recover, give it a little immigration, as in dx/dt = ... + 1e-6."
)
_UNSETTLED = (
    "The residents have not settled by `until`{place}. There the growth when rare is an average from "
    "`discard`, or NaN if no time is left to average over. Raise `until`, or start the residents at rest."
)


def count_failures(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return how many points have each status of failure, and each `Note`."""
    notes = arrays[NOTES] if NOTES in arrays and arrays[NOTES].any() else 0
    masks = (notes & int(x) if isinstance(x, Note) else arrays["status"] == int(x) for x in _COUNTED)
    return np.array(list(map(np.count_nonzero, masks)), np.int64)


def warn_of_failures(counts: np.ndarray, points: int) -> None:
    """Give the warnings that the counts call for."""
    found = [(kind, count) for kind, count in zip(_COUNTED, counts, strict=False) if count]
    failed = {kind: count for kind, count in found if isinstance(kind, Status)}
    noted = [kind for kind, _ in found if isinstance(kind, Note)]
    if unresolved := failed.pop(Status.UNRESOLVED, 0):
        warnings.warn(
            f"{unresolved:,} of {points:,} {_UNRESOLVED}", SweepWarning, stacklevel=user_stack_level()
        )
    if failed:
        kinds = ", ".join(f"{count:,} {status.name.lower()}" for status, count in failed.items())
        message = (
            f"{sum(failed.values()):,} of {points:,} points failed ({kinds}). Their records are NaN; "
            "the variable 'status' shows which they are."
        )
        if Status.SOLVER_FAILED in failed:
            known = _CAUSES | _CAUSES_OF_DELAYS
            causes = [known[note] for note in noted if note in known] or _CAUSES.values()
            message += f" Where the solver failed, {'; or '.join(causes)}."
        message += "".join(_MEANINGS.get(status, "") for status in failed)
        warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
    if Note.LOST_POPULATION in noted:
        warnings.warn(_LOST, SweepWarning, stacklevel=user_stack_level())
    if count := next((count for kind, count in found if kind is Note.UNSETTLED), 0):
        place = f" at {count:,} of {points:,} points" * (points > 1)
        warnings.warn(_UNSETTLED.format(place=place), SweepWarning, stacklevel=user_stack_level())
