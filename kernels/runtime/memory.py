"""Memory for a block of points: rows of one value per lane, and their way in and out of arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sweep.kernels.runtime.lanes import DOUBLE, INT32, INT64, LanesType, join, splat, split
from sweep.kernels.runtime.policy import called

_FLOATS = types.CPointer(types.float64)


@intrinsic
def memory_at(_: Any, address: Any) -> Any:
    """Return the memory at an address."""
    return _FLOATS(types.int64), lambda context, builder, _, args: builder.inttoptr(
        args[0], DOUBLE.as_pointer()
    )


@intrinsic
def afresh(_: Any, memory: Any) -> Any:
    """Return the same memory, but hide that from the optimiser, so that it reads each row where it is used.

    Rows that it read once and for all would push the states out of the registers.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.asm(ir.FunctionType(args[0].type, [args[0].type]), "", "=r,0", args, side_effect=True)

    return memory(memory), lower


def _row(builder: Any, memory: Any, row: Any, kind: LanesType) -> list[Any]:
    """Emit the address of each register's worth of a row."""
    start = builder.gep(memory, [builder.mul(row, INT64(kind.width))], inbounds=True)
    first = builder.bitcast(start, kind.register.as_pointer())
    return [builder.gep(first, [INT64(k)], inbounds=True) for k in range(kind.registers)]


@intrinsic(prefer_literal=True)
def load(_: Any, memory: Any, row: Any, width: Any) -> Any:
    """Read one row."""
    if not isinstance(width, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = signature.return_type
        places = _row(builder, args[0], args[1], kind)
        return join(builder, [builder.load(place, align=8, typ=kind.register) for place in places])

    return LanesType(width.literal_value)(memory, types.int64, width), lower


@intrinsic
def store(_: Any, memory: Any, row: Any, value: Any) -> Any:
    """Write one row."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for register, place in zip(
            split(builder, args[2]), _row(builder, args[0], args[1], value), strict=True
        ):
            builder.store(register, place, align=8)

    return types.void(memory, types.int64, value), lower


def _cells(builder: Any, memory: Any, rows: Any, kind: LanesType) -> Iterator[tuple[int, Any, Any]]:
    """Emit each lane's register, its place in that, and the address of its cell in its own row."""
    count = kind.register.count
    for k, register in enumerate(split(builder, rows)):
        whole = builder.fptosi(register, ir.VectorType(INT32, count))
        starts = builder.mul(whole, splat(builder, INT32(kind.width), count))
        for lane in range(count):
            offset = builder.add(builder.extract_element(starts, INT32(lane)), INT32(k * count + lane))
            yield k, INT32(lane), builder.gep(memory, [offset])


@intrinsic
def gather(_: Any, memory: Any, rows: Any) -> Any:
    """Read a different row in each lane."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = [ir.Constant(rows.register, ir.Undefined)] * rows.registers
        for k, lane, cell in _cells(builder, args[0], args[1], rows):
            result[k] = builder.insert_element(result[k], builder.load(cell, typ=DOUBLE), lane)
        return join(builder, result)

    return rows(memory, rows), lower


@intrinsic
def scatter(_: Any, memory: Any, rows: Any, value: Any) -> Any:
    """Write a different row in each lane."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        registers = split(builder, args[2])
        for k, lane, cell in _cells(builder, args[0], args[1], rows):
            builder.store(builder.extract_element(registers[k], lane), cell)

    return types.void(memory, rows, value), lower


@intrinsic
def is_cancelled(_: Any, address: Any) -> Any:
    """Read the flag that another thread sets to end a kernel."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte = ir.IntType(8)
        flag = builder.load_atomic(builder.inttoptr(args[0], byte.as_pointer()), "monotonic", 1, typ=byte)
        return builder.icmp_unsigned("!=", flag, byte(0))

    return types.boolean(types.int64), lower


@called
def take_block(swept: np.ndarray, first: int, points: int, width: int) -> None:
    """Copy a block's inputs from (row address, array address) pairs; spare lanes repeat the last point."""
    for k in range(len(swept)):
        row, array = memory_at(swept[k, 0]), memory_at(swept[k, 1])
        for lane in range(width):
            row[lane] = array[first + lane if first + lane < points else points - 1]


@called
def give_block(results: np.ndarray, first: int, points: int, width: int) -> None:
    """Move a block's results by (memory address, array address, rows) triples, leaving NaN behind."""
    lanes = width if first + width < points else points - first
    for k in range(len(results)):
        memory, array, rows = memory_at(results[k, 0]), memory_at(results[k, 1]), results[k, 2]
        for row in range(rows):
            for lane in range(lanes):
                array[(first + lane) * rows + row] = memory[row * width + lane]
                memory[row * width + lane] = np.nan
