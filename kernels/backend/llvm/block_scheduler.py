"""Takes all the points through a kernel, a block of lanes at a time.

A block's memory is a frame. If the kernel has a bare `yield`, several frames, which together fit in the
first-level cache, take turns there, and the processor overlaps their steps. A frame whose block has
finished takes the next. So does one whose block has left it at `yield compact(...)`, to wait for more
survivors. The last frame at work takes up those that are still waiting.

Several threads may run one launch, each with its own frames. They claim blocks from a common counter.
"""

import math
from typing import Any

from llvmlite import ir

from sweep.kernels.backend.abi import Header, LaunchArgs
from sweep.kernels.backend.llvm.compaction import take_youngest_pool
from sweep.kernels.backend.llvm.lanes import where
from sweep.kernels.backend.llvm.lowering import Inlined, called, jump
from sweep.kernels.backend.llvm.memory import IntPointer, Rows, Scattered, gather, lesser, scatter
from sweep.kernels.backend.llvm.subnormals import flush_subnormals
from sweep.kernels.backend.llvm.values import (
    INT64,
    Lanes,
    Slot,
    UniformInt,
    broadcast,
    builder,
    context,
    integer,
    splat,
)

_UNUSED, _WAITING, _RETIRED = range(3)


def run_blocks(kernel: Inlined, launch: IntPointer) -> None:
    """Emit the loop over blocks. `kernel(frame, launch)` may have one `yield` of each kind."""
    b, lanes = builder(), context.get().lanes
    was_flushing = flush_subnormals(launch[LaunchArgs.FLUSHES] != 0)
    first_frame, stride = launch.pointer(LaunchArgs.FRAMES).rows, launch[LaunchArgs.FRAME_ROWS]
    last_frame = first_frame + (launch[LaunchArgs.FRAME_COUNT] - 1) * stride
    current, taken, working = map(Slot.holding, (first_frame, 0, launch[LaunchArgs.FRAME_COUNT]))
    claimed = Slot.holding(0)
    take, begin, retire, turn, not_waiting, resume, end = (b.append_basic_block() for _ in range(7))
    claim, check, no_work, drain, compacted = (b.append_basic_block() for _ in range(5))

    def frame() -> Rows:
        return current.get()

    def branch(start: Any, test: Any, yes: Any, no: Any) -> Any:
        b.position_at_end(start)
        return b.cbranch(integer(test()), yes, no)

    def is_work_left() -> UniformInt:
        return (taken.get() < launch[LaunchArgs.POINTS]) & ~is_cancelled(launch)

    def takes_pool() -> UniformInt:
        frame().header(Header.STAGE)[0] = _WAITING
        return take_youngest_pool(frame(), launch) & ~is_cancelled(launch)

    def is_next_waiting() -> UniformInt:
        is_last = b.icmp_unsigned("==", *frame().parts, *last_frame.parts)
        current.set(Rows(b.select(is_last, *first_frame.parts, *(frame() + stride).parts)))
        return frame().header(Header.STAGE)[0] == _WAITING

    def wait(has_left: UniformInt | None) -> None:
        if has_left is None:
            jump(turn)
            b.position_at_end(resume)
        else:
            b.cbranch(integer(has_left), take, compacted).set_weights([1, 1000])
            b.position_at_end(compacted)

    jump(take)
    branch(take, lambda: taken.get() < claimed.get(), check, claim)
    branch(check, is_work_left, begin, no_work)
    # Pools that ran side by side would never meet, and so would stay half empty.
    branch(no_work, lambda: working.get() > 1, retire, drain)
    branch(drain, takes_pool, compacted, end)
    branch(turn, is_next_waiting, resume, not_waiting).set_weights([1000, 1])
    branch(not_waiting, lambda: frame().header(Header.STAGE)[0] == _UNUSED, take, turn)

    b.position_at_end(claim)
    counter, size = launch.pointer(LaunchArgs.CLAIMED), launch[LaunchArgs.CLAIM]
    taken.set(UniformInt(b.atomic_rmw("add", *counter.parts, integer(size), "monotonic")))
    claimed.set(taken.get() + size)
    jump(check)

    b.position_at_end(retire)
    frame().header(Header.STAGE)[0] = _RETIRED
    working.set(working.get() - 1)
    jump(turn)

    b.position_at_end(begin)
    frame().header(Header.STAGE)[0] = _WAITING
    _take_block(frame(), launch, taken.get())
    taken.set(taken.get() + lanes)
    kernel(current, launch, on_yield=wait)
    _give_block(frame(), launch)
    jump(take)
    for unused in (block for block in (resume, compacted) if not block.is_terminated):
        b.position_at_end(unused)
        b.unreachable()
    b.position_at_end(end)
    flush_subnormals(was_flushing)


def is_cancelled(launch: IntPointer) -> UniformInt:
    """Read the flag that another thread sets to end a kernel."""
    byte = ir.IntType(8)
    flag = builder().load_atomic(*launch.pointer(LaunchArgs.CANCEL).parts, "monotonic", 1, typ=byte)
    return UniformInt(builder().icmp_unsigned("!=", flag, byte(0)))


def start_of(launch: IntPointer, place: int) -> UniformInt:
    """Return the first row of a memory whose size the caller chose."""
    return launch[LaunchArgs.PLACES + 2 * place]


def _array(launch: IntPointer, place: int) -> IntPointer:
    return launch.pointer(LaunchArgs.PLACES + 2 * place)


def output(frame: Rows, launch: IntPointer, place: int) -> Scattered:
    """Return a block's part of a result whose size the caller chose, in the caller's own array."""
    rows = launch[LaunchArgs.PLACES + 2 * place + 1]
    # Lanes beyond the last point repeat it, and so write what it writes.
    return Scattered(_array(launch, place), 1, rows, frame.header(Header.SPARE), frame.header(Header.POINTS))


@called
def write_output(frame: Rows, launch: IntPointer, place: int, rows: Lanes, value: Lanes) -> None:
    """Scatter to an output, in code that a large model's many outputs share."""
    scatter(output(frame, launch, place), rows, value)


def look_up(launch: IntPointer, place: int, index: Lanes) -> Lanes:
    """Read a table. An index beyond an end, or NaN, reads an end."""
    last, positive = broadcast(launch[LaunchArgs.PLACES + 2 * place + 1] - 1), where(index > 0.0, index, 0.0)
    table = _array(launch, place)
    return gather(Scattered(table, 1, 0, table), where(positive < last, positive, last))


def shared(launch: IntPointer, place: int, index: UniformInt | int) -> Lanes:
    """Read one entry of a table into every lane."""
    return (_array(launch, place) + index).in_every_lane()


def _number_lanes(row: IntPointer, first: UniformInt) -> None:
    b, here = builder(), context.get()
    wholes = ir.VectorType(INT64, here.width)
    for start in range(0, here.lanes, here.width):
        numbers = b.add(splat(integer(first)), wholes(list(range(start, start + here.width))))
        b.store(numbers, *(row + start).parts, align=8)


@called
def _take_block(frame: Rows, launch: IntPointer, first: UniformInt) -> None:
    """Copy in a block's swept inputs, and clear its results. Spare lanes repeat the last point."""
    last, lanes = launch[LaunchArgs.POINTS] - 1, context.get().lanes
    points, k = frame.header(Header.POINTS), 0
    frame.header(Header.CHECKPOINT)[0], frame.header(Header.IS_SHUFFLED)[0] = 0, 0
    _number_lanes(points, first)
    if first + lanes - 1 > last:
        frame.header(Header.IS_SHUFFLED)[0], lane = 1, 0
        while lane < lanes:
            points[lane] = lesser(first + lane, last)
            lane += 1
    while k < launch[LaunchArgs.SWEPT_COUNT]:
        entry = launch.pointer(LaunchArgs.SWEPT) + 2 * k
        row, array, lane = frame + entry[0], entry.pointer(1), 0
        if frame.header(Header.IS_SHUFFLED)[0] == 0:
            row[0] = (array + first).rows[0]
        else:
            while lane < lanes:
                row.integers[lane] = array[points[lane]]
                lane += 1
        k += 1
    k = 0
    while k < launch[LaunchArgs.RESULT_COUNT]:
        entry, done = launch.pointer(LaunchArgs.RESULTS) + 3 * k, 0
        while done < entry[2]:
            frame[entry[0] + done] = broadcast(math.nan)
            done += 1
        k += 1


@called
def _give_block(frame: Rows, launch: IntPointer) -> None:
    """Copy a block's results into their arrays."""
    points, k = frame.header(Header.POINTS), 0
    while k < launch[LaunchArgs.RESULT_COUNT]:
        entry = launch.pointer(LaunchArgs.RESULTS) + 3 * k
        array, rows, done = entry.pointer(1), entry[2], 0
        while done < rows:
            row, lane = frame + (entry[0] + done), 0
            if rows == 1 and frame.header(Header.IS_SHUFFLED)[0] == 0:
                (array + points[0]).rows[0] = row[0]
            else:
                while lane < context.get().lanes:
                    array[points[lane] * rows + done] = row.integers[lane]
                    lane += 1
            done += 1
        k += 1
