"""How a point ended."""

from enum import IntEnum


class Status(IntEnum):
    """The values of a result's `status` variable."""

    OK = 0
    STOPPED = 1
    DIVERGED = 2
    NEGATIVE = 3
    SOLVER_FAILED = 4
    IMPOSSIBLE = 5  # Only by chance: a draw's arguments, or a flow's rate or counts, have no meaning.
    NOT_CONVERGED = 6  # This and the rest come only from optimal control.
    INFEASIBLE = 7
    UNRESOLVED = 8  # The controls would have to change more often than the result has times.


FIRST_FAILURE = Status.DIVERGED
WITHOUT_CHANCE = tuple(status for status in Status if status < Status.IMPOSSIBLE)
WITH_CHANCE = (*WITHOUT_CHANCE, Status.IMPOSSIBLE)
OF_CONTROL = tuple(status for status in Status if status not in WITH_CHANCE)

# Never in a result: the explicit method gives a point up, and the stiff one is to run it.
SWITCH_TO_STIFF = 127
