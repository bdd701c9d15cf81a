import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import cloudpickle
import numpy as np
import pytest
import xarray as xr

from sweep.execution.job import Job, Output
from sweep.grid.grid import Axis, Grid
from sweep.kernels.backend.launch import Cancelled
from sweep.storage.provenance import describe


class Journal:
    """A file in which an evaluator in any process notes each chunk: its process and first point."""

    def __init__(self, path):
        self.path = path
        self.clear()

    def clear(self):
        self.path.write_text("")

    def entries(self):
        return [tuple(map(int, line.split())) for line in self.path.read_text().splitlines()]

    def chunks(self):
        return sorted(entry[1:] for entry in self.entries())


@pytest.fixture
def journal(tmp_path_factory):
    return Journal(tmp_path_factory.mktemp("journal") / "chunks")


@pytest.fixture
def make_job(journal):
    """Return a maker of jobs whose results have a closed form, and which need no kernel.

    Once `stall_after` chunks have begun, later ones run until they are cancelled or the journal is
    cleared, like a long kernel. Points with a = 1 get the status `failing`.
    """
    log = journal.path

    def make(shape=(20, 50), scale=1.0, stall_after=None, failing=0, **fields):
        def evaluate(values, shape, cancel):
            a, b = (np.broadcast_to(values[name], shape) for name in "ab")
            with log.open("a") as file:
                file.write(f"{os.getpid()} {a.flat[0]:.0f} {b.flat[0]:.0f}\n")
            while stall_after is not None and len(log.read_text().splitlines()) > stall_after:
                if cancel[0]:
                    raise Cancelled
                time.sleep(0.01)
            y = scale * np.sqrt(a + b / 7)
            status = np.where(a == 1, failing, 0).astype(np.int8)
            return {"status": status, "y": y, "path": y[..., None] * np.arange(3.0), "odd": b % 2 == 1}

        labels = {name: np.arange(float(length)) for name, length in zip("ab", shape, strict=True)}
        grid = Grid(tuple(Axis(name, values, {name: values}) for name, values in labels.items()))
        outputs = {
            "y": Output(attrs={"units": "t"}),
            "path": Output(dims=("time",)),
            "odd": Output("bool"),
            "status": Output("int8"),
        }
        coords = {"time": xr.Variable("time", np.arange(3.0))}
        attrs = describe("run", "a model", grid, {"scale": scale})
        return replace(Job(grid, evaluate, outputs, coords, attrs, "digest", 5e-3), **fields)

    return make


@pytest.fixture
def assert_right():
    """Return a check, to the bit, of the result of a job from `make_job`."""

    def check(result, scale=1.0):
        a, b = np.meshgrid(result.a, result.b, indexing="ij")
        y = scale * np.sqrt(a + b / 7)
        np.testing.assert_array_equal(result.y, y, strict=True)
        np.testing.assert_array_equal(result.path, y[..., None] * [0, 1, 2], strict=True)
        np.testing.assert_array_equal(result.odd, b % 2 == 1, strict=True)

    return check


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    return wait


@pytest.fixture
def start_python():
    """Return a function that runs code in a new process, which ends with the test at the latest."""
    processes = []

    def start(code, *arguments):
        # A test runner in the background may have been told to ignore Ctrl-C, and children inherit that.
        heed = f"import signal; signal.signal({int(signal.SIGINT)}, signal.default_int_handler)\n"
        command = [sys.executable, "-c", heed + code, *map(str, arguments)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        processes.append(subprocess.Popen(command, text=True, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def start_job(start_python, tmp_path_factory):
    """Return a function that executes a job in a new process, after running the code `before`."""

    def start(job, before="", **options):
        file = tmp_path_factory.mktemp("job") / "job"
        file.write_bytes(cloudpickle.dumps((job, options)))
        code = (
            "import pickle, sys; from sweep.execution import execute\n"
            f"job, options = pickle.load(open(sys.argv[1], 'rb'))\n{before}\nexecute(job, **options)"
        )
        return start_python(code, file)

    return start
