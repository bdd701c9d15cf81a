"""The hardware and software under test, and processes that are held to some of its cores."""

import multiprocessing
import os
import platform
import shutil
import subprocess
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeVar
from unittest.mock import patch

T = TypeVar("T")

_PACKAGES = "popsweep numba numpy dask xarray scipy jax diffrax heyoka".split()
_VECTOR_FLAGS = ("avx512f", "avx2", "fma", "asimd", "sve")


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0))


@contextmanager
def pinned(count: int) -> Iterator[None]:
    """Hold the threads and processes that are started meanwhile to `count` cores."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def on_cores(count: int, function: Callable[..., T], *arguments: Any, **environment: str) -> T:
    """Call a function in a fresh process on `count` cores, to which every library sizes its threads."""
    spawn = multiprocessing.get_context("spawn")
    with pinned(count), patch.dict(os.environ, environment), ProcessPoolExecutor(1, spawn) as pool:
        return pool.submit(function, *arguments).result()


def describe() -> list[tuple[str, str]]:
    """Return the hardware and the versions, as the rows of a table."""
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    cpu = {key.strip(): value.strip() for key, _, value in lines}
    flags = cpu.get("flags", cpu.get("Features", "")).split()
    family = f"family {cpu['cpu family']}, model {cpu['model']}" if "cpu family" in cpu else ""
    processor = [cpu.get("model name", platform.machine()), family, *(f for f in _VECTOR_FLAGS if f in flags)]
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    gcc = shutil.which("gcc") and subprocess.check_output(["gcc", "-dumpfullversion"], text=True).strip()
    return [
        ("Processor", ", ".join(filter(None, processor))),
        ("Cores, memory", f"{cores()}, {memory / 1e9:.0f} GB"),
        ("Load at the start", f"{os.getloadavg()[0]:.1f}"),
        ("System", f"{platform.platform()}, Python {platform.python_version()}, gcc {gcc or 'absent'}"),
        ("Packages", ", ".join(f"{name} {_version(name)}" for name in _PACKAGES)),
    ]


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "absent"
