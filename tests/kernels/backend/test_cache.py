"""The kernel cache, used by real processes."""

import os
import subprocess
import sys
import time
import weakref

import pytest

from sweep.kernels.backend import cache as kernel_cache
from sweep.kernels.backend import target, toolchain

# Prints the result, and whether the compiler was needed.
PROGRAM = """
import sys
import sweep
from sweep.kernels.backend import cache
compile, sources = cache.compiled, []
cache.compiled = lambda source: sources.append(source) or compile(source)
rate, points = map(int, sys.argv[1:])
model = sweep.Model(f"x[n+1] = r*x; x[0] = 1; r = {rate}")
ds = sweep.run(model, {"x_0": range(1, points + 1)}, until=points)
assert "numba" not in sys.modules
print(float(ds.x[-1]), len(sources))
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

    code = kernel_cache.compiled(sweep.Model("x[n+1] = x; x[0] = 1").kernel_source())
    monkeypatch.setattr(kernel_cache, "compiled", lambda _: time.sleep(0.05) or code)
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


def test_memory_holds_only_the_kernels_that_were_used_last(sources, monkeypatch):
    monkeypatch.setattr(kernel_cache, "MOST_LOADED", 2)
    for source in "ab":
        kernel_cache.load(source)
    kernel_cache._loaded.clear()
    loaded = {source: weakref.ref(kernel_cache.load(source)) for source in "abac"}
    assert [source for source, code in loaded.items() if code()] == ["a", "c"]


def test_a_failed_compilation_is_tried_again(sources):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernel_cache, "compiled", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            kernel_cache.request("a").result()
    assert callable(kernel_cache.load("a"))


@pytest.mark.parametrize("library", ["numba", "llvmlite"])
def test_a_new_version_of_the_compiler_renames_each_kernel(library, monkeypatch):
    before, version = kernel_cache.digest("a"), toolchain.version
    monkeypatch.setattr(kernel_cache, "toolchain", toolchain.toolchain.__wrapped__)
    assert kernel_cache.digest("a") == before
    monkeypatch.setattr(toolchain, "version", lambda name: "99" if name == library else version(name))
    assert kernel_cache.digest("a") != before


def test_work_is_not_resumed_where_it_would_be_rounded_otherwise(monkeypatch):
    monkeypatch.setattr(target, "triple", lambda: "x86_64-unknown-linux-gnu")
    digests = []
    for features in ("+avx,-fma", "+avx,+fma", "+avx,+avx2,+fma"):
        monkeypatch.setattr(target, "features", lambda features=features: features)
        digests.append(kernel_cache.digest("a"))
    assert digests[0] != digests[1] == digests[2]
