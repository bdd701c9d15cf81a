"""Kernels written by hand for one model each, in C vectors, and compiled for this processor."""

import ctypes
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import recipes
from benchmarks.harness import Absent, Effort, Peer, fastest
from benchmarks.workloads import Workload

_FLAGS = "-O3 -march=native -ffp-contract=fast -fno-math-errno -shared -fPIC".split()
_WAYS = (3, 2, 4, 6, 8)


def build(name: str, **macros: float) -> ctypes.CDLL:
    """Compile and load one of the C files beside this one."""
    if shutil.which("gcc") is None:
        raise Absent("gcc is not installed")
    source = Path(__file__).with_name(f"{name}.c")
    with tempfile.TemporaryDirectory() as folder:
        library, defined = f"{folder}/{name}.so", [f"-D{key}={value}" for key, value in macros.items()]
        subprocess.run(["gcc", *_FLAGS, *defined, source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(library)


def by_hand(work: Workload, effort: Effort) -> Peer:
    """Return the C kernel named like a workload's recipe, with the best number of interleaved vectors."""
    parameters = vars(recipes.defaults(work.model)) if isinstance(work.model, str) else {}

    def make(ways: int) -> Peer:
        library = build(work.recipe.__name__, WAYS=ways, **work.span._asdict(), **parameters)
        array = np.ctypeslib.ndpointer(np.float64, flags="C")
        library.solve.argtypes = ctypes.c_long, array, array

        def solve(points: np.ndarray) -> np.ndarray:
            answers = np.empty((records, points.shape[1]))
            library.solve(points.shape[1], points, answers)
            return answers

        return Peer(solve, ctypes.c_int.in_dll(library, "block").value, f"{ways} vectors interleaved")

    records = work.record_count
    return make(fastest(effort.some(_WAYS), make, work.points))
