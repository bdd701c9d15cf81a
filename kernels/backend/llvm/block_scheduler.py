"""Takes all the points through a kernel, a block of lanes at a time.

A block's memory is a frame. If the kernel has a `yield`, several frames, which together fit in the
first-level cache, take turns there, and the processor overlaps their steps. A frame whose block has
finished takes the next.
"""

import math
from typing import Any

from llvmlite import ir

from sweep.kernels.backend.abi import Header, LaunchArgs
from sweep.kernels.backend.llvm.lanes import where
from sweep.kernels.backend.llvm.lowering import Inlined, called, jump
from sweep.kernels.backend.llvm.memory import IntPointer, Rows, Scattered, gather, lesser, scatter
from sweep.kernels.backend.llvm.subnormals import flush_subnormals
from sweep.kernels.backend.llvm.values import (
    Lanes,
    Slot,
    UniformInt,
    broadcast,
    builder,
    context,
    integer,
)

_UNUSED, _WAITING, _RETIRED = range(3)


def run_blocks(kernel: Inlined, launch: IntPointer) -> None:
    """Emit the loop over blocks. `kernel(frame, launch)` may `yield` in one place."""
    b, lanes = builder(), context.get().lanes
    was_flushing = flush_subnormals(launch[LaunchArgs.FLUSHES] != 0)
    first_frame, stride = launch.pointer(LaunchArgs.FRAMES).rows, launch[LaunchArgs.FRAME_ROWS]
    last_frame = first_frame + (launch[LaunchArgs.FRAME_COUNT] - 1) * stride
    current, taken, working = map(Slot.holding, (first_frame, 0, launch[LaunchArgs.FRAME_COUNT]))
    take, begin, retire, turn, not_waiting, resume, end = (b.append_basic_block() for _ in range(7))

    def frame() -> Rows:
        return current.get()

    def branch(start: Any, test: Any, yes: Any, no: Any) -> Any:
        b.position_at_end(start)
        return b.cbranch(integer(test()), yes, no)

    def is_work_left() -> UniformInt:
        return (taken.get() < launch[LaunchArgs.POINTS]) & ~is_cancelled(launch)

    def are_others_working() -> UniformInt:
        frame().header(Header.STAGE)[0] = _RETIRED
        working.set(working.get() - 1)
        return working.get() > 0

    def is_next_waiting() -> UniformInt:
        is_last = b.icmp_unsigned("==", *frame().parts, *last_frame.parts)
        current.set(Rows(b.select(is_last, *first_frame.parts, *(frame() + stride).parts)))
        return frame().header(Header.STAGE)[0] == _WAITING

    def wait() -> None:
        jump(turn)
        b.position_at_end(resume)

    jump(take)
    branch(take, is_work_left, begin, retire)
    branch(retire, are_others_working, turn, end)
    branch(turn, is_next_waiting, resume, not_waiting).set_weights([1000, 1])
    branch(not_waiting, lambda: frame().header(Header.STAGE)[0] == _UNUSED, take, turn)

    b.position_at_end(begin)
    frame().header(Header.STAGE)[0] = _WAITING
    _take_block(frame(), launch, taken.get())
    taken.set(taken.get() + lanes)
    kernel(current, launch, on_yield=wait)
    _give_block(frame(), launch)
    jump(take)
    if not resume.is_terminated:
        b.position_at_end(resume)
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
    first, rows = frame.header(Header.POINTS)[0], launch[LaunchArgs.PLACES + 2 * place + 1]
    array = _array(launch, place) + first * rows
    # Lanes beyond the last point repeat it, and so write what it writes.
    return Scattered(array, 1, rows, launch[LaunchArgs.POINTS] - 1 - first, frame.header(Header.SPARE))


@called
def write_output(frame: Rows, launch: IntPointer, place: int, rows: Lanes, value: Lanes) -> None:
    """Scatter to an output, in code that a large model's many outputs share."""
    scatter(output(frame, launch, place), rows, value)


def look_up(launch: IntPointer, place: int, index: Lanes) -> Lanes:
    """Read a table. An index beyond an end, or NaN, reads an end."""
    last, positive = broadcast(launch[LaunchArgs.PLACES + 2 * place + 1] - 1), where(index > 0.0, index, 0.0)
    table = _array(launch, place)
    return gather(Scattered(table, 1, 0, 0, table), where(positive < last, positive, last))


def shared(launch: IntPointer, place: int, index: UniformInt | int) -> Lanes:
    """Read one entry of a table into every lane."""
    return (_array(launch, place) + index).in_every_lane()


@called
def _take_block(frame: Rows, launch: IntPointer, first: UniformInt) -> None:
    """Copy a block's swept inputs into their rows. Spare lanes repeat the last point."""
    last, k = launch[LaunchArgs.POINTS] - 1, 0
    for start in range(0, context.get().lanes, context.get().width):
        frame.header(Header.POINTS)[start] = first + start
    while k < launch[LaunchArgs.SWEPT_COUNT]:
        entry = launch.pointer(LaunchArgs.SWEPT) + 2 * k
        row, array, lane = frame + entry[0], entry.pointer(1), 0
        if first + context.get().lanes - 1 <= last:
            row[0] = (array + first).rows[0]
        else:
            while lane < context.get().lanes:
                row.integers[lane] = array[lesser(first + lane, last)]
                lane += 1
        k += 1


@called
def _give_block(frame: Rows, launch: IntPointer) -> None:
    """Move a block's results into their arrays, leaving NaN behind."""
    first, k = frame.header(Header.POINTS)[0], 0
    lanes = lesser(launch[LaunchArgs.POINTS] - first, context.get().lanes)
    while k < launch[LaunchArgs.RESULT_COUNT]:
        entry = launch.pointer(LaunchArgs.RESULTS) + 3 * k
        array, rows, done = entry.pointer(1) + first * entry[2], entry[2], 0
        while done < rows:
            row, lane = frame + (entry[0] + done), 0
            if rows == 1 and lanes == context.get().lanes:
                array.rows[0] = row[0]
            else:
                while lane < lanes:
                    array[lane * rows + done] = row.integers[lane]
                    lane += 1
            row[0] = broadcast(math.nan)
            done += 1
        k += 1
