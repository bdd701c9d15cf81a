"""The search for optima: against the grid that it replaces, and against SciPy's differential evolution."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import sweep
from benchmarks import report
from benchmarks.harness import Disagreement, Effort, best_times, require, timed
from benchmarks.sections import Ratios
from sweep.kernels.backend.launch import Kernel

_QUIET: dict[str, Any] = {"threads": 1, "progress": False}

_SIR = """
dS/dt = -beta*S*I/N; dI/dt = beta*S*I/N - gamma*I
S(0) = N - 1; I(0) = 1; beta = 2; gamma = 0.5; N = 763
"""
# Boys in bed on each day: "Influenza in a boarding school", British Medical Journal, 4 March 1978, page 587.
_IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4.0])
_DAYS = np.arange(len(_IN_BED) + 1.0)
_RANGES = {"beta": (0, 5), "gamma": (0, 2)}
_EQUAL_QUALITY = 1e-6  # the share by which a sum of squares may exceed the other's


def main(effort: Effort) -> Ratios:
    """Print the runs that the ridge of `spawning` takes, and the time that fits take."""
    _ridge(effort)
    return {"SciPy differential_evolution": {"SIR fits": _fits(effort)}}


def _counting_runs(call: Callable[[], Any]) -> tuple[int, Any]:
    with patch.object(Kernel, "__call__", autospec=True, side_effect=Kernel.__call__) as kernel:
        result = call()
    return sum(prod(each.args[2]) for each in kernel.call_args_list), result


def _ridge(effort: Effort) -> None:
    over = {"duration1": range(30, 121)}
    settings = {"until": 3285, "discard": 1460, "dt": 0.1, **_QUIET}
    record = {"adults": "integral(N1)"}
    calls = {
        "optimum": partial(
            sweep.optimum, "benthic_one", {"start1": (1, 365)}, record["adults"], over, **settings
        ),
        "grid": partial(
            sweep.run, "benthic_one", {**over, "start1": range(1, 366)}, record=record, **settings
        ),
    }
    (search_runs, found), (grid_runs, grid) = (_counting_runs(call) for call in calls.values())
    if grid_runs < grid.adults.size:
        raise Disagreement(f"Only {grid_runs:,} of the grid's {grid.adults.size:,} runs were counted.")
    best_days = grid.adults.idxmax("start1").values

    # The true ridge is read off a grid of thousandths of a day, round each best whole day.
    checked = range(0, len(best_days), 45 if effort.is_quick else 10)
    true = np.array(
        [
            sweep.run(
                "benthic_one",
                {"start1": best_days[k] + np.linspace(-1, 1, 2001)},
                fixed={"duration1": over["duration1"][k]},
                record=record,
                **settings,
            ).adults.idxmax()
            for k in checked
        ]
    )
    errors = [abs(days[checked] - true).max() for days in (found.start1.values, best_days)]
    seconds = best_times(calls, 1 if effort.is_quick else effort.repeats)
    print(
        f"The best start of spawning for each of {len(best_days)} durations. Runs include the search for the "
        f"near-optimal band and the step check. Errors are the largest at {len(checked)} durations.\n"
    )
    verdicts = f"{report.at_most(search_runs / grid_runs, 0.25)}; {report.under(errors[0], 0.01, 'day')}", ""
    rows = zip(calls, (search_runs, grid_runs), errors, verdicts, strict=True)
    report.table(
        ["Method", "Runs", "Time", "Error, days", "Targets"],
        (
            [name, f"{runs:,}", report.duration(seconds[name]), f"{error:.1g}", verdict]
            for name, runs, error, verdict in rows
        ),
    )


def _squares(rates: np.ndarray, pupils: float) -> float:
    def sir(y: np.ndarray, t: float) -> tuple[float, float]:
        susceptible, infected = y.tolist()  # Python's floats are quicker than NumPy's.
        infections = beta * susceptible * infected / pupils
        return -infections, infections - gamma * infected

    beta, gamma = rates.tolist()
    path = require("scipy.integrate").odeint(sir, [pupils - 1, 1], _DAYS)
    return float(((path[1:, 1] - _IN_BED) ** 2).sum())


def _fits(effort: Effort) -> float:
    sizes, evolve = np.linspace(500, 1000, 100), require("scipy.optimize").differential_evolution
    settings = {
        "best": "min",
        "until": _DAYS[-1],
        "data": pd.DataFrame({"in_bed": _IN_BED}, _DAYS[1:]),
        **_QUIET,
    }
    fit = partial(sweep.optimum, _SIR, _RANGES, "misfit((I - in_bed)^2)", **settings)
    found = fit({"N": sizes})
    ours = best_times({"all": partial(fit, {"N": sizes}), "one": fit}, effort.repeats)

    # SciPy's defaults stop early and polish by L-BFGS-B, which is its quickest way to this quality.
    some = range(0, len(sizes), 33 if effort.is_quick else 10)
    seconds, theirs = timed(
        lambda: [evolve(_squares, list(_RANGES.values()), args=(float(sizes[k]),), seed=0).fun for k in some]
    )
    own = [_squares(np.array([found.beta[k], found.gamma[k]]), float(sizes[k])) for k in some]
    excess = np.array(own) / theirs - 1
    if excess.max() > _EQUAL_QUALITY:
        raise Disagreement(f"popsweep's fits are worse than SciPy's, by up to {excess.max():.0e}.")
    print(
        f"An SIR fitted to 14 days of an outbreak, for each of {len(sizes)} sizes of the school. Solved by "
        f"`odeint`, popsweep's sums of squares exceed SciPy's by a share of at most {excess.max():.0e}. "
        "popsweep's time includes finding the near-optimal ranges.\n"
    )
    peer, together = seconds / len(some), ours["all"] / len(sizes)
    report.table(
        ["Solver", "Per fit", "popsweep's speed", "Target"],
        [
            ["`differential_evolution` over `odeint`", report.duration(peer)],
            [
                "popsweep, all at once",
                report.duration(together),
                report.times(peer / together),
                report.at_least(peer / together, 50),
            ],
            ["popsweep, one fit alone", report.duration(ours["one"]), report.times(peer / ours["one"])],
        ],
    )
    return peer / together
