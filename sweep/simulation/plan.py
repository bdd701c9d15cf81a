"""What a run is to do: all that the analyses may know of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs
from sweep.kernels import Problem
from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.ir.expr import Expr, named_input, walk
from sweep.kernels.ir.operations import SAMPLERS, jumps
from sweep.kernels.ir.tree_map import expressions_in
from sweep.kernels.random.draws import draws_in, sampled
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.equations import input_name
from sweep.simulation.data.inputs import DataInputs
from sweep.simulation.ensemble.parameter_draws import ParameterDraws
from sweep.simulation.growth.invasion import Invasion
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
    draws
        The parameters that differ between replicates, which `inputs` supplies.
    invasions
        Each set of states whose growth when rare is recorded.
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
    draws: ParameterDraws | None = None
    invasions: tuple[Invasion, ...] = ()

    @cached_property
    def expressions(self) -> list[Expr]:
        """Everything that is evaluated, in the kernel or after it."""
        formulas = [*self.records.formulas.values(), *self.records.of_each_run.values()]
        return [*self.problem.expressions(), *(formula.expression for formula in formulas)]

    @cached_property
    def is_stochastic(self) -> bool:
        """Whether replicates differ, by their noise or by their parameters."""
        return self.has_noise or self.draws is not None

    @cached_property
    def has_noise(self) -> bool:
        """Whether the kernel draws random numbers."""
        return self.settings.traits.counts_individuals or bool(draws_in(expressions_in(self.problem)))

    @property
    def has_replicate_axis(self) -> bool:
        """Whether each replicate is a point of its own, since nothing summarises them."""
        return self.settings.replicates is not None and not self.records.summaries

    @property
    def has_discontinuities(self) -> bool:
        """Whether events or switches in the rates cut the run into segments."""
        system = self.problem.system
        return bool(system.events) or any(map(jumps, varying_in(system.rates)))

    def is_rough_in(self, parameters: Iterable[str]) -> bool:
        """Test for a stochastic run that, even with the same random numbers, has steps in some parameters."""
        if not self.is_stochastic:
            return False
        # Noise is drawn by the count of steps, so an event that moves can change all the later numbers.
        times = [x for event in self.problem.system.events for x in (event.first, event.every, event.last)]
        varied = {named_input(input_name(name)) for name in parameters}
        moves_steps = self.settings.traits.follows_white_noise and not varied.isdisjoint(walk(times))
        return moves_steps or self._has_jumps

    @cached_property
    def _has_jumps(self) -> bool:
        roots = [*self.problem.expressions(), *(x.expression for x in self.records.of_each_run.values())]
        roots += self.draws.formulas if self.draws else []
        uncertain = varying_in(roots, Source.DYNAMIC | Source.PLACEHOLDERS)
        has_steps = any(jumps(node) and node.op != "row" for node in uncertain)
        has_counts = any(node.op in SAMPLERS and jumps(node) for node in walk(sampled(roots)))
        return has_steps or has_counts or self.settings.traits.counts_individuals
