"""Ten years of daily weather, against tiled Numba that tabulates the forcing once."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import models, report
from benchmarks.harness import Effort, Tolerance, affordable, best_times, in_runs
from benchmarks.peers.with_tables import Forcing, tabulated
from benchmarks.sections import Ratios
from benchmarks.work import Axes, Work, answers_of, axes
from sweep import SweepWarning

_DAYS = np.arange(3651.0)
_TARGETS = {"RK4": 0.9, "default": 0.4}
_FINER = 16  # The default method is checked against the peer with so many times its steps.
# Forced cycles magnify any error at a few points.
_SAME_STEPS, _CONVERGED = Tolerance({0.95: 1e-8}, floor=1e-6), Tolerance({0.5: 1e-5, 0.9: 1e-3}, floor=1e-3)


def _weather() -> pd.DataFrame:
    """Return a season with anomalies that last some days, and rain on one day in three."""
    rng, anomaly = np.random.default_rng(0), np.zeros(len(_DAYS))
    for day in range(1, len(_DAYS)):
        anomaly[day] = 0.7 * anomaly[day - 1] + rng.normal(0, 2)
    rain = rng.gamma(0.8, 8, len(_DAYS)) * (rng.random(len(_DAYS)) < 1 / 3)
    columns = {"T": 15 + 8 * np.sin(2 * np.pi * _DAYS / 365) + anomaly, "rain": rain}
    return pd.DataFrame(columns, pd.Index(_DAYS, name="time"))


_WEATHER = _weather()
_temperature = partial(np.interp, xp=_DAYS, fp=_WEATHER["T"].to_numpy())


def _on_day(column: str, times: np.ndarray) -> np.ndarray:
    return _WEATHER[column].to_numpy()[times.astype(int)]


class _Case(NamedTuple):
    """Equations, the lines that define their forcing, and that forcing again for the peer."""

    equations: str
    definitions: str
    forcing: Mapping[str, Forcing]
    over: Axes
    dt: float = 1

    @property
    def work(self) -> Work:
        by_hand = "\n".join([self.equations, *(f"{name} = 1" for name in self.forcing)])
        return Work(f"{self.equations}\n{self.definitions}", self.over, _DAYS[-1], self.dt, by_hand=by_hand)


_PREDATOR_PREY = """
dN/dt = r*warmth*N*(1 - N/K) - a*N*P/(1 + N)
dP/dt = 0.5*a*N*P/(1 + N) - m*P
N(0) = 1; P(0) = 0.5; r = 0.2; K = 3; a = 0.2; m = 0.05; q = 0.07
"""
_Q10 = "warmth = exp(q*(T - 15))"
_TUNING = {
    "predator_prey": _Case(
        _PREDATOR_PREY,
        f"{_Q10}; T = data(linear)",
        {"warmth": Forcing(lambda t: np.exp(0.07 * (_temperature(t) - 15)))},
        axes(20_000, K=(2, 5), a=(0.15, 0.3)),
    ),
    "the same, in steps": _Case(
        _PREDATOR_PREY,
        f"{_Q10}; T = data(steps)",
        {"warmth": Forcing(lambda t: np.exp(0.07 * (_on_day("T", t) - 15)), is_stepwise=True)},
        axes(20_000, K=(2, 5), a=(0.15, 0.3)),
    ),
    "the same, with its response swept": _Case(
        _PREDATOR_PREY + _Q10,
        "T = data(linear)",
        {"T": Forcing(_temperature)},
        axes(10_000, K=(2, 5), q=(0.03, 0.07)),
    ),
}

# Mosquitoes whose larvae develop with warmth and are less crowded after rain, after White and others (2011).
_MOSQUITOES = """
dL/dt = eggs*A - ripening*L - dying*L*(1 + L/(K*wet))
dP/dt = ripening*L - (emerging + 0.05)*P
dA/dt = 0.5*emerging*P - mu*A
L(0) = 100; P(0) = 20; A(0) = 10; eggs = 2; dying = 0.035; K = 100; emerging = 0.15; mu = 0.1
"""
# Grass that grows on soil water, and a grazer, after Noy-Meir (1975).
_RANGELAND = """
dW/dt = rain - (0.04 + use*V)*W*drying
dV/dt = growth*use*V*W*drying - 0.02*V - intake*H*V^2/(400 + V^2)
dH/dt = H*(0.02*intake*V^2/(400 + V^2) - d)
W(0) = 20; V(0) = 50; H(0) = 1; use = 0.001; growth = 1; intake = 0.8; d = 0.01
"""
_HELD_OUT = {
    "mosquitoes": _Case(
        _MOSQUITOES,
        "ripening = 0.1*exp(-((T - 25)/12)^2); wet = 1 + rain/10; T = data(linear); rain = data(steps)",
        {
            "ripening": Forcing(lambda t: 0.1 * np.exp(-(((_temperature(t) - 25) / 12) ** 2))),
            "wet": Forcing(lambda t: 1 + _on_day("rain", t) / 10, is_stepwise=True),
        },
        axes(6000, eggs=(1, 3), mu=(0.06, 0.12)),
        dt=0.5,
    ),
    "rangeland": _Case(
        _RANGELAND,
        "drying = 2^((T - 20)/10); T = data(linear); rain = data(steps)",
        {
            "drying": Forcing(lambda t: 2 ** ((_temperature(t) - 20) / 10)),
            "rain": Forcing(partial(_on_day, "rain"), is_stepwise=True),
        },
        axes(6000, intake=(0.6, 1), d=(0.006, 0.011)),
        dt=0.5,
    ),
}


def main(effort: Effort) -> Ratios:
    """Print the speed of RK4, and of the default method, over that of the peer's RK4."""
    warnings.filterwarnings("ignore", "The solver's errors add up", SweepWarning)
    cases = _TUNING | {models.as_held_out(name): case for name, case in _HELD_OUT.items() if effort.held_out}
    ratios: Ratios = defaultdict(dict)

    def rows() -> Iterator[list[str]]:
        for name, case in cases.items():
            seconds = _race(case, effort)
            row = [name, f"{case.dt:g}", report.duration(seconds["peer"])]
            for method in _TARGETS:
                ratio = ratios[_label(method)][name] = seconds["peer"] / seconds[method]
                row.append(f"{report.times(ratio)} ({report.duration(seconds[method])})")
            yield row

    print("popsweep's speed over the peer's. Times are per point and day, and include the step check.\n")
    report.table(["Model", "dt", "Tiled Numba, RK4", *_TARGETS], rows())
    for method, target in _TARGETS.items():
        report.summary(f"Against {_label(method)}", ratios[_label(method)], target)
        report.summary("Held out alone", models.held_out(ratios[_label(method)]), target)
    return ratios


def _label(method: str) -> str:
    return f"tiled Numba on daily data, {method}"


def _race(case: _Case, effort: Effort) -> dict[str, float]:
    """Return each contestant's seconds for a point and a day."""
    work = case.work
    peer = tabulated(work, case.forcing, effort)
    picks, answers = affordable(peer, work.points, effort.seconds)
    _SAME_STEPS.check("Tiled Numba", answers, answers_of(work.run(data=_WEATHER))[:, picks])

    fewer = work.resized(work.size // 3)
    fine = tabulated(replace(fewer, dt=case.dt / _FINER), case.forcing, replace(effort, is_quick=True))
    checked = in_runs(fewer.size, fine.block, 1)
    ours = answers_of(fewer.run(data=_WEATHER, dt=None))[:, checked]
    _CONVERGED.check("The default method", ours, fine.solve(fewer.points.take(checked, axis=1)))

    runs = {
        "peer": (partial(peer.solve, work.points.take(picks, axis=1)), len(picks)),
        "RK4": (partial(work.run, data=_WEATHER), work.size),
        "default": (partial(fewer.run, data=_WEATHER, dt=None), fewer.size),
    }
    times = best_times({name: run for name, (run, _) in runs.items()}, effort.repeats)
    return {name: times[name] / (points * work.until) for name, (_, points) in runs.items()}
