"""The array of integers by which a caller tells a kernel what to do, and the first rows of a frame."""

from enum import IntEnum


class LaunchArgs(IntEnum):
    """The first entries. From `PLACES` on come a start and a length for each of `KernelSource.places`."""

    # Each thread that takes part has its own of these.
    FRAMES = 0  # the address of the first
    FRAME_COUNT = 1
    POOLS = 2  # the address of a spare frame for each checkpoint
    IS_POOLED = 3  # the address of a flag for each, which is set while it holds a block

    FRAME_ROWS = 4
    POINTS = 5
    CLAIMED = 6  # the address of the number of points that the threads have claimed
    CLAIM = 7  # how many points a thread claims at a time: some whole blocks
    CANCEL = 8  # the address of a byte that another thread sets to end the kernel
    FLUSHES = 9  # whether results below 2.2e-308 become zero
    SWEPT = 10  # the address of (row, array address) pairs
    SWEPT_COUNT = 11
    RESULTS = 12  # the address of (row, array address, rows) triples
    RESULT_COUNT = 13
    CHECKPOINTS = 14  # the address of the ages at which blocks are compacted, and then of one out of reach
    POOL_COUNT = 15
    PLACES = 16


class Header(IntEnum):
    """The first rows of each frame, which hold integers. From `CHECKPOINT` on, they move with a block."""

    STAGE = 0  # 0 until the frame has taken a block
    ITERATION = 1  # of the main loop, if frames take turns in it
    LAST_ITERATION = 2
    SPARE = 3  # takes the writes that are masked out
    CHECKPOINT = 4  # the number of the next, or of one that the block has passed
    IS_SHUFFLED = 5  # whether the points may not be consecutive
    POINTS = 6  # the number of each lane's point
