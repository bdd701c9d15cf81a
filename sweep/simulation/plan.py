"""What a run is to do: all that the analyses may know of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs
from sweep.kernels.ir.expr import Expr, dependents, walk
from sweep.kernels.ir.tree_map import expressions_in
from sweep.kernels.model.problem import Problem
from sweep.kernels.random.draws import draws_in, sampled
from sweep.kernels.random.streams import JUMPY_SAMPLERS
from sweep.language.parsed import ParsedModel
from sweep.simulation.data.inputs import DataInputs
from sweep.simulation.records.reader import Records
from sweep.simulation.settings import Settings


@dataclass(frozen=True)
class RunPlan:
    """The checked arguments of `sweep.run`, with their meaning. It holds no kernel.

    Attributes
    ----------
    grid
        The axes of `over` and of the data, without those of replicates and directions.
    leaves
        Each parameter's values over the grid, for `values_of`.
    problem
        The equations, records and stop as they are written, with their draws and delays.
    tables
        The data, as the kernel reads them.
    time_labels
        The attributes of a dimension of time.
    arguments
        The settings with their defaults filled in, as a result keeps them and `sweep.run` takes them.
    """

    model: ParsedModel
    grid: Grid
    inputs: Inputs
    leaves: Mapping[Expr, Any]
    settings: Settings
    records: Records
    problem: Problem
    tables: DataInputs
    time_labels: Mapping[str, str]
    arguments: Mapping[str, Any]

    @cached_property
    def expressions(self) -> list[Expr]:
        """Everything that is evaluated, in the kernel or after it."""
        formulas = [*self.records.formulas.values(), *self.records.of_each_run.values()]
        return [*self.problem.expressions(), *(formula.expression for formula in formulas)]

    @cached_property
    def is_stochastic(self) -> bool:
        """Whether the run draws random numbers."""
        return self.settings.traits.counts_individuals or bool(draws_in(expressions_in(self.problem)))

    @property
    def has_replicate_axis(self) -> bool:
        """Whether each replicate is a point of its own, since nothing summarises them."""
        return self.settings.replicates is not None and not self.records.summaries

    @cached_property
    def is_rough(self) -> bool:
        """Whether it is stochastic, and even with the same random numbers has steps in its parameters."""
        if not self.is_stochastic:
            return False
        roots = [
            *self.problem.expressions(),
            *(each.expression for each in self.records.of_each_run.values()),
        ]
        uncertain = dependents(roots, lambda part: part.op in ("draw", "past", "symbol"))
        has_steps = any(part.is_condition or part.op in ("floor", "sign", "mod") for part in uncertain)
        has_counts = any(part.op in JUMPY_SAMPLERS for part in walk(sampled(roots)))
        return has_steps or has_counts or self.settings.traits.counts_individuals
