"""The wait for a first result when each of 100 patches has an event or data, over that of plain patches."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from benchmarks import models, report
from benchmarks.harness import Effort, Tolerance
from benchmarks.processes import Wait, python

_COUNT, _UNTIL, _TARGET = 100, 20, 1.5
_TOLERANCE = Tolerance({1: 1e-4})
_PATCHES = f"""
i = 1..{_COUNT}
dN[i]/dt = r*u[i]*N[i]*(1 - N[i]/100) + D*(N[max(i - 1, 1)] - 2*N[i] + N[min(i + 1, {_COUNT})])
N[i](0) = 1 + i/2; r = 0.5; D = 0.2
"""
_TIMES = np.sort(np.random.default_rng(0).uniform(0, _UNTIL, 300)).round(4)
_ROWS = np.linspace(0, _UNTIL, 366)
_DATA = np.random.default_rng(1).uniform(0.5, 1.5, (len(_ROWS), _COUNT))


class _Case(NamedTuple):
    """Some lines for the model, and what they mean: a threshold for halving, or a factor at each time."""

    lines: str
    threshold: float = np.inf
    factors: dict[float, np.ndarray | float] = {}  # noqa: RUF012
    has_data: bool = False


_CASES = {
    "Plain patches": _Case("u[i] = 1"),
    "A threshold on each": _Case("u[i] = 1; when N[i] > 90: N[i] *= 0.5", threshold=90),
    "A year of daily data on each": _Case("u[i] = data()", has_data=True),
    "300 event times": _Case(
        f"u[i] = 1; at {', '.join(map(str, _TIMES))}: N[i] *= 0.99", factors=dict.fromkeys(_TIMES, 0.99)
    ),
}
_HELD_OUT = {
    "A harvest on each, in turn": _Case(
        "u[i] = 1; at i/8: N[i] *= 0.6",
        factors={(k + 1) / 8: 1 - 0.4 * np.eye(_COUNT)[k] for k in range(_COUNT)},
    )
}


def main(effort: Effort) -> None:
    """Print the table."""
    cases = _CASES | {models.as_held_out(name): case for name, case in _HELD_OUT.items() if effort.held_out}

    def rows() -> Iterator[list[str]]:
        waits = []
        for name, case in cases.items():
            waits.append(_first_result(name, case))
            ratio = waits[-1].processor / waits[0].processor
            yield [
                name,
                str(waits[-1]),
                *([report.times(ratio), report.at_most(ratio, _TARGET)] * (len(waits) > 1)),
            ]

    print("A new process with no kernel compiled, by the wall clock and, in brackets, in processor time.\n")
    report.table([f"{_COUNT} patches", "First result", "Processor time over plain", "Target"], rows())


def _first_result(name: str, case: _Case) -> Wait:
    with tempfile.TemporaryDirectory() as folder:
        table, answer = str(Path(folder, "data.csv")), str(Path(folder, "answer.npy"))
        pd.DataFrame(_DATA, pd.Index(_ROWS, name="time"), [f"u{k + 1}" for k in range(_COUNT)]).to_csv(table)
        run = (
            f"sweep.run({_PATCHES + case.lines!r}, until={_UNTIL}, data={table if case.has_data else None!r})"
        )
        wait = python("-c", f"import numpy, sweep; numpy.save({answer!r}, {run}.N)", cache=folder)
        _TOLERANCE.check(name, np.load(answer)[:, None], _by_scipy(case)[:, None])
    return wait


def _by_scipy(case: _Case) -> np.ndarray:
    def rates(t: float, n: np.ndarray) -> np.ndarray:
        row, share = divmod(min(t / _ROWS[1], len(_ROWS) - 1 - 1e-12), 1)
        u = (1 - share) * _DATA[int(row)] + share * _DATA[int(row) + 1] if case.has_data else 1
        return 0.5 * u * n * (1 - n / 100) + 0.2 * np.diff(np.pad(n, 1, "edge"), 2)

    def crossing(t: float, n: np.ndarray) -> float:
        return n.max() - min(case.threshold, 1e9)

    crossing.terminal = True  # type: ignore[attr-defined]
    time, n = 0.0, 1 + np.arange(1, _COUNT + 1) / 2
    for end in sorted({*case.factors, *(_ROWS[1:] if case.has_data else ()), _UNTIL}):
        while time < end:
            leg = solve_ivp(rates, (time, end), n, "DOP853", events=crossing, rtol=1e-10, atol=1e-10)
            time, n = leg.t[-1], leg.y[:, -1] * np.where(leg.y[:, -1] > case.threshold - 1e-9, 0.5, 1)
        n = n * case.factors.get(end, 1)
    return n
