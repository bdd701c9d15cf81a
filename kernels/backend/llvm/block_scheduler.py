"""Takes all the points through a kernel, a block of lanes at a time.

A block's memory is a frame. If the kernel has a `yield`, several frames, which together fit in the
first-level cache, take turns there, and the processor overlaps their steps. A frame whose block has
finished takes the next.
"""

import math
import platform
from typing import Any

from llvmlite import ir

from sweep.kernels.backend.abi import Header, Order
from sweep.kernels.backend.llvm.lanes import where
from sweep.kernels.backend.llvm.lowering import Inlined, called, jump
from sweep.kernels.backend.llvm.memory import Rows, Scattered, Words, gather, lesser, scatter
from sweep.kernels.backend.llvm.values import (
    INT32,
    Lanes,
    Slot,
    Whole,
    broadcast,
    builder,
    call_llvm,
    integer,
    site,
)

_UNUSED, _WAITING, _RETIRED = range(3)


def run_blocks(kernel: Inlined, order: Words) -> None:
    """Emit the loop over blocks. `kernel(own, order)` may `yield` in one place."""
    b, lanes = builder(), site.get().lanes
    was_flushing = _flush_subnormals(order[Order.FLUSHES] != 0)
    first_frame, stride = Words.at(order[Order.FRAMES]).rows, order[Order.FRAME_ROWS]
    last_frame = first_frame + (order[Order.FRAME_COUNT] - 1) * stride
    frame, taken, working = map(Slot.holding, (first_frame, 0, order[Order.FRAME_COUNT]))
    take, begin, retire, turn, not_waiting, resume, end = (b.append_basic_block() for _ in range(7))

    def own() -> Rows:
        return frame.get()

    def branch(start: Any, test: Any, yes: Any, no: Any) -> Any:
        b.position_at_end(start)
        return b.cbranch(integer(test()), yes, no)

    def is_work_left() -> Whole:
        return (taken.get() < order[Order.POINTS]) & ~is_cancelled(order)

    def are_others_working() -> Whole:
        own().whole(Header.STAGE)[0] = _RETIRED
        working.set(working.get() - 1)
        return working.get() > 0

    def is_next_waiting() -> Whole:
        is_last = b.icmp_unsigned("==", *own().parts, *last_frame.parts)
        frame.set(Rows(b.select(is_last, *first_frame.parts, *(own() + stride).parts)))
        return own().whole(Header.STAGE)[0] == _WAITING

    def wait() -> None:
        jump(turn)
        b.position_at_end(resume)

    jump(take)
    branch(take, is_work_left, begin, retire)
    branch(retire, are_others_working, turn, end)
    branch(turn, is_next_waiting, resume, not_waiting).set_weights([1000, 1])
    branch(not_waiting, lambda: own().whole(Header.STAGE)[0] == _UNUSED, take, turn)

    b.position_at_end(begin)
    own().whole(Header.STAGE)[0] = _WAITING
    _take_block(own(), order, taken.get())
    taken.set(taken.get() + lanes)
    kernel(frame, order, on_yield=wait)
    _give_block(own(), order)
    jump(take)
    if not resume.is_terminated:
        b.position_at_end(resume)
        b.unreachable()
    b.position_at_end(end)
    _flush_subnormals(was_flushing)


def is_cancelled(order: Words) -> Whole:
    """Read the flag that another thread sets to end a kernel."""
    byte = ir.IntType(8)
    flag = builder().load_atomic(*Words.at(order[Order.CANCEL]).parts, "monotonic", 1, typ=byte)
    return Whole(builder().icmp_unsigned("!=", flag, byte(0)))


def start_of(order: Words, place: int) -> Whole:
    """Return the first row of a memory whose size the caller chose."""
    return order[Order.PLACES + 2 * place]


def output(own: Rows, order: Words, place: int) -> Scattered:
    """Return a block's part of a result whose size the caller chose, in the caller's own array."""
    first, rows = own.whole(Header.POINTS)[0], order[Order.PLACES + 2 * place + 1]
    array = Words.at(start_of(order, place)) + first * rows
    # Lanes beyond the last point repeat it, and so write what it writes.
    return Scattered(array, 1, rows, order[Order.POINTS] - 1 - first, own.whole(Header.SPARE))


@called
def write_output(own: Rows, order: Words, place: int, rows: Lanes, value: Lanes) -> None:
    """Scatter to an output, in code that a large model's many outputs share."""
    scatter(output(own, order, place), rows, value)


def look_up(order: Words, place: int, index: Lanes) -> Lanes:
    """Read a table. An index beyond an end, or NaN, reads an end."""
    last, positive = broadcast(order[Order.PLACES + 2 * place + 1] - 1), where(index > 0.0, index, 0.0)
    table = Words.at(start_of(order, place))
    return gather(Scattered(table, 1, 0, 0, table), where(positive < last, positive, last))


def shared(order: Words, place: int, index: Whole | int) -> Lanes:
    """Read one entry of a table into every lane."""
    return (Words.at(start_of(order, place)) + index).in_every_lane()


@called
def _take_block(own: Rows, order: Words, first: Whole) -> None:
    """Copy a block's swept inputs into their rows. Spare lanes repeat the last point."""
    last, k = order[Order.POINTS] - 1, 0
    for start in range(0, site.get().lanes, site.get().width):
        own.whole(Header.POINTS)[start] = first + start
    while k < order[Order.SWEPT_COUNT]:
        entry = Words.at(order[Order.SWEPT]) + 2 * k
        row, array, lane = own + entry[0], Words.at(entry[1]), 0
        if first + site.get().lanes - 1 <= last:
            row[0] = (array + first).rows[0]
        else:
            while lane < site.get().lanes:
                row.words[lane] = array[lesser(first + lane, last)]
                lane += 1
        k += 1


@called
def _give_block(own: Rows, order: Words) -> None:
    """Move a block's results into their arrays, leaving NaN behind."""
    first, k = own.whole(Header.POINTS)[0], 0
    lanes = lesser(order[Order.POINTS] - first, site.get().lanes)
    while k < order[Order.RESULT_COUNT]:
        entry = Words.at(order[Order.RESULTS]) + 3 * k
        array, rows, done = Words.at(entry[1]) + first * entry[2], entry[2], 0
        while done < rows:
            row, lane = own + (entry[0] + done), 0
            if rows == 1 and lanes == site.get().lanes:
                array.rows[0] = row[0]
            else:
                while lane < lanes:
                    array[lane * rows + done] = row.words[lane]
                    lane += 1
            row[0] = broadcast(math.nan)
            done += 1
        k += 1


def _flush_subnormals(enable: Whole) -> Whole:
    """Choose whether results below 2.2e-308 become zero on this thread; return the former choice.

    A decaying population would otherwise linger among the subnormal numbers, which x86 processors
    handle up to a hundred times more slowly. Other processors are left as they are.
    """
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return enable
    b, flag, slot = builder(), 1 << 15, Slot(Whole(INT32(0)))
    call_llvm("x86.sse.stmxcsr", ir.VoidType(), *slot.addresses)
    before = integer(slot.get())
    slot.set(Whole(b.or_(b.and_(before, INT32(~flag)), b.select(integer(enable), INT32(flag), INT32(0)))))
    call_llvm("x86.sse.ldmxcsr", ir.VoidType(), *slot.addresses)
    return Whole(b.icmp_unsigned("!=", b.and_(before, INT32(flag)), INT32(0)))
