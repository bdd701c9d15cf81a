"""A threshold event against libRoadRunner, and what pulses and data add to a run."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import sweep
from benchmarks import report
from benchmarks.harness import OURS, Effort, best_times, require, spread
from benchmarks.peers import with_roadrunner
from benchmarks.sections import Ratios
from benchmarks.sections.adaptive import at_equal_error
from benchmarks.work import Work, axes

_PESTS = """
dpest/dt = pest*(r*(1 - pest/K) - a*enemy)
denemy/dt = enemy*(c*pest - m)
when pest > threshold: pest *= 1 - kill, enemy += release, sprays += 1
pest(0) = 5; enemy(0) = 1; sprays(0) = 0
r = 0.8; K = 100; a = 0.1; c = 0.01; m = 0.5; threshold = 20; kill = 0.6; release = 1
"""
_ERROR, _CHECKED, _TARGET = 1e-6, 32, 100

_RATES = {"N": "r*food*N*(1 - N/K) - a*N*P/(1 + N)", "P": "0.5*a*N*P/(1 + N) - m*P"}
_REST = "N_0 = 1; P_0 = 0.5; r = 0.2; K = 3; a = 0.2; m = 0.05\n"
_ODE = "".join(f"d{name}/dt = {rate}\n" for name, rate in _RATES.items()) + _REST
_MAP = "".join(f"{name}[t+1] = {name} + {rate}\n" for name, rate in _RATES.items()) + _REST
_ADDITIONS = {
    "Yearly pulses": "food = 1; every 365: N *= 0.9",
    "Monthly data, in steps": "food = data(steps)",
    "Monthly data, linear": "food = data(linear)",
    "For comparison, a cosine": "food = 1 + 0.2*cos(2*pi*t/365)",
}
_YEARS, _MOST_COST = 20, 1.25


def main(effort: Effort) -> Ratios:
    """Print the race, and the costs."""
    print(
        f"Predators and prey in days, for {_YEARS} years: the time of a run, over that of the same run with "
        "constant food and no pulse. A model with neither events nor data has no code for them.\n"
    )
    report.table(["Added", "RK4, a step a day", "Adaptive", "Daily map", "Target"], _costs(effort))
    return _race(effort)


def _costs(effort: Effort) -> Iterator[list[str]]:
    months = pd.date_range("2000-01-01", periods=12 * _YEARS + 1, freq="MS")
    data = pd.DataFrame({"food": 1 + 0.2 * np.cos(np.pi * months.month / 6)}, months)
    over = axes(2500 if effort.is_quick else 10_000, K=(2, 5), a=(0.15, 0.3))
    works = [Work(text, over, 365 * _YEARS, dt) for text, dt in ((_ODE, 1), (_ODE, None), (_MAP, None))]
    for title, lines in _ADDITIONS.items():
        ratios = []
        for work in works:
            runs = {
                "plain": replace(work, model=work.model + "food = 1").run,
                "added": partial(
                    replace(work, model=work.model + lines).run, data=data if "data" in lines else None
                ),
            }
            for run in runs.values():
                run()
            times = best_times(runs, effort.repeats)
            ratios.append(times["added"] / times["plain"])
        verdict = "" if "cos" in lines else report.at_most(max(ratios), _MOST_COST)
        yield [title, *map(report.times, ratios), verdict]


def _race(effort: Effort) -> Ratios:
    work = Work(_PESTS, axes(10_000, threshold=(10, 40), kill=(0.3, 0.9)), 50)
    parameters, points = sweep.Model(_PESTS).parameters, work.points[:, spread(work.size, _CHECKED)]
    exact = np.array([_reference(parameters | dict(zip(work.over, x, strict=True)), 50) for x in points.T]).T
    peers = {
        f"libRoadRunner, {name}": partial(
            with_roadrunner.pest_control, parameters, list(work.over), 50, is_stiff
        )
        for name, is_stiff in {"non-stiff": False, "stiff": True}.items()
    }
    found = at_equal_error(work, peers, _ERROR, effort, (points, exact))
    ratios = {peer: found[peer][0] / found[OURS][0] for peer in peers}
    print(
        f"Pests are sprayed at a threshold, {exact[2].mean():.0f} times a run on average. "
        f"The error is the worst at {_CHECKED} points, against SciPy's DOP853 at 1e-13.\n"
    )
    report.table(
        ["Solver", f"Per run, at an error of {_ERROR:g}", "popsweep's speed", "Target"],
        (
            [f"{name} ({note})", report.duration(seconds)]
            + ([report.times(ratios[name]), report.at_least(ratios[name], _TARGET)] if name in ratios else [])
            for name, (seconds, note) in found.items()
        ),
    )
    return {"libRoadRunner": {"pest control": min(ratios.values())}}


def _reference(p: dict[str, float], until: float) -> list[float]:
    solve_ivp = require("scipy").integrate.solve_ivp

    def rates(t: float, y: np.ndarray) -> list[float]:
        return [y[0] * (p["r"] * (1 - y[0] / p["K"]) - p["a"] * y[1]), y[1] * (p["c"] * y[0] - p["m"])]

    def crossing(t: float, y: np.ndarray) -> float:
        return y[0] - p["threshold"]

    crossing.terminal = True  # type: ignore[attr-defined]
    time, y, sprays = 0.0, [p["pest_0"], p["enemy_0"]], 0
    while True:
        leg = solve_ivp(rates, (time, until), y, "DOP853", events=crossing, rtol=1e-13, atol=1e-13)
        time, (pest, enemy) = leg.t[-1], leg.y[:, -1]
        if leg.status == 0:
            return [pest, enemy, sprays]
        y, sprays = [pest * (1 - p["kill"]), enemy + p["release"]], sprays + 1
