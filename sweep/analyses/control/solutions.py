"""Calls the solver's kernel, with the scales that make its settings suit any problem."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sweep.analyses.control.formulation import Formulation, shortfall
from sweep.analyses.control.meshes import Mesh
from sweep.analyses.control.smoothness import kink_width
from sweep.grid.inputs import as_leaves
from sweep.kernels import Kernel
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.solve.optimal_control import solver
from sweep.kernels.solve.optimal_control.barrier import SCALE
from sweep.kernels.solve.optimal_control.iterate import FIRST_BARRIER, of_constraint, of_control

_ROUGHEST = 0.05  # A step is then about 0.6 of the fastest time scale.
# How far a constraint gives, as against the barrier. Equations may fail for a negative population.
_SOFTNESS, _SOFTNESS_OF_POPULATIONS = 1e-2, 1e-5
# A constraint may be broken by this share of its limit, if that is worth little of the tolerance.
_LEEWAY, _LEAST_LEEWAY, _HARMLESS = 1e-6, 1e-9, 0.1
_NARROWING = 0.1
_MOST_REACH = 100  # times a limit. A constraint that is softer than this would never be met.
_LEAST_SHRINKING = 1e-3  # of a scale, from one solution to the next


class Accuracy(NamedTuple):
    """How closely to solve.

    Attributes
    ----------
    gap
        The last barrier parameter, as a share of the objective's size. It bounds the loss to the barrier.
    centring
        The last Newton decrement, as a share of that.
    rounding
        The width of a kink, as a share of its gap's largest size. It narrows with each of a row's "attempts".
    keeps_constraints
        Whether to go on until the constraints hold.
    """

    gap: float
    centring: float
    rounding: float
    keeps_constraints: bool
    iterations: int


@dataclass(frozen=True)
class Solutions:
    """Paths on one mesh, a row for each. Several may belong to one point.

    Attributes
    ----------
    points
        The point of each row.
    values
        The kernel's outputs, and the scales that it was given or is to be given next.
    """

    mesh: Mesh
    points: np.ndarray
    values: Mapping[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]

    def __len__(self) -> int:
        return len(self.points)

    def only(self, rows: np.ndarray) -> "Solutions":
        if rows.dtype == bool and rows.all():
            return self
        return Solutions(self.mesh, self.points[rows], {name: x[rows] for name, x in self.values.items()})

    def with_rows(self, rows: np.ndarray, new: "Solutions") -> "Solutions":
        """Return the solutions with others in place of some."""
        values = {name: x.copy() for name, x in self.values.items()}
        for name, array in values.items():
            array[rows] = new[name]
        return replace(self, values=values)

    def with_values(self, values: Mapping[str, np.ndarray]) -> "Solutions":
        return replace(self, values={**self.values, **values})

    @property
    def is_smooth(self) -> np.ndarray:
        """Whether the path is finite, and the steps are short enough for it."""
        return np.isfinite(self["cost"]) & (self["roughness"] <= _ROUGHEST)

    @property
    def has_converged(self) -> np.ndarray:
        return self["verdict"] == solver.Verdict.CONVERGED

    @property
    def merit(self) -> np.ndarray:
        """The cost as it would be, to first order, once the constraints hold."""
        return self["cost"] + self["penalty"]

    @property
    def size(self) -> np.ndarray:
        """The size against which errors in the objective are measured, even if its terms cancel or vanish."""
        return np.maximum(np.maximum(abs(self["cost"]), 1e-2 * self["magnitude"]), self["floor"])


@dataclass(frozen=True)
class Solver:
    """Solves a problem at some points.

    Attributes
    ----------
    inputs, tables
        The kernel's inputs: numbers, or arrays with a value for each point; and the tables of data.
    tolerance
        The share of the objective that does not matter.
    """

    formulation: Formulation
    kernel: Kernel
    bounds: np.ndarray
    inputs: Mapping[str, Any]
    tables: Mapping[str, Any]
    tolerance: float
    cancel: np.ndarray

    @property
    def _fixed(self) -> list[str]:
        return [f"fixed {j}" for j in range(len(self.bounds))]

    def inputs_at(self, points: np.ndarray) -> dict[str, Any]:
        return {name: x[points] if np.ndim(x) else x for name, x in self.inputs.items()}

    def open_loop(self, controls: np.ndarray) -> dict[str, np.ndarray]:
        """Return the paths of a guess without feedback. `controls` is by row, control and node."""
        states, zeros = range(len(self.formulation.problem.states)), np.zeros_like(controls[:, 0])
        guess = {f"state {i}": zeros for i in states}
        for j in range(len(self.bounds)):
            guess |= {f"control {j}": controls[:, j], **{f"gain {j} {i}": zeros for i in states}}
        return guess

    def run(self, mesh: Mesh, points: np.ndarray, controls: np.ndarray) -> Solutions:
        """Run each row's constant controls. The result has no paths, but serves as a guess."""
        problem, ones, guess = (
            self.formulation.problem,
            np.ones(len(points)),
            self.open_loop(controls[..., None]),
        )
        scales = {f"measured {k}": ones for k in range(len(problem.measured))}
        scales |= {"magnitude": ones, "floor": ones, "barrier": ones, "attempts": 0 * ones}
        unknown = {f"multiplier {k}": 0 * ones for k in range(len(problem.constraints))}
        whole = Mesh(mesh.times[[0, -1]], np.zeros(1, int), False)
        runs = self.solve(
            mesh, Solutions(whole, points, guess | scales | unknown), Accuracy(1, 1, 1e-9, False, 0)
        )
        return replace(runs, mesh=whole).with_values(guess | unknown)

    def solve(self, mesh: Mesh, guess: Solutions, accuracy: Accuracy) -> Solutions:
        """Solve from a guess, which also gives the scales and the first barrier parameter."""
        inputs, rows = self.inputs_at(guess.points), len(guess)
        inputs |= self._scales(guess, inputs, accuracy)
        paths = {
            name: x for name, x in guess.values.items() if name.split()[0] in ("state", "control", "gain")
        }
        fixed = {name: guess.values.get(name, np.zeros(1)) for name in self._fixed}
        nodes = paths["state 0"].shape[1]
        inputs |= {name: x.ravel() for name, x in (paths | fixed).items()} | {
            solver.GUESSED_NODES.name: mesh.nodes_in(guess.mesh),
            solver.GUESS_OFFSET.tag: nodes * np.arange(rows),
            solver.KEPT_NODES.tag: mesh.stages + 1 if accuracy.iterations else 0,
            solver.ITERATIONS.tag: accuracy.iterations,
            solver.GAP.tag: accuracy.gap,
            solver.LEAST_BARRIER.tag: max(accuracy.gap, 1e-6) * guess["floor"],
            solver.CENTRING.tag: accuracy.centring,
            FIRST_BARRIER.tag: guess["barrier"],
        }
        found = self.kernel({**inputs, **self.tables, **mesh.inputs}, (rows,), self.cancel)
        values = {name: x[:, 0] if x.shape[1] == 1 else x for name, x in found.items()}
        if accuracy.iterations:
            for name in (f"measured {k}" for k in range(len(self.formulation.problem.measured))):
                values[name] = np.maximum(values[name], _LEAST_SHRINKING * guess[name])
        allowances = {name: x for name, x in inputs.items() if name.startswith("allowance")}
        kept = {name: x for name, x in guess.values.items() if name not in paths | fixed}
        return Solutions(mesh, guess.points, kept | values | allowances)

    def control_scale(self, paths: Solutions, position: int) -> np.ndarray:
        """Return the size of a control's moves: its range, or less if it keeps to a small part of that."""
        (low, high), u = self.bounds[position], paths[f"control {position}"]
        origin = low if low > -np.inf else high if high < np.inf else 0
        reach = abs(u - origin).max(axis=1)
        if high - low < np.inf:
            return np.clip(10 * reach, 1e-3 * (high - low), high - low)
        return np.where(reach > 0, reach, 1)

    def _scales(self, guess: Solutions, inputs: Mapping[str, Any], accuracy: Accuracy) -> dict[str, Any]:
        formulation, found = self.formulation, {SCALE.tag: np.maximum(guess["magnitude"], guess["floor"])}
        for j, (low, high) in enumerate(self.bounds):
            parts = {"low": low, "high": high, "scale": self.control_scale(guess, j)}
            found |= {of_control(j, part).tag: value for part, value in parts.items()}
        for position, gap in enumerate(formulation.kinks):
            share = accuracy.rounding * _NARROWING ** guess["attempts"]
            found[kink_width(position).tag] = share * _positive(guess[formulation.measure_of(gap)])
        limits = evaluate([abs(each.bound) for each in formulation.requirements], as_leaves(inputs))
        for k, (constraint, own) in enumerate(
            zip(formulation.problem.constraints, formulation.requirements, strict=True)
        ):
            reach = _positive(guess[formulation.measure_of(constraint.value)])
            unit = np.where((limits[k] > 0) & (limits[k] < np.inf), limits[k], reach)
            # A constraint to which the objective is very sensitive must be met more closely.
            harmless = _HARMLESS * self.tolerance * guess["magnitude"] / guess[f"multiplier {k}"]
            share = np.clip(
                np.nan_to_num(harmless / unit, nan=1), _LEAST_LEEWAY, min(_LEEWAY, self.tolerance)
            )
            allowance = found[f"allowance {k}"] = share * unit
            # The margin keeps the accurate run on the right side. It would sustain a dying population.
            has_margin = (
                not constraint.is_equality
                if own.record
                else guess[formulation.measure_of(shortfall(constraint))] > 0
            )
            softness = _SOFTNESS if own.record else _SOFTNESS_OF_POPULATIONS
            parts = {
                "margin": 0.5 * allowance * has_margin,
                "slack": 0.1 * allowance if accuracy.keeps_constraints else np.inf,
                "softness": softness * np.clip(reach, unit, _MOST_REACH * unit) ** 2,
            }
            found |= {of_constraint(k, part).tag: value for part, value in parts.items()}
        return found


def _positive(sizes: np.ndarray) -> np.ndarray:
    return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)
