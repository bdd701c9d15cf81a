"""Timing new Python processes, as a user meets them."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks import report
from benchmarks.harness import timed
from benchmarks.work import Work

HERE = Path(__file__).parents[1]


class Wait(NamedTuple):
    """The seconds that a process took, by the wall clock and on processors."""

    wall: float
    processor: float

    def __str__(self) -> str:
        return f"{report.duration(self.wall)} ({report.duration(self.processor)})"


def python(*arguments: str, cache: str, checkout: Path = HERE, timeout: float | None = None) -> Wait:
    """Run Python in an empty folder, with some checkout's package and some folder of compiled kernels."""
    environment = os.environ | {"POPSWEEP_CACHE": cache, "PYTHONPATH": str(checkout.absolute())}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        options = {
            "cwd": folder,
            "env": environment,
            "capture_output": True,
            "text": True,
            "timeout": timeout,
        }
        wall, done = timed(lambda: subprocess.run([sys.executable, *arguments], **options), time.perf_counter)
    if done.returncode:
        raise RuntimeError(f"A timed process failed:\n{done.stderr}")
    return Wait(wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def script(work: Work) -> str:
    """Return a program that imports the package and runs a sweep."""
    over = json.dumps({name: values.tolist() for name, values in work.over.items()})
    return f"import sweep; sweep.run({work.model!r}, {over}, until={work.until}, dt={work.dt})"
