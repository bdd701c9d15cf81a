"""Makes a kernel's object code callable."""

import ctypes
from collections.abc import Callable
from typing import Any

from llvmlite import binding

ENTRY = "popsweep_kernel"

_engines: list[Any] = []  # Each holds the memory of one kernel's code.


def load_object(code: bytes) -> Callable[[int], None]:
    """Return the kernel as a function of the address of its `LaunchArgs`. It releases the GIL."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return ctypes.CFUNCTYPE(None, ctypes.c_int64)(engine.get_function_address(ENTRY))
