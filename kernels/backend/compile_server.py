"""Runs Numba in a helper process, which compiles one kernel after another.

LLVM cannot be interrupted, holds a lock that a forked child would inherit, and never gives back its memory.
In a process of its own none of that touches the user's, and the user's settings of Numba do not touch it.
"""

import atexit
import base64
import os
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from sweep.kernels.backend import target
from sweep.kernels.backend.toolchain import toolchain

TESTED_NUMBA = "numba>=0.62.1,<0.69"

_MOST_KERNELS = 50  # of one server, which grows by a megabyte or two with each
_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
_CODE, _FAULT = b"popsweep code ", b"popsweep fault "  # Each begins a reply. Other lines are stray output.

fork_lock = threading.RLock()  # No thread forks while another holds this.
_servers: list["_Server"] = []
_inherited: list["_Server"] = []  # a parent's, which a forked child must neither use nor end


class CompileError(RuntimeError):
    """Numba could not compile a kernel. The fault is in the installation or in this package."""


def compiled(source: str) -> bytes:
    """Return a kernel's object code. A kernel never waits for another, such as one abandoned by Ctrl-C."""
    with fork_lock:
        server = next((each for each in _servers if not each.is_busy and each.is_alive()), None) or _started()
        if server:
            server.is_busy = True
    if server is None:
        return _compile_here(source)
    try:
        return server.compile(source)
    finally:
        with fork_lock:
            server.is_busy = False
            idle = [each for each in _servers if not each.is_busy]
            kept = [each for each in idle if each.is_alive() and each.kernels < _MOST_KERNELS][:1]
            for each in set(idle) - set(kept):
                _servers.remove(each)
                each.close()


def _started() -> "_Server | None":
    """Return a new server, unless Python is part of another program or may start no process."""
    if getattr(sys, "frozen", False) or "python" not in Path(sys.executable or "").name.lower():
        return None
    try:
        _servers.append(_Server())
    except OSError:
        return None
    return _servers[-1]


class _Server:
    def __init__(self) -> None:
        self.is_busy, self.kernels = False, 0
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        # The last place finds this package even if the user has left the folder that it was imported from.
        places = [*(Path(place).absolute() for place in sys.path), Path(__file__).parents[3]]
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, toolchain(), *map(str, places)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=Path(__file__).parent,  # Windows cannot delete a folder that a process is in.
            env=environment | target.numba_settings() | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def is_alive(self) -> bool:
        return self.process.poll() is None

    def compile(self, source: str) -> bytes:
        requests, replies = self.process.stdin, self.process.stdout
        assert requests and replies
        self.kernels += 1
        with suppress(OSError):  # If it has ended, its output says why.
            requests.write(base64.b64encode(source.encode()) + b"\n")
            requests.flush()
        output = b""
        for line in replies:
            if line.startswith(_CODE) and line.endswith(b"\n"):
                return base64.b64decode(line.removeprefix(_CODE))
            if line.startswith(_FAULT):
                raise CompileError(base64.b64decode(line.removeprefix(_FAULT)).decode())
            output += line
        raise CompileError(
            f"The process that compiles kernels ended with the code {self.process.wait()}. If the system "
            f"killed it, allow more memory.\n{output.decode(errors='replace')[-2000:]}"
        )

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()


def serve(expected_toolchain: str) -> None:
    """Answer each line of the standard input, until it is closed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for line in sys.stdin.buffer:
        try:
            if toolchain() != expected_toolchain:
                raise CompileError("popsweep or Numba has changed since it was imported. Restart Python.")
            reply = _CODE + base64.b64encode(_object_code(base64.b64decode(line).decode()))
        except CompileError as error:
            reply = _FAULT + base64.b64encode(str(error).encode())
        sys.stdout.buffer.write(b"\n" + reply + b"\n")
        sys.stdout.flush()


def _compile_here(source: str) -> bytes:
    """Compile in this process, where Numba's settings are the user's."""
    with fork_lock:
        from numba import config

        if config.DISABLE_JIT:
            raise CompileError("popsweep needs Numba's compiler. Start Python without NUMBA_DISABLE_JIT.")
        if "+avx" in target.features() and not config.ENABLE_AVX and config.CPU_FEATURES is None:
            raise CompileError("Numba has turned this processor's AVX off. Set NUMBA_ENABLE_AVX to 1 or 0.")
        return _object_code(source)


def _object_code(source: str) -> bytes:
    try:
        from sweep.kernels.backend.llvm.compiler import object_code

        return object_code(source)
    except Exception:
        raise CompileError(
            f"Numba {version('numba')} could not compile a kernel. To install a version that popsweep has "
            f'been tested with, run: pip install "{TESTED_NUMBA}"\n\n{traceback.format_exc()}'
        ) from None


@atexit.register
def _end_servers() -> None:
    for server in _servers:
        server.process.kill()
        server.process.wait()
        if not server.is_busy:  # Closing a pipe would wait for the thread that reads it.
            server.close()


def _after_fork_in_child() -> None:
    _inherited.extend(_servers)
    _servers.clear()
    fork_lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=fork_lock.acquire, after_in_parent=fork_lock.release, after_in_child=_after_fork_in_child
    )
