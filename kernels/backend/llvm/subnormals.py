"""The processor's flush-to-zero mode.

A decaying population would otherwise linger among the subnormal numbers. It would never reach zero, since
0.6 times the least of them rounds back to it, and x86 processors handle them up to a hundred times slower.
"""

from typing import Any

from llvmlite import ir

from sweep.kernels.backend import target
from sweep.kernels.backend.llvm.values import INT32, INT64, Slot, UniformInt, builder, call_llvm, integer

_MXCSR_FTZ, _FPCR_FZ = 1 << 15, 1 << 24  # the mode's bit in the control register of x86, and of ARM


def flush_subnormals(enable: UniformInt) -> UniformInt:
    """Choose whether results below 2.2e-308 become zero on this thread, and return the former choice."""
    if target.is_x86():
        slot = Slot(UniformInt(INT32(0)))
        call_llvm("x86.sse.stmxcsr", ir.VoidType(), *slot.addresses)
        control, was_enabled = _with_flag(integer(slot.get()), _MXCSR_FTZ, enable)
        slot.set(UniformInt(control))
        call_llvm("x86.sse.ldmxcsr", ir.VoidType(), *slot.addresses)
        return was_enabled
    if target.is_arm():
        control, was_enabled = _with_flag(call_llvm("aarch64.get.fpcr", INT64), _FPCR_FZ, enable)
        call_llvm("aarch64.set.fpcr", ir.VoidType(), control)
        return was_enabled
    return enable


def _with_flag(control: Any, flag: int, enable: UniformInt) -> tuple[Any, UniformInt]:
    """Emit a control register's new value, and whether the flag was set in the old."""
    b, kind = builder(), control.type
    new = b.or_(b.and_(control, kind(~flag)), b.select(integer(enable), kind(flag), kind(0)))
    return new, UniformInt(b.icmp_unsigned("!=", b.and_(control, kind(flag)), kind(0)))
