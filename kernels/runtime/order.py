"""The array of integers by which a caller tells a kernel what to do, and the first rows of a frame."""

from enum import IntEnum


class Order(IntEnum):
    """The first entries. From `PLACES` on come two for each of `Source.places`: a start and a length."""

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
    COMMON = 10  # the address of the rows that frames share
    PLACES = 11


class Header(IntEnum):
    """The integers at the start of each frame."""

    STAGE = 0  # 0 until the frame has taken a block
    FIRST_POINT = 1
    PASSES = 2  # of the loop in which frames take turns
    MOST_PASSES = 3
    SCHEDULE = 4  # Frames that have the same one pass through the same times.
    SPARE = 5  # takes the writes that are masked out


def header_rows(lanes: int) -> int:
    """Return the rows that the header fills."""
    return -(-len(Header) // lanes)
