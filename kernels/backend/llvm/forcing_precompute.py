"""Functions of time that are the same for a whole block, worked out for as many steps as it has lanes.

`uniform` is 1 in every lane if they are the same, and otherwise 0. Each lane then keeps to its own step.
"""

from llvmlite import ir

from sweep.kernels.backend.llvm.lanes import any_lane, first_lane, where
from sweep.kernels.backend.llvm.memory import IntPointer, Rows
from sweep.kernels.backend.llvm.values import (
    DOUBLE,
    INT32,
    INT64,
    Lanes,
    UniformInt,
    broadcast,
    builder,
    context,
    integer,
    splat,
)


def is_uniform(*values: Lanes) -> Lanes:
    """Return 1 in every lane if each value has the same bits in all of them, and otherwise 0."""
    b, wholes = builder(), ir.VectorType(INT64, context.get().width)
    is_same = broadcast(0.0) == 0.0
    for value in values:
        registers = [b.bitcast(register, wholes) for register in value.parts]
        first = splat(b.extract_element(registers[0], INT32(0)))
        is_same &= Lanes(*(b.icmp_unsigned("==", register, first) for register in registers))
    return where(Lanes(*[splat(integer(any_lane(~is_same)))] * context.get().registers), 0.0, 1.0)


def tabulated(value: Lanes) -> Lanes:
    """Return a value that was marked for a table, and has none."""
    return value


def iterations_ahead(uniform: Lanes, iteration: Lanes) -> Lanes:
    """Return the iteration that each lane should work out."""
    width, registers = context.get().width, context.get().registers
    numbers = ir.VectorType(DOUBLE, width)
    lanes = Lanes(*(numbers([float(k * width + lane) for lane in range(width)]) for k in range(registers)))
    return iteration + uniform * lanes


def _lane_of(iteration: UniformInt) -> UniformInt:
    b = builder()
    return UniformInt(
        b.zext(b.urem(b.trunc(integer(iteration - 1), INT32), INT32(context.get().lanes)), INT64)
    )


def needs_precompute(uniform: Lanes, iteration: UniformInt) -> UniformInt:
    """Test whether the present iteration has yet to be worked out."""
    return (first_lane(uniform) == 0) | (_lane_of(iteration) == 0)


def precomputed(row: Rows, uniform: Lanes, iteration: UniformInt) -> Lanes:
    """Return the present iteration's value from a row. The row after it is scratch."""
    b, here = builder(), context.get()
    shared, is_own = (row + 1).integers, first_lane(uniform) == 0
    b.store(splat(b.load(*(row.integers + _lane_of(iteration)).parts, typ=DOUBLE)), *shared.parts, align=8)
    # Choosing an address is free, where choosing each register's value would not be.
    start = IntPointer(b.select(integer(is_own), *row.parts, *shared.parts))
    stride = UniformInt(b.select(integer(is_own), INT64(here.width), INT64(0)))
    kind = ir.VectorType(DOUBLE, here.width)
    return Lanes(*(b.load(*(start + k * stride).parts, align=8, typ=kind) for k in range(here.registers)))
