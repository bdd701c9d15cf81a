"""What a user waits for in a fresh process: imports, compiling, and whole studies."""

import json
import os
import re
import subprocess
import sys
import tempfile
from typing import Any

from benchmarks import report
from benchmarks.harness import Effort, timed
from benchmarks.machine import cores, pinned
from benchmarks.workloads import MUSSELS, WORKLOADS, Sweep, competition
from sweep.model import as_model

_FIRST_RESULT = """
import json, sys, sweep
text, over, settings = json.loads(sys.argv[1])
sweep.run(sweep.Model(text), over, **settings)
"""
# The process reads its own peak, since the one that `wait4` reports includes its parent's.
_COMMAND = """
import atexit, pathlib, runpy
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text()))
runpy.run_module("sweep", run_name="__main__")
"""
_COMPILE_LIMIT, _STIFF_COMPILE_LIMIT = 10, 20
_STUDIES = {"spawning": (10, 500), "logistic": None, "advantage": None}  # limits in seconds and MB


def main(effort: Effort) -> None:
    """Print the times to a first result, and those of the headline studies."""
    report.heading(
        "Time to first result",
        "A new process on one core imports `sweep` and runs 100 points, with an empty kernel cache and then "
        "with a warm one. The difference is the compile.",
    )
    rows = [_first_result(work.title, work, _COMPILE_LIMIT) for work in effort.some(list(WORKLOADS.values()))]
    rows.append(
        _first_result("Mussel competition, stiff", MUSSELS, _STIFF_COMPILE_LIMIT, dt=None, method="stiff")
    )
    rows += [_first_result(work.title, work) for work in map(competition, effort.some((5, 50)))]
    report.table(["Sweep", "Cold", "Warm", "Compile", "Target"], rows)

    count = min(cores(), 2)
    report.heading("The headline studies", f"`sweep run STUDY` on {count} cores, with its file and figures.")
    with pinned(count):
        rows = [_study(name) for name in effort.some(list(_STUDIES))]
    report.table(["Study", "Cold", "Peak memory", "Warm", "Peak memory", "Target, warm"], rows)


def _python(script: str, cache: str, *arguments: str) -> tuple[float, str]:
    """Return the wall time and the output of a script, run in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        command, environment = (
            [sys.executable, "-c", script, *arguments],
            os.environ | {"POPSWEEP_CACHE": cache},
        )
        seconds, done = timed(
            lambda: subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        )
    if done.returncode:
        raise RuntimeError(f"A timed process failed:\n{done.stderr}")
    return seconds, done.stdout


def _first_result(title: str, work: Sweep, limit: float | None = None, **changes: Any) -> list[str]:
    over = {name: values.tolist() for name, values in work.resized(100).over.items()}
    call = json.dumps([as_model(work.model).text, over, work.settings | changes])
    with tempfile.TemporaryDirectory() as cache, pinned(1):
        cold, warm = (_python(_FIRST_RESULT, cache, call)[0] for _ in range(2))
    verdict = report.under(cold - warm, limit, "s") if limit else ""
    return [title, *map(report.duration, (cold, warm, cold - warm)), verdict]


def _study(name: str) -> list[str]:
    row = [f"`{name}`"]
    with tempfile.TemporaryDirectory() as cache:
        for _ in ("cold", "warm"):
            seconds, output = _python(_COMMAND, cache, "run", name)
            megabytes = int(re.findall(r"VmHWM:\s*(\d+)", output)[-1]) * 1024 / 1e6
            row += [report.duration(seconds), f"{megabytes:.0f} MB"]
    if limits := _STUDIES[name]:
        row.append(f"{report.under(seconds, limits[0], 's')}; {report.under(megabytes, limits[1], 'MB')}")
    return row
