"""Computes any box of a grid: searches, runs the best controls accurately, and keeps what stands."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from sweep.analyses.arguments import flattened
from sweep.analyses.control.formulation import Formulation
from sweep.analyses.control.mesh_error import mesh_error
from sweep.analyses.control.meshes import Schedule
from sweep.analyses.control.search import Checked, Search
from sweep.analyses.control.solutions import Solutions, Solver
from sweep.analyses.optimum.objective import OBJECTIVE
from sweep.execution.failures import NOTES
from sweep.kernels import Kernel
from sweep.kernels.ir.expr import walk
from sweep.kernels.ir.tree_map import expressions_in
from sweep.kernels.model.series import TimeSeries
from sweep.kernels.model.status import Status
from sweep.simulation.data.inputs import DataInputs
from sweep.simulation.driver import Driver

MESH_ERROR, IS_REFINED, HAS_RIVALS = (
    "mesh error/",
    "is refined/",
    "has rivals/",
)  # No variable can have these names.
_ROW = "row/"
_STAGES_AT_ONCE = 2**18
_AGREEMENT = 0.1  # of the tolerance
_SNAP = 1e-6  # A control this close to a bound, as a share of its scale, is put on it.
# Where the run drifts from the solver's states by this share, steps are shortened a few times.
_DRIFT, _ATTEMPTS_FOR_DRIFT = 1e-4, 3


def control_series(position: int) -> TimeSeries:
    """Return the series through which the accurate run reads a control."""
    return TimeSeries(f"control/{position}")


def path_record(state: str) -> str:
    """Return the name of the record that samples a state in the accurate run."""
    return f"path of {state}".replace("[", "(").replace("]", ")")


@dataclass(frozen=True)
class Known:
    """Results that are in hand, with the row of each point by the bytes of its swept values."""

    rows: Mapping[bytes, int]
    results: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, values: Mapping[str, Any], results: Mapping[str, np.ndarray]) -> "Known":
        return cls({key: row for row, key in enumerate(_keys(values, len(results["status"])))}, results)

    def at(self, values: Mapping[str, Any], count: int) -> dict[str, np.ndarray] | None:
        """Return the results at some points, if all are known."""
        rows = [self.rows.get(key, -1) for key in _keys(values, count)]
        return None if -1 in rows else {name: array[rows] for name, array in self.results.items()}


def _keys(values: Mapping[str, Any], count: int) -> list[bytes]:
    columns = [np.broadcast_to(values[name], count) for name in sorted(values)]
    return [row.tobytes() for row in np.array(columns, float).reshape(len(columns), count).T]


@dataclass(frozen=True)
class Controller:
    """The evaluator of `sweep.control`.

    Attributes
    ----------
    driver
        Makes the accurate runs, whose records are the objective, the conditions, the paths and the user's.
    settings, tables
        The kernels' inputs besides the parameters.
    bounds, defaults
        For each control, its range and the model's own value.
    sign
        What turns the objective into a cost.
    shapes
        Each output's own dimensions.
    known
        The results of a grid so small that the pilot has solved it whole.
    """

    formulation: Formulation
    kernel: Kernel
    schedule: Schedule
    driver: Driver
    settings: Mapping[str, float]
    tables: DataInputs
    bounds: Mapping[str, tuple[float, float]]
    defaults: Sequence[float]
    states: Sequence[str]
    sign: int
    tolerance: float
    starts: int
    shapes: Mapping[str, tuple[int, ...]]
    known: Known | None = None

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        flat, count = flattened(values, shape), math.prod(shape)
        results = (self.known and self.known.at(flat, count)) or self.solve(flat, count, cancel)
        is_unresolved = (results.pop(MESH_ERROR) > self.tolerance) & (not self.schedule.is_given)
        results["status"][is_unresolved] = Status.UNRESOLVED
        del results[IS_REFINED], results[HAS_RIVALS]
        return {name: array.reshape((*shape, *array.shape[1:])) for name, array in results.items()}

    def solve(self, values: Mapping[str, Any], count: int, cancel: np.ndarray) -> dict[str, np.ndarray]:
        """Return the results at points in a row, with each one's relative `MESH_ERROR`."""
        results = {name: np.full((count, *own), np.nan) for name, own in self.shapes.items()}
        results |= {"status": np.zeros(count, np.int8), MESH_ERROR: np.full(count, np.nan)}
        results |= {IS_REFINED: np.zeros(count, bool), HAS_RIVALS: np.zeros(count, bool)}
        group = max(_STAGES_AT_ONCE // len(self.schedule.times) // math.ceil(self.starts / 8), 4)
        for part in (slice(first, first + group) for first in range(0, count, group)):
            own = {name: x[part] if np.ndim(x) else x for name, x in values.items()}
            self._solve(own, {name: array[part] for name, array in results.items()}, cancel)
        return results

    def _solve(
        self, values: Mapping[str, Any], results: Mapping[str, np.ndarray], cancel: np.ndarray
    ) -> None:
        inputs = {**self.settings, **self.driver.runs.inputs(values)}
        inputs |= {name: x for name, x in self.tables(inputs).items() if name not in self.tables.shared}
        bounds = np.array(list(self.bounds.values()))
        solver = Solver(
            self.formulation, self.kernel, bounds, inputs, self.tables.shared, self.tolerance, cancel
        )
        check = partial(self._check, solver, values, results)
        search = Search(solver, self.schedule, self.defaults, self.starts, check)
        with np.errstate(all="ignore"):
            results["status"][:] = search(len(results["status"]))

    def _check(
        self,
        solver: Solver,
        values: Mapping[str, Any],
        results: Mapping[str, np.ndarray],
        found: Solutions,
        is_last: bool,
    ) -> Checked:
        """Run each row's controls accurately. It stands if that run agrees, and keeps the constraints."""
        times, nodes = self.schedule.times, found.mesh.nodes_at(self.schedule.times)
        controls = [self._control(solver, found, j) for j in range(len(self.bounds))]
        own = {name: x[found.points] if np.ndim(x) else x for name, x in values.items()}
        run = self._run(own, controls, solver.cancel)
        del run[NOTES]
        difference = abs(self.sign * run[OBJECTIVE] - found["cost"])
        agrees = (run.pop("status") == Status.OK) & (difference <= _AGREEMENT * self.tolerance * found.size)
        is_broken, is_wasteful = self._faults_of_constraints(found, run)
        stands, is_infeasible = agrees & ~is_broken & ~is_wasteful, agrees & is_broken & is_last

        regular = np.searchsorted(times, self.schedule.regular)
        for i, name in enumerate(self.states):
            path, samples = found[f"state {i}"][:, nodes], run.pop(path_record(name))
            if not self.settings["discard"]:  # Otherwise the samples begin there, and not on the schedule.
                places = regular[: samples.shape[1]]
                is_close = abs(path[:, places] - samples).max(axis=1) <= _DRIFT * abs(path).max(axis=1)
                stands &= is_close | (found["attempts"] >= _ATTEMPTS_FOR_DRIFT) | is_last
                path[:, places] = samples
            run |= {name: path, f"costate_{name}": self.sign * found[f"costate {i}"][:, nodes] + 0.0}
        run |= dict(zip(self.bounds, controls, strict=True))
        run |= {MESH_ERROR: mesh_error(found, self.formulation.problem) / found.size}
        run[HAS_RIVALS] = found["has rivals"]
        run[IS_REFINED] = ~found.is_smooth | (found.mesh.stages > self.schedule.plain.stages)
        for name, array in run.items():
            results[name][found.points[stands]] = array[stands]
        return Checked(stands, is_infeasible)

    def _faults_of_constraints(
        self, found: Solutions, run: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take the conditions out of a run. Return where one is broken, and where one has costly room."""
        is_broken, waste = np.zeros(len(found), bool), np.zeros(len(found))
        for k, requirement in enumerate(self.formulation.requirements):
            if requirement.record:
                excess = run.pop(requirement.record)
                is_equality = self.formulation.problem.constraints[k].is_equality
                is_broken |= ~((abs(excess) if is_equality else excess) <= found[f"allowance {k}"])
                waste += found[f"multiplier {k}"] * np.where(np.isinf(excess), 0, abs(excess))
        return is_broken, waste > 2 * _AGREEMENT * self.tolerance * np.maximum(found["magnitude"], found.size)

    def _control(self, solver: Solver, found: Solutions, position: int) -> np.ndarray:
        """Return a control at the result's times, with plain values where any would do."""
        times, problem, (low, high) = self.schedule.times, self.formulation.problem, solver.bounds[position]
        deciding = found.mesh.decisions_at(times)
        u, is_idle = found[f"control {position}"][:, deciding], found[f"idle {position}"][:, deciding] > 0
        # In an unstable system even so small a change may grow, so it is made only at first.
        near = (_SNAP * solver.control_scale(found, position) * (found["attempts"] == 0))[:, None]
        u = np.where(u - low <= near, low, np.where(high - u <= near, high, u))
        if not is_idle.any():
            return u
        flowing = walk(expressions_in([problem.rates, problem.running_cost, problem.constraints]))
        if problem.controls[position] in set(flowing):
            if found.mesh.times[deciding[-1]] == times[-1]:  # The last instant had only an event to decide.
                u[:, -1], is_idle[:, -1] = (
                    np.where(is_idle[:, -1], u[:, -2], u[:, -1]),
                    is_idle[:, -2:].all(1),
                )
            return np.where(is_idle, np.clip(self.defaults[position], low, high), u)
        # A control that acts only through events keeps its value from one to the next.
        latest = np.maximum.accumulate(
            np.where(is_idle, is_idle.argmin(1)[:, None], np.arange(len(times))), 1
        )
        held = np.take_along_axis(u, latest, 1)
        return np.where(is_idle.all(1, keepdims=True), np.clip(self.defaults[position], low, high), held)

    def _run(
        self, values: Mapping[str, Any], controls: Sequence[np.ndarray], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        times, rows, tables = self.schedule.times, len(controls[0]), DataInputs()
        for j, u in enumerate(controls):
            tables.add(control_series(j), xr.DataArray(u, {"time": times}, (_ROW, "time")), times[-1])
        runs = self.driver.runs
        assert runs.simulator
        simulator = replace(runs.simulator, tables=lambda inputs: self.tables(inputs) | tables(inputs))
        driver = replace(self.driver, runs=replace(runs, simulator=simulator))
        return driver({**values, _ROW: np.arange(rows, dtype=float)}, (rows,), cancel)
