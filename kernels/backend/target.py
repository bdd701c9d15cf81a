"""The processor that kernels are compiled for, found without the cost of importing Numba."""

import os
from functools import cache

from llvmlite import binding


@cache
def features() -> str:
    """Return the instruction sets that Numba will use, under the variables by which it can be told."""
    if os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic":
        return os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        own = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        own = ""
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        own = own.replace("+avx", "-avx")
    return os.environ.get("NUMBA_CPU_FEATURES", own)


def register_width() -> int:
    """Return how many float64 fit in one vector register."""
    return 8 if "+avx512f" in features() else 4 if "+avx" in features() else 2


def register_count() -> int:
    """Return how many vector registers there are."""
    return 16 if "x86" in binding.get_process_triple() and register_width() < 8 else 32


def identity() -> str:
    """Return text that differs between any two machines that cannot share machine code."""
    name = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    return f"{binding.get_process_triple()} {name} {features()} {os.environ.get('NUMBA_OPT')}"
