"""The functions that generated source calls, each found by its name in the module that defines it."""

from collections.abc import Callable
from typing import Any

from sweep.kernels.backend.llvm import (
    block_scheduler,
    compaction,
    forcing_precompute,
    lanes,
    lowering,
    memory,
)
from sweep.kernels.backend.vecmath import elementary, philox, powers, samplers, special, trig

_VECTOR_MATH = (lanes, elementary, trig, special, powers, philox, samplers)
_MACHINERY = (memory, lowering, block_scheduler, compaction, forcing_precompute)


def __getattr__(name: str) -> Callable[..., Any]:
    if name.startswith("_"):
        raise AttributeError(name)
    for module in (*_VECTOR_MATH, *_MACHINERY):
        if hasattr(module, name):
            return getattr(module, name)
    raise NotImplementedError(f"'{name}' has no vector implementation. Add one to kernels/backend/vecmath.")
