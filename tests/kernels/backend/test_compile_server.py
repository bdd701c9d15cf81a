"""Compiling in a helper process, whatever the user's own process does and however Numba is set."""

import os
import platform
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest

import sweep
from sweep.kernels.backend import compile_server

RICKER = """
import math, sweep
def check():
    x = 0.1
    for _ in range(5):
        x *= math.exp(1.5*(1 - x))
    found = sweep.run("x[n+1] = x*exp(r*(1 - x)); x[0] = 0.1; r = 1.5", until=5, progress=False).x
    assert math.isclose(found, x, rel_tol=1e-13)
    print("right", flush=True)
"""
# A server's first kernel waits until the file "go" exists, and meanwhile "pid" names that server.
STALLING = """
import os, pathlib, sys, time
here = pathlib.Path(__file__).parent
if "NUMBA_DISABLE_INTEL_SVML" in os.environ:
    print("stray output", end="")
    (here / "draft").write_text(str(os.getpid()))
    (here / "draft").replace(here / "pid")
    while not (here / "go").exists():
        time.sleep(0.02)
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork or signals")


@pytest.fixture
def python(tmp_path):
    """Start a program on an empty cache, with some code that each of its processes runs first."""
    started = []

    def start(program, customise="", **variables):
        (tmp_path / "sitecustomize.py").write_text(customise)
        path = os.pathsep.join([str(tmp_path), str(Path(sweep.__file__).parents[1])])
        environment = os.environ | {"POPSWEEP_CACHE": str(tmp_path / "cache"), "PYTHONPATH": path} | variables
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen([sys.executable, "-c", RICKER + program], env=environment, **pipes))
        return started[-1]

    yield start
    (tmp_path / "go").touch()
    for process in started:
        process.kill()
        process.communicate()


def output(process):
    return process.communicate(timeout=300)[0]


def stalled_server(tmp_path, process):
    while not (tmp_path / "pid").exists():
        assert process.poll() is None, output(process)
        time.sleep(0.02)
    return int((tmp_path / "pid").read_text())


def test_numba_may_be_disabled_for_the_users_own_code(python):
    assert output(python("check()", NUMBA_DISABLE_JIT="1")).endswith("right\n")


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 processor")
def test_a_virtual_machine_whose_avx_numba_distrusts(python):
    disguise = "from llvmlite import binding; binding.get_host_cpu_name = lambda: 'nocona'"
    assert output(python("check()", disguise)).endswith("right\n")


@pytest.mark.parametrize(("disabled", "last"), [("0", "right"), ("1", "without NUMBA_DISABLE_JIT.")])
def test_python_within_another_program(python, disabled, last):
    process = python("import sys; sys.executable = ''; check()", NUMBA_DISABLE_JIT=disabled)
    assert output(process).strip().endswith(last)


def test_a_numba_whose_internals_have_changed(python):
    rename = "from numba.core.codegen import CPUCodeLibrary; del CPUCodeLibrary.serialize_using_object_code"
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    (declared,) = (each for each in project["dependencies"] if each.startswith("numba"))
    assert f'pip install "{declared}"' in output(python("check()", rename))


@posix
def test_ctrl_c_does_not_wait_for_a_compilation(python, tmp_path):
    process = python("check()", STALLING)
    stalled_server(tmp_path, process)
    process.send_signal(signal.SIGINT)
    assert output(process).endswith("KeyboardInterrupt\n")


@posix
def test_a_server_that_is_killed_is_reported_and_replaced(python, tmp_path):
    program = "try: check()\nexcept RuntimeError as error: print(error)\ncheck()"
    process = python(program, STALLING)
    os.kill(stalled_server(tmp_path, process), signal.SIGKILL)
    (tmp_path / "go").touch()
    said = output(process)
    assert "ended with the code -9" in said
    assert said.endswith("right\n")


@posix
def test_a_fork_while_another_thread_compiles(python, tmp_path):
    program = f"""
import os, pathlib, sys, threading, time
here = pathlib.Path({str(tmp_path)!r})
threading.Thread(target=check).start()
while not (here / "pid").exists():
    time.sleep(0.02)
if child := os.fork():
    (here / "go").touch()
    sys.exit(os.waitpid(child, 0)[1] != 0)
check()
print(sweep.run("x[n+1] = 3*x; x[0] = 1", until=4, progress=False).x.item(), flush=True)
os._exit(0)
"""
    said = output(python(program, STALLING))
    assert said.count("right") == 2
    assert "81.0" in said


def test_a_server_is_reused_until_it_has_grown(monkeypatch):
    source = sweep.Model("x[n+1] = x; x[0] = 1").kernel_source()
    monkeypatch.setattr(compile_server, "_servers", [])
    monkeypatch.setattr(compile_server, "_MOST_KERNELS", 2)
    compile_server.compiled(source)
    (server,) = compile_server._servers
    compile_server.compiled(source)
    assert not server.is_alive()
    assert not compile_server._servers


def test_an_upgrade_under_a_running_session(monkeypatch):
    monkeypatch.setattr(compile_server, "_servers", [])
    monkeypatch.setattr(compile_server, "_MOST_KERNELS", 1)
    monkeypatch.setattr(compile_server, "toolchain", lambda: "as it was imported")
    with pytest.raises(compile_server.CompileError, match="Restart Python"):
        compile_server.compiled("")
