"""Compiled kernels, kept in memory and on disk under a hash of all that went into them."""

import hashlib
import logging
import os
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

_PATIENCE = 1.0  # seconds before a compilation is announced
_loaded: dict[str, Callable[..., None]] = {}
_loading = threading.Lock()


def directory() -> Path:
    """Return the cache folder: `POPSWEEP_CACHE`, or else the user's cache."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("POPSWEEP_CACHE") or user_cache_path("popsweep")).absolute()


@cache
def code_digest(folder: str = "") -> str:
    """Return a hash of this package's own code, or of one folder of it."""
    files = sorted((Path(__file__).parents[1] / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@cache
def _toolchain() -> bytes:
    # Numba does not notice when a function that a cached one calls has changed.
    return (version("numba") + code_digest("runtime")).encode()


def digest(source: str) -> str:
    """Return a name for the machine code that a source compiles to."""
    return hashlib.sha256(_toolchain() + source.encode()).hexdigest()[:32]


def load(source: str) -> Callable[..., None]:
    """Return the compiled kernel. The disk only ever saves time: any fault there is worked around."""
    if source not in _loaded:
        with _loading:
            if source not in _loaded:
                _loaded[source] = _load(source)
    return _loaded[source]


def _load(source: str) -> Callable[..., None]:
    from filelock import FileLock

    folder = directory() / digest(source)
    with suppress(OSError):
        folder.parent.mkdir(parents=True, exist_ok=True)
        # Processes that want the same kernel wait for the first, instead of all compiling it.
        with FileLock(f"{folder}.lock", timeout=600):
            return _load_from(folder, source)
    return compile_in_memory(source)


def _load_from(folder: Path, source: str) -> Callable[..., None]:
    module, seal = folder / "kernel.py", folder / "checksum"
    # Numba would run damaged machine code, so nothing is trusted that the checksum does not cover.
    is_intact = seal.is_file() and seal.read_bytes() == _checksum(folder)
    if not is_intact:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        module.write_text(source, encoding="utf-8")
    try:
        kernel = _compile(source, module, announce=not is_intact)
    except Exception:  # A cache that NUMBA_CACHE_DIR moved beyond the checksum can fail in any way.
        seal.unlink(missing_ok=True)
        return compile_in_memory(source)
    if kernel.stats.cache_misses or not is_intact:
        with suppress(OSError):
            seal.write_bytes(_checksum(folder))
    return kernel


def _checksum(folder: Path) -> bytes:
    files = sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".nbi", ".nbc"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest().encode()


def compile_in_memory(source: str) -> Any:
    """Compile without the disk. Only such a kernel can show its assembly."""
    return _compile(source, None, announce=True)


def _compile(source: str, path: Path | None, announce: bool) -> Any:
    from sweep.kernels.runtime.policy import entry_point

    # Numba finds a cached function's module by its name.
    module = ModuleType(f"popsweep_kernel_{digest(source)}")
    sys.modules[module.__name__] = module
    exec(compile(source, path or "<kernel>", "exec"), module.__dict__)
    message = "Compiling a kernel for these equations; it is kept for later runs."
    notice = threading.Timer(_PATIENCE, logging.getLogger("sweep").warning, [message])
    if announce:
        notice.start()
    try:
        return entry_point(module.kernel, on_disk=path is not None)
    finally:
        notice.cancel()
