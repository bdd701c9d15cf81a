"""The processor that kernels are compiled for. Numba is told of it, and chooses nothing itself.

Numba's documented variables NUMBA_CPU_NAME, NUMBA_CPU_FEATURES, NUMBA_ENABLE_AVX and NUMBA_OPT apply.
"""

import os
from functools import cache

from llvmlite import binding


@cache
def triple() -> str:
    """Return LLVM's name for the architecture and the operating system."""
    return binding.get_process_triple()


def is_x86() -> bool:
    """Test for Intel's and AMD's 64-bit processors."""
    return triple().startswith("x86_64")


def is_arm() -> bool:
    """Test for ARM's 64-bit processors, which include Apple's."""
    return triple().startswith(("aarch64", "arm64"))


@cache
def _name() -> str:
    return os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()


@cache
def features() -> str:
    """Return the instruction sets that kernels use, as in "+avx,+avx2,-avx512f"."""
    if "NUMBA_CPU_FEATURES" in os.environ or os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic":
        return os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        own = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""
    return own.replace("+avx", "-avx") if os.environ.get("NUMBA_ENABLE_AVX") == "0" else own


def register_width() -> int:
    """Return how many float64 fit in one vector register."""
    return 8 if "+avx512f" in features() else 4 if "+avx" in features() else 2


def register_count() -> int:
    """Return how many vector registers there are."""
    return 16 if is_x86() and register_width() < 8 else 32


def fuses_multiply_add() -> bool:
    """Test whether a*b + c is rounded once. Results differ in their last bits where it is not."""
    return not is_x86() or "+fma" in features() or "+avx512f" in features()


def numba_settings() -> dict[str, str]:
    """Return all of Numba's environment variables, for the process that compiles."""
    return {
        "NUMBA_CPU_NAME": _name(),
        "NUMBA_CPU_FEATURES": features(),
        "NUMBA_OPT": os.environ.get("NUMBA_OPT", "3"),
        "NUMBA_DISABLE_INTEL_SVML": "1",  # The process that loads a kernel would not have that library.
    }


def identity() -> str:
    """Return text that differs between any two machines that cannot share machine code."""
    return " ".join([triple(), *numba_settings().values()])
