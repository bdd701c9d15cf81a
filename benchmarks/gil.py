"""A profiler that finds the share of a call's processor time in which the GIL is held.

Linux sends SIGPROF to whichever thread is running, at even intervals of processor time. A handler in
machine code asks whether that thread holds the GIL. So the answer does not depend on the machine's load.
"""

import ctypes
import gc
import signal
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from benchmarks.harness import timed

_INTERVAL = 1e-3  # seconds; the system rounds this up to its tick


@cache
def _handler() -> tuple[Any, np.ndarray]:
    """Return the handler, and its counts of the samples without the GIL and with it."""
    counts = np.zeros(2, np.int64)
    holds_gil = ctypes.cast(ctypes.pythonapi.PyGILState_Check, ctypes.CFUNCTYPE(ctypes.c_int))
    address = counts.ctypes.data
    as_pointer = numba.extending.intrinsic(
        lambda _, number: (
            numba.types.CPointer(numba.int64)(number),
            lambda context, builder, types, args: builder.inttoptr(
                *args, context.get_value_type(types.return_type)
            ),
        )
    )

    @numba.cfunc("void(intc)")
    def count(_signal: int) -> None:
        as_pointer(address)[holds_gil()] += 1

    return count, counts


def samples(run: Callable[[], Any]) -> tuple[int, int, float, Any]:
    """Make a call. Return the samples with the GIL held and in all, the processor time, and the result."""
    (handler, counts), install = _handler(), ctypes.CDLL(None).signal
    install.argtypes = ctypes.c_int, ctypes.c_void_p
    counts.fill(0)
    gc.collect()  # A full collection would go through all of Numba, which only the profiler has loaded.
    install(signal.SIGPROF, handler.address)
    signal.setitimer(signal.ITIMER_PROF, _INTERVAL, _INTERVAL)
    try:
        seconds, result = timed(run)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, signal.SIG_IGN)
    return int(counts[1]), int(counts.sum()), seconds, result
