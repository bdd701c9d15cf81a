"""The kernel cache, used by real processes."""

import os
import subprocess
import sys
import time

import pytest

from sweep.kernels.backend import cache as kernel_cache

# Prints the result, and whether the compiler was needed.
PROGRAM = """
import sys
import sweep
rate, points = map(int, sys.argv[1:])
model = sweep.Model(f"x[n+1] = r*x; x[0] = 1; r = {rate}")
ds = sweep.run(model, {"x_0": range(1, points + 1)}, until=points)
print(float(ds.x[-1]), int("numba" in sys.modules))
"""


def start(cache, rate=2, points=3):
    command = [sys.executable, "-c", PROGRAM, str(rate), str(points)]
    environment = os.environ | {"POPSWEEP_CACHE": str(cache)}
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def finish(process):
    value, compilations = process.communicate()[0].split()
    assert process.returncode == 0
    return float(value), int(compilations) > 0


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    cache = tmp_path_factory.mktemp("kernels")
    return cache, [finish(process) for process in [start(cache) for _ in range(4)]]


pytestmark = pytest.mark.xdist_group("kernel cache")


def test_four_processes_on_an_empty_cache_compile_once(crowded):
    assert sorted(crowded[1]) == [(24, False)] * 3 + [(24, True)]


def test_new_values_and_sizes_compile_nothing(crowded):
    assert finish(start(crowded[0], rate=3, points=4)) == (324, False)


def test_damaged_code_is_compiled_again(crowded):
    (code,) = crowded[0].rglob("*.kernel")
    data = code.read_bytes()
    code.write_bytes(data[:500] + bytes(500) + data[1000:])
    assert finish(start(crowded[0])) == (24, True)
    assert finish(start(crowded[0])) == (24, False)


def test_a_cache_that_cannot_be_written(tmp_path):
    # A folder beneath a file cannot be made, even by a user whom permissions do not bind.
    (tmp_path / "file").touch()
    assert finish(start(tmp_path / "file" / "cache")) == (24, True)


@pytest.fixture
def sources(monkeypatch, tmp_path):
    """Give texts that all compile, at once, to a real kernel's code."""
    import sweep
    from sweep.kernels.backend.llvm import compiler

    code = compiler.object_code(sweep.Model("x[n+1] = x; x[0] = 1").kernel_source())
    monkeypatch.setattr(compiler, "object_code", lambda _: time.sleep(0.05) or code)
    monkeypatch.setattr(kernel_cache, "_loaded", {})
    monkeypatch.setattr(kernel_cache, "MOST_BYTES", 2.5 * len(code))
    monkeypatch.setenv("POPSWEEP_CACHE", str(tmp_path))


def test_the_cache_drops_what_was_used_longest_ago_and_nothing_else(sources, tmp_path):
    old = tmp_path / ("0" * 32)
    old.mkdir()
    (old / "kernel.py").write_text("from the first release")
    (tmp_path / "thesis.txt").write_bytes(bytes(10**6))
    files = {}
    for source in ["a", "b", "a", "c"]:
        kernel_cache._loaded.clear()
        time.sleep(0.05)
        kernel_cache.load(source)
        files.setdefault(source, set(tmp_path.glob("*.kernel")) - set().union(*files.values()))
    assert set(tmp_path.glob("*.kernel")) == files["a"] | files["c"]
    assert (tmp_path / "thesis.txt").exists()
    assert not old.exists()


def test_the_notice_says_whether_the_kernel_is_kept(sources, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(kernel_cache, "_PATIENCE", 0)
    kernel_cache.load("a")
    (tmp_path / "file").touch()
    monkeypatch.setenv("POPSWEEP_CACHE", str(tmp_path / "file" / "cache"))
    kernel_cache.load("b")
    kept, lost = caplog.messages
    assert "is kept" in kept
    assert "cannot keep" in lost
    assert "POPSWEEP_CACHE" in lost
