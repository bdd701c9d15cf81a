"""The array of integers by which a caller tells a kernel what to do, and the first rows of a frame."""

from enum import IntEnum


class LaunchArgs(IntEnum):
    """The first entries. From `PLACES` on come a start and a length for each of `KernelSource.places`."""

    FRAMES = 0  # the address of the first
    FRAME_COUNT = 1
    FRAME_ROWS = 2
    POINTS = 3
    CANCEL = 4  # the address of a byte that another thread sets to end the kernel
    FLUSHES = 5  # whether results below 2.2e-308 become zero
    SWEPT = 6  # the address of (row, array address) pairs
    SWEPT_COUNT = 7
    RESULTS = 8  # the address of (row, array address, rows) triples
    RESULT_COUNT = 9
    PLACES = 10


class Header(IntEnum):
    """The first rows of each frame, which hold integers."""

    STAGE = 0  # 0 until the frame has taken a block
    POINTS = 1  # the number of the first point of each register
    ITERATION = 2  # of the main loop, if frames take turns in it
    LAST_ITERATION = 3
    SPARE = 4  # takes the writes that are masked out
