"""Kernels written by hand for one model each, in C vectors, and compiled for this processor."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.harness import Absent, Peer, fastest
from benchmarks.work import Work
from sweep.files.models import as_model

_FLAGS = "-O3 -march=native -ffp-contract=fast -fno-math-errno -shared -fPIC".split()
_WAYS = (4, 3, 6, 8)


def _build(name: str, **macros: float) -> ctypes.CDLL:
    if shutil.which("gcc") is None:
        raise Absent("gcc is not installed")
    source = Path(__file__).with_name(f"{name}.c")
    with tempfile.TemporaryDirectory() as folder:
        library, defined = f"{folder}/{name}.so", [f"-D{key}={value}" for key, value in macros.items()]
        subprocess.run(["gcc", *_FLAGS, *defined, source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(library)


def by_hand(name: str, work: Work) -> Peer:
    """Return one of the C files beside this one, with the best number of interleaved vectors."""
    model = as_model(work.model)
    macros = model.parameters | {"until": work.until, "discard": work.discard, "dt": work.dt}

    @cache
    def make(ways: int) -> Peer:
        library = _build(name, WAYS=ways, **macros)
        array = np.ctypeslib.ndpointer(np.float64, flags="C")
        library.solve.argtypes = ctypes.c_long, array, array

        def solve(points: np.ndarray) -> np.ndarray:
            answers = np.empty((len(work.record or model.states), points.shape[1]))
            library.solve(points.shape[1], points, answers)
            return answers

        return Peer(solve, ctypes.c_int.in_dll(library, "block").value, f"{ways} vectors interleaved")

    return make(fastest(_WAYS, make, work.points))
