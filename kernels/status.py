"""How a point ended."""

from enum import IntEnum


class Status(IntEnum):
    """The values of a result's `status` variable."""

    OK = 0
    STOPPED = 1
    DIVERGED = 2
    NEGATIVE = 3
    SOLVER_FAILED = 4


FIRST_FAILURE = Status.DIVERGED

# Never in a result: the explicit method gives a point up, and the stiff one is to run it.
HANDED_OVER = 5
