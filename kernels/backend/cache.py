"""Compiled kernels, kept in memory and on disk under a hash of all that went into them."""

import hashlib
import logging
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from sweep.kernels.backend import target
from sweep.kernels.backend.compile_server import compiled, fork_lock
from sweep.kernels.backend.loader import MachineCode
from sweep.kernels.backend.toolchain import code_digest as code_digest
from sweep.kernels.backend.toolchain import toolchain

MOST_BYTES = 100_000_000  # on disk: some thousands of kernels
MOST_LOADED = 128  # kernels in memory

_PATIENCE = 1.0  # seconds before a compilation is announced
_ENTRY = re.compile(r"[0-9a-f]{32}(\.kernel|\.source|\.lock)?")  # Version 0.1.0 made folders and locks.
_CHECKSUM_BYTES = 32
_loaded: dict[str, Future[MachineCode]] = {}  # by source, the most recently used last


def directory() -> Path:
    """Return the cache folder: `POPSWEEP_CACHE`, or else the user's cache."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("POPSWEEP_CACHE") or user_cache_path("popsweep")).absolute()


def digest(source: str) -> str:
    """Return a name for what a source computes, which is the same wherever the results are."""
    return hashlib.sha256(f"{toolchain()} {target.fuses_multiply_add()} {source}".encode()).hexdigest()[:32]


def load(source: str) -> Callable[[int], None]:
    """Return the compiled kernel. The disk only ever saves time: any fault there is worked around."""
    return request(source).result()


def request(source: str) -> Future[MachineCode]:
    """Begin to load or compile a kernel. That goes on if nobody waits, but never delays an exit."""
    with fork_lock:
        future = _loaded.pop(source, None)
        if future is None or (future.done() and future.exception()):
            future = _begin(source)
        _loaded[source] = future
        if len(_loaded) > MOST_LOADED:
            del _loaded[next(iter(_loaded))]
        return future


def _begin(source: str) -> Future[MachineCode]:
    future, path = Future[MachineCode](), directory() / f"{digest(target.identity() + source)}.kernel"
    if code := _read(path):
        future.set_result(MachineCode(code))
        return future

    def compile_and_load() -> None:
        try:
            code = _make(source, path)
            with fork_lock:
                future.set_result(MachineCode(code))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=compile_and_load, name="sweep-compile", daemon=True).start()
    return future


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_loaded.clear)  # The threads that some wait for are the parent's.


def fetch(name: str) -> bytes | None:
    """Return what `keep` was given, if it is still there and whole."""
    return _read(directory() / name)


def keep(name: str, data: bytes) -> None:
    """Put something beside the kernels, if the disk allows."""
    with suppress(OSError):
        directory().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=directory()) as drafts:
            _write(data, Path(drafts), directory() / name)
        _trim(directory())


def _write(data: bytes, drafts: Path, path: Path) -> None:
    draft = drafts / path.name
    draft.write_bytes(hashlib.sha256(data).digest() + data)
    draft.replace(path)


def _read(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)  # The kernels that were used longest ago are the first to go.
    checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _make(source: str, path: Path) -> bytes:
    with fork_lock:  # A child could never import a module that was half imported.
        from filelock import FileLock

    code = None
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        # Processes that want the same kernel wait for the first, instead of all compiling it.
        with FileLock(path.with_name(f"{path.name[:2]}.lock"), timeout=600):
            if code := _read(path):
                return code
            with tempfile.TemporaryDirectory(dir=path.parent) as drafts:
                code = _compile(source, "it is kept for later runs.")
                _write(code, Path(drafts), path)
        _trim(path.parent)
    return code or _compile(source, f"{path.parent} cannot keep it. Set POPSWEEP_CACHE to a folder that can.")


def _compile(source: str, outlook: str) -> bytes:
    message = f"Compiling a kernel for these equations; {outlook}"
    notice = threading.Timer(_PATIENCE, logging.getLogger("sweep").warning, ["%s", message])
    notice.start()
    try:
        return compiled(source)
    finally:
        notice.cancel()


def _trim(folder: Path) -> None:
    """Remove the entries that were used longest ago, until the rest fit in `MOST_BYTES`."""
    entries = [(path.stat(), path) for path in folder.iterdir() if _ENTRY.fullmatch(path.name)]
    room = MOST_BYTES
    for facts, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        is_old_folder = not path.suffix and (path / "kernel.py").is_file()
        room -= sum(file.stat().st_size for file in path.rglob("*")) if is_old_folder else facts.st_size
        if room < 0 and is_old_folder:
            shutil.rmtree(path, ignore_errors=True)
        elif room < 0 and path.suffix:
            path.unlink(missing_ok=True)
