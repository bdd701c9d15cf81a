"""The functions on lanes that are single instructions."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir

from sweep.kernels.backend.llvm.values import (
    BOOL,
    INT32,
    INT64,
    Lanes,
    UniformInt,
    bits,
    broadcast,
    builder,
    call_llvm,
)

__all__ = ["Lanes", "bits", "broadcast"]

Function = Callable[..., Lanes]


def _function(emit: Callable[..., Any]) -> Function:
    return lambda *operands: Lanes.combine(lambda *parts: emit(builder(), *parts), *operands)


def _llvm(name: str) -> Function:
    return _function(lambda _, x, *rest: call_llvm(f"{name}.v{x.type.count}f64", x.type, x, *rest))


def _on_bits(emit: Callable[..., Any]) -> Function:
    def on_floats(b: Any, *floats: Any) -> Any:
        integers = ir.VectorType(INT64, floats[0].type.count)
        return b.bitcast(emit(b, *(b.bitcast(x, integers) for x in floats)), floats[0].type)

    return _function(on_floats)


where = _function(ir.IRBuilder.select)
fma = _llvm("fmuladd")  # a*b + c, fused where the processor can
exact_fma = _llvm("fma")  # a*b + c, always with one rounding
copysign = _llvm("copysign")
floor = _llvm("floor")
sqrt = _llvm("sqrt")
library_sin = _llvm("sin")  # These three call the C library, lane by lane.
library_cos = _llvm("cos")
library_remainder = _function(ir.IRBuilder.frem)

# These take the 64 bits of each lane as an unsigned integer.
bit_and = _on_bits(ir.IRBuilder.and_)
bit_or = _on_bits(ir.IRBuilder.or_)
bit_xor = _on_bits(ir.IRBuilder.xor)
bit_sum = _on_bits(ir.IRBuilder.add)
bit_difference = _on_bits(ir.IRBuilder.sub)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller, or NaN if either is. LLVM's own takes longer, to order the two zeros."""
    return where(broadcast(a) != a, a, where(broadcast(a) < b, a, b))


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger, or NaN if either is."""
    return where(broadcast(a) != a, a, where(broadcast(a) > b, a, b))


def bit_product(a: Lanes, b: Lanes) -> Lanes:
    """Multiply the low 32 bits of each, to 64."""
    return _on_bits(ir.IRBuilder.mul)(bit_and(a, bits(2**32 - 1)), bit_and(b, bits(2**32 - 1)))


def tallied(count: Lanes, mask: Lanes) -> Lanes:
    """Add 1 to the 64 bits of each lane where a mask holds, which takes one instruction."""
    b, wholes = builder(), ir.VectorType(INT64, count.parts[0].type.count)
    return Lanes.combine(
        lambda x, m: b.bitcast(b.sub(b.bitcast(x, wholes), b.sext(m, wholes)), x.type), count, mask
    )


def shift_left(x: Lanes, places: int) -> Lanes:
    """Move the bits up."""
    return _on_bits(ir.IRBuilder.shl)(x, bits(places))


def shift_right(x: Lanes, places: int) -> Lanes:
    """Move the bits down, filling with zeros."""
    return _on_bits(ir.IRBuilder.lshr)(x, bits(places))


def any_lane(mask: Lanes) -> UniformInt:
    """Return whether a mask holds in any lane."""
    either = reduce(builder().or_, mask.parts)
    return UniformInt(call_llvm(f"vector.reduce.or.v{either.type.count}i1", BOOL, either))


def unlikely(test: UniformInt) -> UniformInt:
    """Return the same test, and have the registers arranged for when it fails."""
    return UniformInt(call_llvm("expect.i1", BOOL, *test.parts, BOOL(0)))


def has_bit(x: Lanes, place: int) -> Lanes:
    """Test one of the 64 bits."""
    b, wholes = builder(), ir.VectorType(INT64, x.parts[0].type.count)
    only = bit_and(x, bits(1 << place))
    return Lanes.combine(lambda part: b.icmp_unsigned("!=", b.bitcast(part, wholes), wholes(None)), only)


def bit_exceeds(x: Lanes, ceiling: Lanes) -> Lanes:
    """Compare the 64 bits of each, as unsigned integers."""
    b, wholes = builder(), ir.VectorType(INT64, x.parts[0].type.count)
    return Lanes.combine(
        lambda *parts: b.icmp_unsigned(">", *(b.bitcast(p, wholes) for p in parts)), x, ceiling
    )


def is_outside(x: Lanes, ceiling: Lanes) -> Lanes:
    """Test for a minus sign, or a value above a ceiling. Many such tests merge into one of their signs."""
    return has_bit(bit_or(ceiling - x, x), 63)


def least(counts: Lanes) -> UniformInt:
    """Return the smallest of some whole numbers."""
    kind = ir.VectorType(INT32, counts.parts[0].type.count)
    wholes = (builder().fptosi(register, kind) for register in counts.parts)
    lesser = reduce(lambda a, b: call_llvm(f"smin.v{kind.count}i32", kind, a, b), wholes)
    return UniformInt(builder().sext(call_llvm(f"vector.reduce.smin.v{kind.count}i32", INT32, lesser), INT64))


def first_lane(index: Lanes) -> UniformInt:
    """Return a whole number that all lanes share."""
    return UniformInt(builder().fptosi(builder().extract_element(index.parts[0], INT32(0)), INT64))
