"""Counting the points that failed or need a remark, for the warnings of a sweep."""

import warnings
from collections.abc import Mapping
from enum import IntFlag

import numpy as np

from sweep.errors import SweepWarning, user_stack_level
from sweep.kernels.model.status import FIRST_FAILURE, Status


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
FAILURES = [status for status in Status if status >= FIRST_FAILURE]
NO_FAILURES = np.zeros(len(FAILURES) + len(Note), np.int64)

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
_IMPOSSIBLE = (
    " Impossible means a negative mean, spread or rate, a chance outside 0 to 1, or a count that is not "
    "whole; guard it with max(0, ...) or round(...)."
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
    """Return how many points have each of `FAILURES`, and then each `Note`."""
    notes = arrays[NOTES] if NOTES in arrays and arrays[NOTES].any() else 0
    counts = [np.count_nonzero(arrays["status"] == int(failure)) for failure in FAILURES]
    return np.array([*counts, *(np.count_nonzero(notes & int(note)) for note in Note)], np.int64)


def warn_of_failures(counts: np.ndarray, points: int) -> None:
    """Give the warnings that the counts call for."""
    failed = {status: count for status, count in zip(FAILURES, counts, strict=False) if count}
    noted = [note for note, count in zip(Note, counts[len(FAILURES) :], strict=False) if count]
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
        message += _IMPOSSIBLE * (Status.IMPOSSIBLE in failed)
        warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
    if Note.LOST_POPULATION in noted:
        warnings.warn(_LOST, SweepWarning, stacklevel=user_stack_level())
    if count := counts[len(FAILURES) + list(Note).index(Note.UNSETTLED)]:
        place = f" at {count:,} of {points:,} points" * (points > 1)
        warnings.warn(_UNSETTLED.format(place=place), SweepWarning, stacklevel=user_stack_level())
