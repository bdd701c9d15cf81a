"""Stream compaction: the survivors of several blocks are gathered into one, so that few lanes are idle.

A block's age is the number of main-loop iterations that it has made. One with idle lanes pauses at the next
of some ages, the checkpoints. Each checkpoint has a pool: a spare frame with earlier blocks' survivors of
that age. The block swaps its finished points for them. If they are too few it changes places with the pool,
and so has only finished points, which leave the kernel in the usual way.

Whole columns are swapped, between frames of one age. So a frame is always just as it would have been if its
points had begun together, and the statements of a kernel need know nothing of this.
"""

from typing import Any

from llvmlite import ir

from sweep.kernels.backend.abi import Header, LaunchArgs
from sweep.kernels.backend.llvm.lanes import any_lane, first_lane
from sweep.kernels.backend.llvm.lowering import called, inlined
from sweep.kernels.backend.llvm.memory import IntPointer, Rows
from sweep.kernels.backend.llvm.values import (
    BOOL,
    INT64,
    Lanes,
    UniformInt,
    broadcast,
    builder,
    call_llvm,
    context,
    integer,
)

_UNLIMITED = 2**30  # iterations; more than any segment has


def _as_bits(mask: Lanes) -> UniformInt:
    """Return a whole number with a bit for each lane. A block has 64 at most."""
    b, width = builder(), context.get().width
    bits: Any = INT64(0)
    for k, register in enumerate(mask.parts):
        bits = b.or_(bits, b.shl(b.zext(b.bitcast(register, ir.IntType(width)), INT64), INT64(k * width)))
    return UniformInt(bits)


def _lowest_bit(bits: UniformInt) -> UniformInt:
    return UniformInt(call_llvm("cttz.i64", INT64, integer(bits), BOOL(1)))


def _is_partly_idle(frame: Rows, active: int) -> UniformInt:
    is_active = frame[active] > 0.0
    return any_lane(is_active) & any_lane(~is_active)


def _pool(launch: IntPointer, checkpoint: UniformInt) -> Rows:
    return launch.pointer(LaunchArgs.POOLS).rows + checkpoint * launch[LaunchArgs.FRAME_ROWS]


@inlined
def _first_checkpoint_from(frame: Rows, launch: IntPointer, age: UniformInt) -> UniformInt:
    """Return the age of the first that is no earlier, and leave its number in the header."""
    ages, checkpoint = launch.pointer(LaunchArgs.CHECKPOINTS), frame.header(Header.CHECKPOINT)
    while ages[checkpoint[0]] < age:
        checkpoint[0] += 1
    return ages[checkpoint[0]]


@inlined
def iterations_to_checkpoint(frame: Rows, launch: IntPointer, active: int, age: int) -> Lanes:
    """Return how long a block may run on. `active` and `age` are rows. A full block never pauses."""
    count = _UNLIMITED
    if _is_partly_idle(frame, active):
        now = first_lane(frame[age])
        count = _first_checkpoint_from(frame, launch, now + 1) - now
    return broadcast(count)


@inlined
def compact(frame: Rows, launch: IntPointer, active: int, age: int) -> UniformInt:
    """Compact a block if it is at a checkpoint. Return whether it has left the frame, to become a pool."""
    has_left = False
    if _is_partly_idle(frame, active):
        now = first_lane(frame[age])
        if _first_checkpoint_from(frame, launch, now) == now:
            has_left = _meet_pool(frame, launch, active)
    return has_left  # type: ignore[return-value]


@called
def _meet_pool(frame: Rows, launch: IntPointer, active: int) -> UniformInt:
    checkpoint, is_pooled = frame.header(Header.CHECKPOINT)[0], launch.pointer(LaunchArgs.IS_POOLED)
    pool, is_first = _pool(launch, checkpoint), is_pooled[checkpoint] == 0
    frame.header(Header.IS_SHUFFLED)[0] = 1
    if is_first:
        _copy_block(frame, pool, launch)
        is_pooled[checkpoint] = 1
    else:
        holes, spares = _as_bits(frame[active] == 0.0), _as_bits(pool[active] > 0.0)
        while holes != 0 and spares != 0:
            _swap_columns(frame.integers + _lowest_bit(holes), pool.integers + _lowest_bit(spares), launch)
            holes, spares = holes & (holes - 1), spares & (spares - 1)
        if holes != 0:
            _swap_blocks(frame, pool, launch)
    return is_first


@called
def take_youngest_pool(frame: Rows, launch: IntPointer) -> UniformInt:
    """Move a pool into a frame, to go on from its checkpoint. Return whether there was any."""
    is_pooled, checkpoint = launch.pointer(LaunchArgs.IS_POOLED), 0
    while checkpoint < launch[LaunchArgs.POOL_COUNT] and is_pooled[checkpoint] == 0:
        checkpoint += 1
    is_found = checkpoint < launch[LaunchArgs.POOL_COUNT]
    if is_found:
        _copy_block(_pool(launch, checkpoint), frame, launch)  # type: ignore[arg-type]
        is_pooled[checkpoint] = 0
    return is_found


@inlined
def _swap_columns(one: IntPointer, other: IntPointer, launch: IntPointer) -> None:
    lanes = context.get().lanes
    cell, end = Header.POINTS * lanes, launch[LaunchArgs.FRAME_ROWS] * lanes
    while cell < end:
        one[cell], other[cell] = other[cell], one[cell]
        cell += lanes


@inlined
def _swap_blocks(one: Rows, other: Rows, launch: IntPointer) -> None:
    row, end = int(Header.POINTS), launch[LaunchArgs.FRAME_ROWS]
    while row < end:
        one[row], other[row] = other[row], one[row]
        row += 1


@inlined
def _copy_block(source: Rows, target: Rows, launch: IntPointer) -> None:
    row, end = int(Header.CHECKPOINT), launch[LaunchArgs.FRAME_ROWS]
    while row < end:
        target[row] = source[row]
        row += 1
