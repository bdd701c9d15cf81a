"""What a user waits for in a new process: imports, compiling, and whole studies."""

import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks import report
from benchmarks.harness import Effort
from benchmarks.models.tuning import TUNING
from benchmarks.processes import HERE, python, script

_XARRAY = "import xarray; xarray.Dataset({'x': ('r', [1.0, 2.0])}, {'r': [1.0, 2.0]})"
_OVER_XARRAY = 1.5
# Each study's target against commit 90843b8, its number of runs, and the arguments of the run that warms it.
_STUDIES = {"spawning": (0.6, 2, ()), "subordinate": (0.5, 1, ("--over", "duration2=30,45,60,90,120"))}


def main(effort: Effort) -> None:
    """Print the times to a first result, and those of two studies."""
    print("Times are by the wall clock, with processor time in brackets. Cold is with no kernel compiled.\n")
    with tempfile.TemporaryDirectory() as cache:
        report.table(
            ["A new process", "Cold", "Warm", "Warm ÷ xarray", "Target"], _first_results(cache, effort)
        )
    # `subordinate` takes a minute, which tells little without a baseline beside it.
    names = _STUDIES if effort.baseline and not effort.is_quick else ["spawning"]
    columns = [
        "`sweep run`, with figures",
        "Warm",
        *(["Baseline", "Warm ÷ baseline"] if effort.baseline else []),
    ]
    report.table(columns, (_study(name, effort) for name in names))


def _first_results(cache: str, effort: Effort) -> Iterator[list[str]]:
    run = partial(python, "-c", cache=cache)
    scripts = {name: script(TUNING[name].resized(100)) for name in effort.some(("mussels", "ricker"))}
    cold = {name: run(text) for name, text in scripts.items()}
    rounds = [[run(text) for text in (_XARRAY, *scripts.values())] for _ in range(effort.repeats)]
    floor, *warm = map(min, zip(*rounds, strict=True))
    yield ["Importing xarray and making a Dataset", "", str(floor)]
    for name, wait in zip(scripts, warm, strict=True):
        ratio = wait.wall / floor.wall
        verdict = report.at_most(ratio, _OVER_XARRAY)
        yield [f"100 points of `{name}`", str(cold[name]), str(wait), report.times(ratio), verdict]


def _study(name: str, effort: Effort) -> list[str]:
    target, repeats, warm_up = _STUDIES[name]
    waits = []
    for checkout in filter(None, (HERE, effort.baseline)):
        with tempfile.TemporaryDirectory() as cache:
            run = partial(python, "-m", "sweep", "run", name, cache=cache, checkout=checkout)
            run(*warm_up)
            waits.append(min(run() for _ in range(repeats)))
    ratios = [waits[0].wall / wait.wall for wait in waits[1:]]
    return [
        f"`{name}`",
        *map(str, waits),
        *(f"{report.times(x)} ({report.at_most(x, target)})" for x in ratios),
    ]
