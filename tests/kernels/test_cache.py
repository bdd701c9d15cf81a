"""The kernel cache, used by real processes."""

import os
import subprocess
import sys

import pytest

# Prints the result, and how many functions were compiled rather than loaded.
PROGRAM = """
import sys
from numba.core import event
import sweep
rate, points = map(int, sys.argv[1:])
with event.install_recorder("numba:compile") as compilations:
    model = sweep.Model(f"x[n+1] = r*x; x[0] = 1; r = {rate}")
    ds = sweep.run(model, {"x_0": range(1, points + 1)}, until=points)
print(float(ds.x[-1]), len(compilations.buffer))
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
    return cache, [finish(process) for process in [start(cache) for _ in range(8)]]


pytestmark = pytest.mark.xdist_group("kernel cache")


def test_eight_processes_on_an_empty_cache_compile_once(crowded):
    assert sorted(crowded[1]) == [(24, False)] * 7 + [(24, True)]


def test_new_values_and_sizes_compile_nothing(crowded):
    assert finish(start(crowded[0], rate=3, points=4)) == (324, False)


def test_damaged_code_is_compiled_again(crowded):
    (code,) = crowded[0].rglob("*.nbc")
    data = code.read_bytes()
    code.write_bytes(data[:500] + bytes(500) + data[1000:])
    assert finish(start(crowded[0])) == (24, True)
    assert finish(start(crowded[0])) == (24, False)


def test_a_cache_that_cannot_be_written(tmp_path):
    # A folder beneath a file cannot be made, even by a user whom permissions do not bind.
    (tmp_path / "file").touch()
    assert finish(start(tmp_path / "file" / "cache")) == (24, True)
