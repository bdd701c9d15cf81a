"""From a kernel's source to machine code, through Numba. Nothing else imports Numba."""

import math
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from sweep.kernels.backend.gc_pause import without_collection
from sweep.kernels.backend.llvm.block_scheduler import run_blocks
from sweep.kernels.backend.llvm.lowering import functions_of, writing
from sweep.kernels.backend.llvm.memory import IntPointer
from sweep.kernels.backend.llvm.values import POINTER, EmitContext, context
from sweep.kernels.backend.loader import ENTRY
from sweep.kernels.backend.target import register_width


@without_collection()
def compile_source(source: str) -> Any:
    """Return Numba's library of the compiled kernel, which can give its object code and its assembly.

    Numba has no public way to either. This and `object_code` hold all our uses of its internals.
    """
    names = functions_of(source)
    width = math.gcd(names["LANES"], register_width())

    def lower(_context: Any, builder: Any, signature: Any, args: Any) -> None:
        # A plain C function, so that another process can load and call it without importing Numba.
        entry = ir.Function(builder.module, ir.FunctionType(ir.VoidType(), [POINTER]), ENTRY)
        outer = context.set(EmitContext(builder, width, names["LANES"] // width, names["LANES"]))
        try:
            with writing(entry):
                run_blocks(names["kernel"], IntPointer(*entry.args))
        finally:
            context.reset(outer)
        builder.call(entry, args)

    run = intrinsic(lambda _, launch: (numba.void(launch), lower))
    # Serial, because Dask supplies the parallelism: `parallel=True` under its threads hangs or aborts.
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    compiled = numba.njit(numba.void(numba.types.voidptr), **options)(lambda launch: run(launch))
    return compiled.overloads[compiled.signatures[0]].library


def object_code(source: str) -> bytes:
    """Compile a kernel to the bytes of an object file."""
    _name, _kind, (code, _bitcode) = compile_source(source).serialize_using_object_code()
    return code
