"""Makes a kernel's object code callable."""

import ctypes
import sys
from functools import cache

from llvmlite import binding

from sweep.kernels.backend.target import triple

ENTRY = "popsweep_kernel"

# What a kernel may call: the first three for huge arguments, and the others on an old processor.
_C_FUNCTIONS = ("sin", "cos", "fmod", "fma", "floor")


class MachineCode:
    """A kernel as a function of the address of its `LaunchArgs`. Its memory is freed with this object."""

    def __init__(self, code: bytes) -> None:
        _initialise()
        machine = binding.Target.from_triple(triple()).create_target_machine(jit=True)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
        self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._engine.get_function_address(ENTRY))

    def __call__(self, launch: int) -> None:
        self._function(launch)  # This releases the GIL.


@cache
def _initialise() -> None:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    if sys.platform == "win32":
        # LLVM would search every library that is loaded, and might find these in the old msvcrt.dll.
        for name in _C_FUNCTIONS:
            binding.add_symbol(name, ctypes.cast(getattr(ctypes.cdll.ucrtbase, name), ctypes.c_void_p).value)
