"""Compiler policy: how every kernel and every function that it calls is compiled."""

import platform
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic

from sweep.kernels.runtime.lanes import INT32, call_llvm


class _TypingMemo:
    """Numba's typing context, except that each operator's types are worked out once, not at every use."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._resolve = cache(lambda function, args: context.resolve_function_type(function, args, {}))

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, args, keywords)
        return self._resolve(function, tuple(args))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


class _Compiler(CompilerBase):
    """Numba's usual passes, less two that kernels do not need and that are slow on long functions."""

    def define_pipelines(self) -> list[Any]:
        self.state.flags.enable_ssa = False
        self.state.typingctx = _TypingMemo(self.state.typingctx)
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [step for step in pipeline.passes if step[0] is not InlineClosureLikes]
        pipeline.finalize()
        return [pipeline]


# Serial, because Dask supplies the parallelism: `parallel=True` under its threads hangs or aborts.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "pipeline_class": _Compiler,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,
}


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function into each of its callers."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def called(function: Callable[..., Any]) -> Any:
    """Compile a function that is too long, or too seldom run, to be worth copying."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def entry_point(function: Callable[..., Any], on_disk: bool) -> Any:
    """Compile a kernel, or load it from Numba's cache."""
    table = types.int64[:, ::1]
    signature = types.void(types.int64[::1], table, table, types.int64, types.int64)
    return numba.njit(signature, nogil=True, cache=on_disk, **_OPTIONS)(function)


@intrinsic
def align_stack(_: Any) -> Any:
    """Start the calling function's stack frame on a cache line.

    Otherwise LLVM spills registers wherever the frame happens to lie, which can halve the speed.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        slot = cgutils.alloca_once(builder, INT32)
        slot.align = 64
        # An empty instruction that takes the slot's address keeps it from being optimised away.
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)

    return types.void(), lower


@intrinsic
def flush_subnormals(_: Any, enable: Any) -> Any:
    """Choose whether results below 2.2e-308 become zero on this thread; return the former choice.

    A decaying population would otherwise linger among the subnormal numbers, which x86 processors
    handle up to a hundred times more slowly. Other processors are left as they are.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return args[0]
        flag, slot = 1 << 15, cgutils.alloca_once(builder, INT32)
        call_llvm(builder, "x86.sse.stmxcsr", ir.VoidType(), slot)
        before = builder.load(slot)
        chosen = builder.select(args[0], INT32(flag), INT32(0))
        builder.store(builder.or_(builder.and_(before, INT32(~flag)), chosen), slot)
        call_llvm(builder, "x86.sse.ldmxcsr", ir.VoidType(), slot)
        return builder.icmp_unsigned("!=", builder.and_(before, INT32(flag)), INT32(0))

    return types.boolean(types.boolean), lower
