"""Says why a kernel could not follow a point's delays."""

from collections.abc import Mapping

import numpy as np

from sweep.execution.failures import Note
from sweep.kernels.model.delays import HISTORY_FAULT, HistoryFault

_NOTES = {
    HistoryFault.FULL: Note.LONG_HISTORY,
    HistoryFault.SHORT_DELAY: Note.SHORT_DELAY,
    HistoryFault.NEGATIVE_DELAY: Note.NEGATIVE_DELAY,
}


def note_history_faults(outputs: Mapping[str, np.ndarray], notes: np.ndarray) -> None:
    """Put the cause in place of the other notes, where there is one."""
    for fault, note in _NOTES.items() if HISTORY_FAULT in outputs else ():
        notes[outputs[HISTORY_FAULT][..., 0] == fault] = note
