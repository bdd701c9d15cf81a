"""Extra runs of a few points, each with something changed, from which the diagnostics learn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs, as_leaves
from sweep.kernels import Outputs, Simulator
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import Expr
from sweep.language.semantics.equations import Equations, input_name
from sweep.language.syntax.tokens import start_name

_ONE_POINT_IN, _FEWEST, _MOST = 200, 16, 256  # A checked point costs three to five ordinary ones.


@dataclass(frozen=True)
class ProbeRuns:
    """A run's simulator at `size` points, whose swept values are in `columns`.

    With `tiny_is_zero`, a record that has all but vanished need not keep its digits.
    """

    simulator: Simulator
    inputs: Inputs
    settings: Mapping[str, float]
    equations: Equations
    has_data: bool
    tiny_is_zero: bool
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    size: int = 1

    @property
    def recorded_span(self) -> float:
        return self.settings["until"] - self.settings["discard"]

    def sampling(self, grid: Grid) -> "ProbeRuns":
        sample = grid.spread(min(max(grid.size // _ONE_POINT_IN, _FEWEST), _MOST))
        return replace(self, columns=sample.columns, size=sample.size)

    def only(self, rows: np.ndarray) -> "ProbeRuns":
        return replace(self, columns={name: x[rows] for name, x in self.columns.items()}, size=len(rows))

    def using(self, method: str | None = None, **settings: float) -> "ProbeRuns":
        """Return the same points with other settings, and perhaps another method."""
        simulator = self.simulator.with_method(method) if method else self.simulator
        return replace(self, simulator=simulator, settings={**self.settings, **settings})

    def describe(self, row: int) -> str:
        """Return a point's swept values, as text."""
        return ", ".join(f"{name}={x[row]:g}" for name, x in self.columns.items() if not np.isnan(x[row]))

    def values(self, formulas: Sequence[Expr]) -> list[np.ndarray]:
        """Evaluate formulas in the parameters at each point."""
        leaves = as_leaves({**self.settings, **self.inputs(self.columns)})
        return [np.broadcast_to(value, self.size) for value in evaluate(formulas, leaves)]

    def starts(self) -> list[np.ndarray]:
        return self.values(self.equations.system.starts)

    def nudged(self, share: float) -> dict[str, np.ndarray]:
        """Return start values that differ by about a share, no two alike. What is absent stays so."""
        starts = self.starts()
        discrete_states = self.equations.system.discrete_states  # Counts and modes must stay whole.
        is_empty = ~np.any(starts, axis=0)
        return {
            input_name(start_name(name)): start + share * (1 + k / len(starts)) * np.where(is_empty, 1, start)
            for k, (name, start) in enumerate(zip(self.equations.states, starts, strict=True))
            if k not in discrete_states
        }

    def run(self, changes: Sequence[Mapping[str, Any]], cancel: np.ndarray) -> list[Outputs]:
        """Run the points with each set of changed inputs, side by side."""
        usual = {**self.settings, **self.inputs(self.columns)}
        inputs = dict(usual)
        for name in {name for each in changes for name in each}:
            values = [each.get(name, usual[name]) for each in changes]
            is_shared = all(np.ndim(value) == 0 and value == values[0] for value in values)
            inputs[name] = (
                values[0] if is_shared else np.array([np.broadcast_to(x, self.size) for x in values])
            )
        status, records, *flags = self.simulator(inputs, (len(changes), self.size), cancel)
        return [
            Outputs(status[k], {name: x[k] for name, x in records.items()}, *(x[k] for x in flags))
            for k in range(len(changes))
        ]
