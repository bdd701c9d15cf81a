"""What a kernel's source computes with. Each operator on these values emits LLVM instructions.

`Lanes` is a few vector registers of points, so a kernel is vectorised by construction. No fast-math
flags are set: a lane's result is the same at any width or position.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from llvmlite import ir

DOUBLE, INT64, INT32, BOOL = ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(1)
POINTER = ir.PointerType()


@dataclass(frozen=True)
class EmitContext:
    """Where instructions are being written, and the shape of a value there."""

    builder: Any
    width: int  # lanes in a register
    registers: int
    row_length: int  # the lanes of a block, of which a cold function sees only some
    defined: dict[Any, Any] = field(default_factory=dict)  # the functions and tables that the module has

    @property
    def lanes(self) -> int:
        return self.width * self.registers


context: ContextVar[EmitContext] = ContextVar("site")


def builder() -> Any:
    """Return the builder of the function that is being written."""
    return context.get().builder


def call_llvm(name: str, result: Any, *args: Any) -> Any:
    """Emit a call to one of LLVM's own functions."""
    module, name = builder().module, f"llvm.{name}"
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder().call(module.globals.get(name) or ir.Function(module, kind, name), args)


def _binary(emit: Callable[..., Any], *flags: str, is_reflected: bool = False) -> Callable[..., Any]:
    def operator(self: Any, other: Any) -> Any:
        if isinstance(other, Lanes) and not isinstance(self, Lanes):
            return NotImplemented
        operands = (other, self) if is_reflected else (self, other)
        return self.combine(lambda *parts: emit(builder(), *flags, *parts), *operands)

    return operator


class Value:
    """Some LLVM values that the source treats as one."""

    def __init__(self, *parts: Any) -> None:
        self.parts = parts

    def in_register(self, k: int) -> "Value":
        """Return what one of a block's registers has of this."""
        return self

    def __bool__(self) -> bool:
        raise TypeError("This is known only when the kernel runs, so it needs an `if` or `while` statement.")


class UniformInt(Value):
    """An integer or a truth that all points share."""

    @classmethod
    def combine(cls, emit: Callable[..., Any], *operands: "UniformInt | int") -> "UniformInt":
        return cls(emit(*map(integer, operands)))

    __add__ = __radd__ = _binary(ir.IRBuilder.add)
    __mul__ = __rmul__ = _binary(ir.IRBuilder.mul)
    __sub__, __rsub__ = _binary(ir.IRBuilder.sub), _binary(ir.IRBuilder.sub, is_reflected=True)
    __lt__, __le__ = _binary(ir.IRBuilder.icmp_signed, "<"), _binary(ir.IRBuilder.icmp_signed, "<=")
    __gt__, __ge__ = _binary(ir.IRBuilder.icmp_signed, ">"), _binary(ir.IRBuilder.icmp_signed, ">=")
    __eq__, __ne__ = _binary(ir.IRBuilder.icmp_signed, "=="), _binary(ir.IRBuilder.icmp_signed, "!=")
    __and__, __or__ = _binary(ir.IRBuilder.and_), _binary(ir.IRBuilder.or_)

    def __invert__(self) -> "UniformInt":
        return UniformInt(builder().not_(*self.parts))


class Lanes(Value):
    """A float64 for each point of a block, or a mask over them."""

    @classmethod
    def combine(cls, emit: Callable[..., Any], *operands: "Lanes | UniformInt | float") -> "Lanes":
        """Emit an operation on each register. Plain numbers are spread over the lanes first."""
        return cls(*(emit(*parts) for parts in zip(*(broadcast(x).parts for x in operands), strict=True)))

    def in_register(self, k: int) -> "Lanes":
        return Lanes(self.parts[k])

    @property
    def is_mask(self) -> bool:
        return self.parts[0].type.element == BOOL

    __add__, __radd__ = _binary(ir.IRBuilder.fadd), _binary(ir.IRBuilder.fadd, is_reflected=True)
    __sub__, __rsub__ = _binary(ir.IRBuilder.fsub), _binary(ir.IRBuilder.fsub, is_reflected=True)
    __mul__, __rmul__ = _binary(ir.IRBuilder.fmul), _binary(ir.IRBuilder.fmul, is_reflected=True)
    __truediv__, __rtruediv__ = _binary(ir.IRBuilder.fdiv), _binary(ir.IRBuilder.fdiv, is_reflected=True)
    __lt__, __le__ = _binary(ir.IRBuilder.fcmp_ordered, "<"), _binary(ir.IRBuilder.fcmp_ordered, "<=")
    __gt__, __ge__ = _binary(ir.IRBuilder.fcmp_ordered, ">"), _binary(ir.IRBuilder.fcmp_ordered, ">=")
    __eq__, __ne__ = _binary(ir.IRBuilder.fcmp_ordered, "=="), _binary(ir.IRBuilder.fcmp_unordered, "!=")
    __and__, __or__ = _binary(ir.IRBuilder.and_), _binary(ir.IRBuilder.or_)

    def __neg__(self) -> "Lanes":
        return self.combine(builder().fneg, self)

    def __invert__(self) -> "Lanes":
        return self.combine(builder().not_, self)

    def __abs__(self) -> "Lanes":
        return self.combine(lambda x: call_llvm(f"fabs.v{x.type.count}f64", x.type, x), self)


def integer(value: UniformInt | int) -> Any:
    """Return the LLVM value of a whole number."""
    return value.parts[0] if isinstance(value, UniformInt) else INT64(value)


def splat(scalar: Any) -> Any:
    """Emit a register with `scalar` in every lane."""
    width = context.get().width
    empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder().insert_element(empty, scalar, INT32(0))
    return builder().shuffle_vector(first, empty, ir.Constant(ir.VectorType(INT32, width), None))


@lru_cache(maxsize=4096)
def _constant(pattern: int, width: int) -> Any:
    return ir.Constant(
        ir.VectorType(DOUBLE, width), [ir.FormattedConstant(DOUBLE, f"0x{pattern:016x}")] * width
    )


def bits(pattern: int) -> Lanes:
    """Return the constant that has these 64 bits in every lane."""
    return Lanes(*[_constant(pattern, context.get().width)] * context.get().registers)


def broadcast(value: Lanes | UniformInt | float) -> Lanes:
    """Return a number in every lane."""
    if isinstance(value, Lanes):
        return value
    if isinstance(value, UniformInt):
        return Lanes(*[splat(builder().sitofp(integer(value), DOUBLE))] * context.get().registers)
    return bits(struct.unpack("Q", struct.pack("d", value))[0])


def materialised(value: Any) -> Any:
    """Return a value, or a tuple of them, with each of Python's own numbers as an LLVM constant."""
    if isinstance(value, tuple):
        return tuple(map(materialised, value))
    if isinstance(value, int):
        return UniformInt(BOOL(value) if isinstance(value, bool) else INT64(value))
    return broadcast(value) if isinstance(value, float) else value


def parts_of(value: Any) -> Sequence[Any]:
    """Return the LLVM values in a value or a tuple of them."""
    if isinstance(value, tuple):
        return [part for item in value for part in parts_of(item)]
    return () if value is None else materialised(value).parts


def shaped_like(model: Any, parts: Iterator[Any]) -> Any:
    """Undo `parts_of`, with other LLVM values."""
    if isinstance(model, tuple):
        return tuple(shaped_like(item, parts) for item in model)
    return None if model is None else type(model)(*(next(parts) for _ in model.parts))


class Slot:
    """A variable that branches and loops may assign. LLVM moves it back into registers."""

    def __init__(self, value: Any) -> None:
        self._model = materialised(value)
        first = ir.IRBuilder(builder().function.entry_basic_block)
        first.position_at_start(first.block)
        self.addresses = [first.alloca(part.type) for part in parts_of(self._model)]
        for address in self.addresses:
            if address.allocated_type == POINTER:
                address.type = POINTER  # llvmlite 0.45 would write "ptr*", which LLVM refuses.

    @classmethod
    def holding(cls, value: Any) -> "Slot":
        """Make a slot, and give it its first value here."""
        slot = cls(value)
        slot.set(value)
        return slot

    def get(self) -> Any:
        return shaped_like(self._model, (builder().load(place) for place in self.addresses))

    def set(self, value: Any) -> None:
        for part, place in zip(parts_of(value), self.addresses, strict=True):
            builder().store(part, place)
