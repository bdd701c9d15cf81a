"""A Numba type that holds one float64 for each of several points, and the operators on it.

A value is a few vector registers, and each operator is one LLVM instruction on each. So a kernel is
vectorised by construction, and interleaves independent points, which hides latency. No fast-math
flags are set: a lane's result is the same at any width or position.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any  # In annotations: a vector of float64, or of booleans for a mask.
DOUBLE, INT64, INT32, BOOL = ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(1)


@cache
def register_width() -> int:
    """Return how many float64 fit in one of this processor's vector registers."""
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


class LanesType(types.Type):
    """The Numba type of `width` numbers, or of a mask over them."""

    def __init__(self, width: int, is_mask: bool = False) -> None:
        self.width, self.is_mask = width, is_mask
        # Not one long vector: LLVM would round it up to a power of two, and repack its masks at each use.
        self.register = ir.VectorType(BOOL if is_mask else DOUBLE, math.gcd(width, register_width()))
        self.registers = width // self.register.count
        super().__init__(f"{'mask' if is_mask else 'lanes'}{width}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.register, kind.registers))


def split(builder: Any, value: Any) -> Sequence[Any]:
    """Emit a value's registers."""
    return cgutils.unpack_tuple(builder, value)


def join(builder: Any, registers: Sequence[Any]) -> Any:
    """Emit the value that consists of some registers."""
    return cgutils.pack_array(builder, registers)


def splat(builder: Any, scalar: Any, width: int) -> Any:
    """Emit a vector with `scalar` in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(empty, scalar, INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INT32, width), None))


def call_llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Emit a call to one of LLVM's own functions."""
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), args)


def _result_type(operands: tuple[Any, ...], is_mask: bool) -> LanesType | None:
    widths = [kind.width for kind in operands if isinstance(kind, LanesType)]
    return LanesType(widths[0], is_mask) if widths else None


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `emit(builder, *vectors)` so that plain numbers are spread over the lanes first."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = signature.return_type

        def registers(arg: Any, kind: Any) -> Sequence[Any]:
            if isinstance(kind, LanesType):
                return split(builder, arg)
            scalar = context.cast(builder, arg, kind, types.float64)
            return [splat(builder, scalar, result.register.count)] * result.registers

        operands = zip(*map(registers, args, signature.args), strict=True)
        return join(builder, [emit(builder, *vectors) for vectors in operands])

    return lower


def _operator(function: Any, emit: Callable[..., Any], is_mask: bool = False, unary: bool = False) -> None:
    if unary:
        type_callable(function)(lambda _: lambda a: _result_type((a,), is_mask))
        lower_builtin(function, LanesType)(_lowering(emit))
        return
    type_callable(function)(lambda _: lambda a, b: _result_type((a, b), is_mask))
    for pair in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(function, *pair)(_lowering(emit))


def _function(emit: Callable[..., Any], arity: int) -> Any:
    def typed(*operands: Any) -> Any:
        result = _result_type(operands, is_mask=False)
        return None if result is None else (result(*operands), _lowering(emit))

    # Numba reads the number of arguments from the signature.
    typers = (lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c))
    return intrinsic(typers[arity - 1])


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, x, *rest: call_llvm(builder, f"{name}.v{x.type.count}f64", x.type, x, *rest)


def _compare(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(relation, a, b)


def _on_bits(emit: Callable[..., Any]) -> Callable[..., Any]:
    def on_floats(builder: Any, *floats: Any) -> Any:
        integers = ir.VectorType(INT64, floats[0].type.count)
        return builder.bitcast(emit(builder, *(builder.bitcast(x, integers) for x in floats)), floats[0].type)

    return on_floats


_operator(operator.add, ir.IRBuilder.fadd)
_operator(operator.sub, ir.IRBuilder.fsub)
_operator(operator.mul, ir.IRBuilder.fmul)
_operator(operator.truediv, ir.IRBuilder.fdiv)
_operator(operator.neg, ir.IRBuilder.fneg, unary=True)
_operator(abs, _llvm("fabs"), unary=True)
_operator(operator.lt, _compare("<"), is_mask=True)
_operator(operator.le, _compare("<="), is_mask=True)
_operator(operator.gt, _compare(">"), is_mask=True)
_operator(operator.ge, _compare(">="), is_mask=True)
_operator(operator.eq, _compare("=="), is_mask=True)
_operator(operator.ne, lambda builder, a, b: builder.fcmp_unordered("!=", a, b), is_mask=True)
_operator(operator.and_, ir.IRBuilder.and_, is_mask=True)
_operator(operator.or_, ir.IRBuilder.or_, is_mask=True)
_operator(operator.invert, ir.IRBuilder.not_, is_mask=True, unary=True)

where = _function(ir.IRBuilder.select, 3)
fma = _function(_llvm("fmuladd"), 3)  # a*b + c, fused where the processor can
exact_fma = _function(_llvm("fma"), 3)  # a*b + c, always with one rounding
minimum = _function(_llvm("minimum"), 2)
maximum = _function(_llvm("maximum"), 2)
copysign = _function(_llvm("copysign"), 2)
floor = _function(_llvm("floor"), 1)
sqrt = _function(_llvm("sqrt"), 1)
library_sin = _function(_llvm("sin"), 1)  # These three call the C library, lane by lane.
library_cos = _function(_llvm("cos"), 1)
library_remainder = _function(ir.IRBuilder.frem, 2)
bit_and = _function(_on_bits(ir.IRBuilder.and_), 2)
bit_or = _function(_on_bits(ir.IRBuilder.or_), 2)
bit_sum = _function(_on_bits(ir.IRBuilder.add), 2)
bit_difference = _function(_on_bits(ir.IRBuilder.sub), 2)
to_exponent_bits = _function(_on_bits(lambda b, x: b.shl(x, splat(b, INT64(52), x.type.count))), 1)
from_exponent_bits = _function(_on_bits(lambda b, x: b.lshr(x, splat(b, INT64(52), x.type.count))), 1)


@intrinsic(prefer_literal=True)
def broadcast(_: Any, value: Any, width: Any) -> Any:
    """Return a number in each of `width` lanes."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    return LanesType(width.literal_value)(value, width), _lowering(lambda builder, vector, _: vector)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Return whether a mask holds in any lane."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        either = reduce(builder.or_, split(builder, args[0]))
        return call_llvm(builder, f"vector.reduce.or.v{either.type.count}i1", BOOL, either)

    return types.boolean(mask), lower


@intrinsic
def least(_: Any, counts: Any) -> Any:
    """Return the smallest of some whole numbers, as an integer."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.VectorType(INT32, counts.register.count)
        parts = (builder.fptosi(register, kind) for register in split(builder, args[0]))
        lesser = reduce(partial(call_llvm, builder, f"smin.v{kind.count}i32", kind), parts)
        return builder.sext(call_llvm(builder, f"vector.reduce.smin.v{kind.count}i32", INT32, lesser), INT64)

    return types.int64(counts), lower


@intrinsic
def first_lane(_: Any, index: Any) -> Any:
    """Return a whole number that all lanes share, as an integer."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fptosi(builder.extract_element(split(builder, args[0])[0], INT32(0)), INT64)

    return types.int64(index), lower
