"""How a job is cut into chunks. Those that are kept do not depend on the threads, so any can resume it."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod, sqrt

from sweep.execution.assembly import bytes_per_point
from sweep.execution.job import Job
from sweep.grid.tiling import Tiling, slab

_TINY_SECONDS = 0.005
_SAMPLE_SECONDS = 0.02
_AMPLE_SECONDS = 0.25  # A chunk this long holds the GIL for under 1% of its time,
_FEW_BYTES, _MOST_AMPLE = 400, 4  # unless a point has more results than this, which are handled one by one.
# Seconds that a chunk costs besides its work: on a thread, and when it is stored or sent.
_THREAD_OVERHEAD, _KEEPING_OVERHEAD = 5e-4, 2e-3
# Where the cost may be far above the estimate and uneven too, chunks are this many times shorter.
_CAUTION = 4
_CHUNKS_PER_THREAD = 12


def is_tiny(job: Job) -> bool:
    """Whether a job is sure to be over before threads could help or anyone could interrupt it."""
    points = max(job.grid.size, job.lanes * _line_length(job))
    return job.cost_is_known and points * job.seconds_per_point < _TINY_SECONDS


def for_threads(job: Job, threads: int | None = None) -> Tiling:
    """Return chunks for memory. They are never resumed, so they can suit the number of threads.

    Idle threads help with the last chunks, so one for each thread is enough. Where the cost is not known
    there are more, or progress might show nothing for hours.
    """
    cautious = _balanced_points(job, _THREAD_OVERHEAD, most_bytes=2**23)
    if not threads:
        return _tile(job, cautious)
    ample = _AMPLE_SECONDS * min(max(bytes_per_point(job) / _FEW_BYTES, 1), _MOST_AMPLE)
    bold = _balanced_points(replace(job, cost_is_known=True), _THREAD_OVERHEAD, 2**25, ample)
    fewest = threads if job.cost_is_known else max(_CHUNKS_PER_THREAD * (threads - 1), 1)
    return _tile(job, max(cautious, min(bold, -(-job.grid.size // fewest))))


def for_keeping(job: Job) -> Tiling:
    """Return chunks that are worth a checkpoint, or a trip to a worker."""
    least = _AMPLE_SECONDS if job.cost_is_known else _TINY_SECONDS
    return _tile(job, _balanced_points(job, _KEEPING_OVERHEAD, 2**23, least))


def for_slicing(job: Job) -> Tiling:
    """Return few chunks, near to cubes, so that a slice across any axis meets only some of them."""
    return _tile(job, _balanced_points(job, _KEEPING_OVERHEAD, most_bytes=2**25), is_cubic=True)


def for_sampling(job: Job) -> Tiling:
    """Return chunks that are just long enough to time."""
    return _tile(
        job,
        min(_balanced_points(job, _KEEPING_OVERHEAD, 2**22), int(_SAMPLE_SECONDS / _seconds_per_point(job))),
    )


def _seconds_per_point(job: Job) -> float:
    return max(job.seconds_per_point, 1e-9) * (1 if job.cost_is_known else _CAUTION)


def balanced_seconds(total: float, overhead: float = _KEEPING_OVERHEAD) -> float:
    """Return the best length of chunk for a sweep that takes `total` seconds on one core.

    Each chunk costs `overhead`, and about half of one is lost while the last runs alone. The sum of
    the two is least at this length.
    """
    return sqrt(2 * overhead * total)


def _balanced_points(job: Job, overhead: float, most_bytes: int, least: float = _TINY_SECONDS) -> int:
    seconds = balanced_seconds(job.grid.size * max(job.seconds_per_point, 1e-9), overhead)
    footprint = bytes_per_point(job) + 8 * len(job.grid.columns)
    return min(int(max(seconds, least) / _seconds_per_point(job)), most_bytes // footprint)


def _line_length(job: Job) -> int:
    return prod(
        length for dim, length in zip(job.grid.dims, job.grid.shape, strict=True) if dim in job.whole_dims
    )


def _tile(job: Job, points: int, is_cubic: bool = False) -> Tiling:
    """Choose the box of about so many points that leaves the fewest lanes idle."""
    grid, lanes = job.grid, job.lanes
    free = tuple(
        length for dim, length in zip(grid.dims, grid.shape, strict=True) if dim not in job.whole_dims
    )
    room = max(points // _line_length(job), lanes)
    if prod(free) <= room:
        return Tiling(grid.shape, grid.shape)

    def cost(box: tuple[int, ...]) -> float:
        # A chunk costs a little in itself, or else the smallest box that fits the lanes would win.
        return sum(count * (-(-size // lanes) * lanes + room / 50) for size, count in _sizes(free, box))

    first = _cube(free, room) if is_cubic else slab(free, room)
    # With room for many blocks of lanes, the part-filled last one hardly matters.
    others = [] if prod(first) >= 32 * lanes else list(_alternatives(free, room))
    best = min([first, *others], key=cost)
    sides = iter(best)
    box = (
        length if dim in job.whole_dims else next(sides)
        for dim, length in zip(grid.dims, grid.shape, strict=True)
    )
    return Tiling(grid.shape, tuple(box))


def _cube(shape: tuple[int, ...], room: int) -> tuple[int, ...]:
    sides = {}
    for done, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        pieces = -(-shape[axis] // max(1, int(room ** (1 / (len(shape) - done)))))
        sides[axis] = -(-shape[axis] // pieces)
        room //= sides[axis]
    return tuple(sides[axis] for axis in range(len(shape)))


def _alternatives(shape: tuple[int, ...], room: int) -> Iterator[tuple[int, ...]]:
    """Yield slabs of half to all of the room, starting from each axis in turn."""
    for turn in range(len(shape)):
        turned = shape[turn:] + shape[:turn]
        for smaller in range(room, room // 2, -max(1, room // 32)):
            box = slab(turned, smaller)
            yield box[len(shape) - turn :] + box[: len(shape) - turn]


def _sizes(shape: tuple[int, ...], box: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return the sizes that a tiling's boxes have, each with how many have it."""
    sizes = [(1, 1)]
    for length, side in zip(shape, box, strict=True):
        pieces = [(side, length // side), *([(length % side, 1)] if length % side else [])]
        sizes = [(size * piece, count * many) for size, count in sizes for piece, many in pieces]
    return sizes
