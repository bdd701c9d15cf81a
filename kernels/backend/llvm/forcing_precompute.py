"""Functions of time that are the same for a whole block, worked out for as many steps as it has lanes.

`is_alike` is 1 in every lane if they are the same, and otherwise 0. Each lane then keeps to its own step.
"""

from llvmlite import ir

from sweep.kernels.backend.llvm.lanes import any_lane, first_lane, where
from sweep.kernels.backend.llvm.memory import Rows, Words
from sweep.kernels.backend.llvm.values import (
    DOUBLE,
    INT32,
    INT64,
    Lanes,
    Whole,
    broadcast,
    builder,
    integer,
    site,
    splat,
)


def alike(*values: Lanes) -> Lanes:
    """Return 1 in every lane if each value has the same bits in all of them, and otherwise 0."""
    b, wholes = builder(), ir.VectorType(INT64, site.get().width)
    is_same = broadcast(0.0) == 0.0
    for value in values:
        registers = [b.bitcast(register, wholes) for register in value.parts]
        first = splat(b.extract_element(registers[0], INT32(0)))
        is_same &= Lanes(*(b.icmp_unsigned("==", register, first) for register in registers))
    return where(Lanes(*[splat(integer(any_lane(~is_same)))] * site.get().registers), 0.0, 1.0)


def passes_ahead(is_alike: Lanes, passes: Lanes) -> Lanes:
    """Return the pass that each lane should work out."""
    width, registers = site.get().width, site.get().registers
    numbers = ir.VectorType(DOUBLE, width)
    lanes = Lanes(*(numbers([float(k * width + lane) for lane in range(width)]) for k in range(registers)))
    return passes + is_alike * lanes


def _lane_of(passes: Whole) -> Whole:
    b = builder()
    return Whole(b.zext(b.urem(b.trunc(integer(passes - 1), INT32), INT32(site.get().lanes)), INT64))


def is_unforeseen(is_alike: Lanes, passes: Whole) -> Whole:
    """Test whether the present pass has yet to be worked out."""
    return (first_lane(is_alike) == 0) | (_lane_of(passes) == 0)


def foreseen(row: Rows, is_alike: Lanes, passes: Whole) -> Lanes:
    """Return the present pass's value from a row. The row after it is scratch."""
    b, here = builder(), site.get()
    shared, is_own = (row + 1).words, first_lane(is_alike) == 0
    b.store(splat(b.load(*(row.words + _lane_of(passes)).parts, typ=DOUBLE)), *shared.parts, align=8)
    # Choosing an address is free, where choosing each register's value would not be.
    start = Words(b.select(integer(is_own), *row.parts, *shared.parts))
    stride = Whole(b.select(integer(is_own), INT64(here.width), INT64(0)))
    kind = ir.VectorType(DOUBLE, here.width)
    return Lanes(*(b.load(*(start + k * stride).parts, align=8, typ=kind) for k in range(here.registers)))
