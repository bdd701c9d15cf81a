"""The sweeps that are timed, as calls of the public `sweep.run`."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import xarray as xr

import sweep
from benchmarks import recipes
from benchmarks.harness import Effort, Peer, Standings, Tolerance, race
from benchmarks.machine import cores
from benchmarks.recipes import Span
from sweep.model import as_model

Axes = Mapping[str, np.ndarray]

_QUICK_POINTS = 16_384

_LORENZ = """
dx/dt = sigma*(y - x); dy/dt = x*(rho - z) - y; dz/dt = x*y - beta*z
x(0) = 10; y(0) = 10; z(0) = 10
sigma = 10; rho = 21; beta = 8/3
"""


def points_of(over: Axes) -> np.ndarray:
    """Return a grid as a row per parameter and a column per point."""
    return np.array(np.meshgrid(*over.values(), indexing="ij"), float).reshape(len(over), -1)


def answers_of(result: xr.Dataset) -> np.ndarray:
    """Return a result as a row per record and a column per point."""
    return np.array([result[name].values.ravel() for name in result.data_vars if name != "status"])


@dataclass(frozen=True)
class Sweep:
    """A call of `sweep.run` with a fixed step. The model is a bundled name or a `Model`."""

    title: str
    model: str | sweep.Model
    over: Axes
    span: Span
    record: Mapping[str, str] | None = field(default=None, kw_only=True)

    @property
    def is_map(self) -> bool:
        return as_model(self.model).is_map

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments of `sweep.run`."""
        return self.span._asdict() | {"record": self.record} | ({"dt": None} if self.is_map else {})

    @property
    def steps(self) -> int:
        return round(self.span.until / self.span.dt)

    @property
    def points(self) -> np.ndarray:
        return points_of(self.over)

    @property
    def record_count(self) -> int:
        return len(self.record or as_model(self.model).states)

    def describe(self) -> str:
        """Return the grid, the steps and the records in a sentence."""
        axes = " × ".join(
            f"{len(x):,} values of {name} ({x[0]:g} to {x[-1]:g})" for name, x in self.over.items()
        )
        kind = "steps" if self.is_map else f"RK4 steps of {self.span.dt:g}"
        kept = ", ".join(f"`{text}`" for text in self.record.values()) if self.record else "the final states"
        return f"{axes}, {self.steps:,} {kind}, recording {kept}."

    def resized(self, points: float) -> Self:
        """Return the same ranges, with about this many points."""
        factor = (points / math.prod(map(len, self.over.values()))) ** (1 / len(self.over))
        over = {}
        for name, x in self.over.items():
            values = np.linspace(x[0], x[-1], max(round(len(x) * factor), 2))
            over[name] = np.unique(values.round()) if x.dtype.kind == "i" else values
        return replace(self, over=over)

    def run(self) -> xr.Dataset:
        with warnings.catch_warnings():
            # The step check runs and is paid for, but Lorenz's step is prescribed, whatever it finds.
            warnings.filterwarnings("ignore", "The step dt=", sweep.SweepWarning)
            return sweep.run(self.model, self.over, **self.settings, threads=cores(), progress=False)


@dataclass(frozen=True)
class Workload(Sweep):
    """A sweep, and the recipe by which peers compute the same.

    Attributes
    ----------
    short
        A fraction of `span` that does the same kind of work, for trials.
    """

    short: Span
    recipe: recipes.Function
    tolerance: Tolerance

    def at(self, effort: Effort) -> Self:
        """Return the workload at the size that the effort calls for."""
        if not effort.is_quick:
            return self
        return replace(self.resized(_QUICK_POINTS), span=self.span if self.steps <= 2000 else self.short)

    def race(self, peers: Mapping[str, Callable[["Workload", Effort], Peer]], effort: Effort) -> Standings:
        """Time `sweep.run` beside some peers, on the cores that this process has."""
        ready = {name: lambda make=make: make(self, effort) for name, make in peers.items()}
        return race(self.run, answers_of(self.run()), self.points, ready, self.tolerance, effort)


LORENZ = Workload(
    "Lorenz",
    sweep.Model(_LORENZ),
    {"rho": np.linspace(0, 21, 768_000)},
    Span(10, dt=0.01),
    Span(1, dt=0.01),
    recipes.lorenz,
    Tolerance({0.99: 1e-9, 1: 1e-3}),
)
MUSSELS = Workload(
    "Mussel competition",
    "mussel_competition",
    {
        "chi": np.linspace(0.85, 1, 48),
        "r1_m": np.linspace(0.07, 0.12, 48),
        "b_m": np.linspace(0.006, 0.01, 48),
    },
    Span(3650),
    Span(100),
    recipes.mussel_competition,
    Tolerance({1: 1e-9}, floor=1e-12),
)
SPAWNING = Workload(
    "Spawning",
    "benthic_one",
    {"start1": np.arange(1, 366), "duration1": np.arange(30, 121)},
    Span(9 * 365, 4 * 365, 0.1),
    Span(150, 75, 0.1),  # LLVM takes minutes to unroll anything much shorter.
    recipes.spawning,
    Tolerance({1: 1e-9}),
    record={"adults": "integral(N1)"},
)
RICKER = Workload(
    "Ricker",
    "ricker",
    {"r": np.linspace(1.5, 2.65, 500_000)},  # Short of chaos, so that final states can be compared.
    Span(1000),
    Span(200),
    recipes.ricker,
    Tolerance({1: 1e-7}),
)
LOGISTIC = Workload(
    "Logistic exponents",
    "logistic_map",
    {"r": np.linspace(2.4, 4, 200_000)},
    Span(10_000, 1000),
    Span(400, 40),
    recipes.logistic,
    Tolerance({0.5: 1e-9, 0.99: 0.1}),
    record={"exponent": "lyapunov()"},
)
BEDDINGTON = Workload(
    "Beddington map",
    "beddington",
    {"r": np.linspace(0.5, 3, 1000), "q": np.linspace(0.3, 0.8, 1000)},
    Span(2000, 1000),
    Span(240, 120),
    recipes.beddington,
    Tolerance({0.5: 1e-9, 0.98: 0.1}),
    record={"period": "period()", "exponent": "lyapunov()"},
)
WORKLOADS = {
    "lorenz": LORENZ,
    "mussels": MUSSELS,
    "spawning": SPAWNING,
    "ricker": RICKER,
    "logistic": LOGISTIC,
    "beddington": BEDDINGTON,
}


def competition(states: int) -> Sweep:
    """Return a ring of competitors, whose equations grow in proportion to their number."""
    lines = [
        f"dx{k}/dt = {1 + k / states}*x{k}*(1 - x{k} - a*x{(k - 1) % states} - 0.2*x{(k + 1) % states})\n"
        f"x{k}(0) = {0.1 + k / states}\n"
        for k in range(states)
    ]
    model, span = sweep.Model("".join(lines) + "a = 0.3"), Span(100, dt=0.1)
    return Sweep(f"Competition, {states} states", model, {"a": np.linspace(0, 0.7, 500_000 // states)}, span)
