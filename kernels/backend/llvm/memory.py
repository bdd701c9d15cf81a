"""A kernel's memory: rows of one value per lane, the caller's arrays, and constant tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from sweep.kernels.backend.llvm.lanes import where
from sweep.kernels.backend.llvm.values import (
    BOOL,
    DOUBLE,
    INT32,
    INT64,
    POINTER,
    Lanes,
    UniformInt,
    Value,
    builder,
    call_llvm,
    context,
    integer,
    parts_of,
    splat,
)

_WIDEST_BY_LANE = 4  # With wider registers, the processor's own gather is quicker.


def _offset(pointer: Any, cells: UniformInt | int, kind: Any = INT64) -> Any:
    return builder().gep(pointer, [integer(cells)], inbounds=True, source_etype=kind)


class IntPointer(Value):
    """An array of int64. They can be addresses, or the bits of floats."""

    def pointer(self, index: UniformInt | int) -> "IntPointer":
        """Read a cell that holds an address. LLVM can miscompile casts between integers and pointers."""
        return IntPointer(builder().load(_offset(self.parts[0], index), typ=POINTER))

    def __add__(self, cells: UniformInt | int) -> "IntPointer":
        return IntPointer(_offset(self.parts[0], cells))

    def __getitem__(self, index: UniformInt | int) -> UniformInt:
        return UniformInt(builder().load(_offset(self.parts[0], index), typ=INT64))

    def __setitem__(self, index: UniformInt | int, value: UniformInt | int) -> None:
        builder().store(integer(value), _offset(self.parts[0], index))

    def in_every_lane(self) -> Lanes:
        """Read the first cell, as a float."""
        return Lanes(*[splat(builder().load(self.parts[0], align=8, typ=DOUBLE))] * context.get().registers)

    @property
    def rows(self) -> "Rows":
        return Rows(*self.parts)


class Rows(Value):
    """Rows of one float64 for each lane. A mask is stored as ones and zeros."""

    def __add__(self, rows: UniformInt | int) -> "Rows":
        return (self.integers + rows * context.get().row_length).rows

    def in_register(self, k: int) -> "Rows":
        return (self.integers + k * context.get().width).rows

    def _places(self, row: UniformInt | int) -> list[Any]:
        here = context.get()
        if isinstance(row, UniformInt):
            return (self + row)._places(0)
        return [_offset(self.parts[0], row * here.row_length + k * here.width) for k in range(here.registers)]

    def __getitem__(self, row: UniformInt | int) -> Lanes:
        kind = ir.VectorType(DOUBLE, context.get().width)
        return Lanes(*(builder().load(place, align=8, typ=kind) for place in self._places(row)))

    def __setitem__(self, row: UniformInt | int, value: Lanes) -> None:
        numbers = where(value, 1.0, 0.0) if value.is_mask else value
        for register, place in zip(numbers.parts, self._places(row), strict=True):
            # Unfenced, a running minimum becomes a comparison and a masked store, which is far slower.
            whole = call_llvm(f"arithmetic.fence.v{register.type.count}f64", register.type, register)
            builder().store(whole, place, align=8)

    @property
    def integers(self) -> IntPointer:
        return IntPointer(*self.parts)

    def header(self, row: int) -> IntPointer:
        """Return a row of the header, which holds integers."""
        return (self + row).integers


class Scattered(NamedTuple):
    """Memory in which each lane has its own row: cell `row * row_step + column * column_step` of `array`.

    A negative row is the cell `spare`. `columns` has an integer for each lane; by default, its number.
    """

    array: IntPointer
    row_step: UniformInt | int
    column_step: UniformInt | int
    spare: IntPointer
    columns: IntPointer | None = None


def lesser(a: UniformInt | int, b: UniformInt | int) -> UniformInt:
    """Return the smaller of two integers."""
    return UniformInt(call_llvm("smin.i64", INT64, integer(a), integer(b)))


def in_rows(memory: Rows) -> Scattered:
    """Return rows of a frame, to be scattered to or gathered from. The row before them is spare."""
    return Scattered(memory.integers, context.get().row_length, 1, (memory + -1).integers)


def _cells(memory: Scattered, rows: Lanes) -> list[Any]:
    """Emit the addresses of each register's cells."""
    b, width = builder(), context.get().width
    wholes, found = ir.VectorType(INT64, width), []
    array, row_step, column_step, spare = (splat(*parts_of(field)) for field in memory[:-1])
    for k, register in enumerate(rows.parts):
        row = b.sext(b.fptosi(register, ir.VectorType(INT32, width)), wholes)
        if memory.columns is None:
            column = wholes(list(range(k * width, (k + 1) * width)))
        else:
            column = b.load(*(memory.columns + k * width).parts, align=8, typ=wholes)
        place = b.gep(array, [b.add(b.mul(row, row_step), b.mul(column, column_step))], source_etype=DOUBLE)
        found.append(b.select(b.icmp_signed("<", row, wholes(None)), spare, place))
    return found


def gather(memory: Scattered, rows: Lanes) -> Lanes:
    """Read a different row in each lane."""
    if memory.columns is None and context.get().width <= _WIDEST_BY_LANE:
        return Lanes(*(_read_by_lane(memory, register, k) for k, register in enumerate(rows.parts)))
    return Lanes(*map(_read_cells, _cells(memory, rows)))


def _read_by_lane(memory: Scattered, rows: Any, register: int) -> Any:
    """Load each lane by itself, so that reads of the same rows in other memories share their offsets."""
    b, width = builder(), context.get().width
    kind = ir.VectorType(INT32, width)
    wholes = call_llvm(f"smax.v{width}i32", kind, b.fptosi(rows, kind), kind([-1] * width))
    found = ir.Constant(rows.type, ir.Undefined)
    for lane in range(width):
        row = UniformInt(b.sext(b.extract_element(wholes, INT32(lane)), INT64))
        cell = memory.array + row * memory.row_step + (register * width + lane) * memory.column_step
        found = b.insert_element(found, b.load(*cell.parts, align=8, typ=DOUBLE), INT32(lane))
    return found


def scatter(memory: Scattered, rows: Lanes, value: Lanes) -> None:
    """Write a different row in each lane."""
    for cells, register in zip(_cells(memory, rows), value.parts, strict=True):
        name = f"masked.scatter.v{cells.type.count}f64.v{cells.type.count}p0"
        call_llvm(name, ir.VoidType(), register, cells, INT32(8), splat(BOOL(1)))


def _read_cells(cells: Any) -> Any:
    kind = ir.VectorType(DOUBLE, cells.type.count)
    name = f"masked.gather.v{kind.count}f64.v{kind.count}p0"
    return call_llvm(name, kind, cells, INT32(8), splat(BOOL(1)), kind(None))


def optimisation_barrier(memory: Rows) -> Rows:
    """Return the same memory, but hide that from the optimiser, so that it reads each row where it is used.

    Rows that it read once and for all would push the states out of the registers.
    """
    return Rows(
        builder().asm(ir.FunctionType(POINTER, [POINTER]), "", "=r,0", memory.parts, side_effect=True)
    )


def listed(values: Sequence[int] | Sequence[float], index: UniformInt) -> UniformInt | Lanes:
    """Return one of some constants: whole numbers as such, and floats in every lane."""
    here, b = context.get(), builder()
    kind, dtype = (INT32, np.int32) if isinstance(values[0], int) else (DOUBLE, np.float64)
    data = np.array(values, dtype).tobytes()
    if data not in here.defined:
        text = ir.Constant(ir.ArrayType(ir.IntType(8), len(data)), bytearray(data))
        table = here.defined[data] = ir.GlobalVariable(b.module, text.type, b.module.get_unique_name("table"))
        table.initializer, table.global_constant, table.linkage, table.align = text, True, "internal", 8
    entry = b.load(_offset(b.bitcast(here.defined[data], POINTER), index, kind), typ=kind)
    return UniformInt(b.sext(entry, INT64)) if kind is INT32 else Lanes(*[splat(entry)] * here.registers)
