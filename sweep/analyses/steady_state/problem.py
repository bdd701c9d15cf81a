"""What the analyses of equilibria start from: a model without time, its bounds, and a search."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from sweep.analyses.arguments import check_count, check_pair, flattened
from sweep.analyses.steady_state.all_roots import (
    MOST_ROOTS,
    Roots,
    TooManyRoots,
    default_starts,
    find_roots,
)
from sweep.analyses.steady_state.conserved import as_setting, check_conserve
from sweep.analyses.steady_state.delay_stability import FURTHER_ROOTS, linearise_with_delays
from sweep.analyses.steady_state.linear_invariants import EliminatedStates, constrained
from sweep.analyses.steady_state.stability import Linearisation, Spectra, linearise
from sweep.errors import SweepError, suggest
from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs, as_leaves
from sweep.kernels import Kernel
from sweep.kernels.model.delays import lags_in
from sweep.kernels.model.system import System, mentions_time
from sweep.kernels.solve.multistart import range_inputs
from sweep.kernels.solve.root_search import search_kernel
from sweep.language.parsed import ParsedModel
from sweep.language.syntax.tokens import plain_name
from sweep.limits import MOST_MODES, MOST_STARTS
from sweep.signatures import Keyword
from sweep.simulation.delay_bounds import longest_delays
from sweep.simulation.history import delay_values
from sweep.simulation.unused_axes import warn_of_idle_axes

Within = Annotated[Mapping[str, Sequence[float | None]] | None, Keyword(example="x = [0, 1]")]

_SPARE_STARTS = 100_000  # A small grid shares this many, which cost next to nothing.


@dataclass(frozen=True)
class EquilibriumProblem:
    """Finds every equilibrium within bounds, at any values of the parameters."""

    model: ParsedModel
    inputs: Inputs
    bounds: Mapping[str, tuple[float, float]]
    depths: tuple[tuple[int, int], ...]
    starts: int
    conserve: Any
    eliminated: EliminatedStates
    further_roots: int  # that an ODE with delays lists; 0 for any other model

    @classmethod
    def prepare(
        cls, model: ParsedModel, grid: Grid, fixed: Any, within: Any, starts: Any, conserve: Any
    ) -> "EquilibriumProblem":
        """Check the arguments that describe a search."""
        system = model.equations.system
        if system.events:
            raise SweepError(
                "The model has events, which `equilibria` and `branches` cannot take into account. Remove "
                "them to study the equations alone, or follow the long run with sweep.cycles or sweep.run."
            )
        if mentions_time(system.rates):
            clock = "the step number" if model.is_map else "time"
            raise SweepError(
                f"The equations depend on {clock}, so they have no equilibria. Replace the terms that do by "
                "parameters, or follow the long run with sweep.cycles or sweep.run."
            )
        model.equations.other_times.refuse_data()
        inputs, bounds = Inputs.bind(model, grid, fixed), check_within(model, within)
        leaves = as_leaves(inputs(grid.values((slice(None),) * len(grid.axes))))
        used = [*system.rates, *system.starts, *system.event_expressions()]
        warn_of_idle_axes(model, grid, inputs.fixed, used)
        depths = longest_delays(system.rates, leaves, model.states, model.is_map)
        lags = {} if model.is_map else lags_in(system.rates)
        delay_values(lags, model, grid, leaves)
        if (modes := len(model.states) + sum(depths.values())) > MOST_MODES:
            raise SweepError(
                f"The states and their delayed values come to {modes:,}, and the limit for equilibria is "
                f"{MOST_MODES}. Use sweep.run with the record settled()."
            )
        if starts is None:
            usual = default_starts(len(model.states))
            starts = usual * min(max(_SPARE_STARTS // (usual * grid.size), 1), 8)
        starts = check_count(starts, "starts", MOST_STARTS)
        eliminated = check_conserve(model, conserve, leaves)
        further = FURTHER_ROOTS if lags else 0
        return cls(model, inputs, bounds, tuple(depths.items()), starts, conserve, eliminated, further)

    def at(self, parameter: str, value: float) -> "EquilibriumProblem":
        """Return the same problem, with one more parameter fixed."""
        return replace(self, inputs=replace(self.inputs, unswept=self.inputs({parameter: value})))

    @property
    def system(self) -> System:
        """The equations whose roots are sought."""
        return constrained(self.model.equations.system, self.eliminated)

    @property
    def kernel(self) -> Kernel:
        return search_kernel(self.system)

    @property
    def linearisation(self) -> Linearisation:
        if self.further_roots:
            return linearise_with_delays(self.model.equations.system, self.eliminated, self.further_roots)
        return linearise(self.model.equations.system, self.depths, self.eliminated)

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that describe this search."""
        shared = {"fixed": self.inputs.fixed, "within": as_within(self.bounds), "starts": self.starts}
        return shared | as_setting(self.conserve)

    def kernel_inputs(self, values: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> dict[str, Any]:
        """Return the parameters and the bounds, each as a number or a flat array."""
        inputs = flattened(self.inputs(values), shape)
        return inputs | range_inputs(self.model.equations.system, inputs, self.bounds.values())

    def spectra(self, parameters: Sequence[str], rows: np.ndarray) -> Spectra:
        """Analyse equilibria, given as rows of the states and then some parameters."""
        states, values = np.split(rows, [len(self.bounds)], axis=1)
        return self.linearisation.spectra(self.inputs(dict(zip(parameters, values.T, strict=True))), states)

    def solve(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray, room: int = 8
    ) -> Roots:
        """Return every equilibrium at some points. `room` is a guess at how many one may have."""
        inputs = self.kernel_inputs(values, shape)
        try:
            return find_roots(
                self.kernel, self.linearisation, inputs, math.prod(shape), self.starts, room, cancel
            )
        except TooManyRoots:
            raise SweepError(f"There are more than {MOST_ROOTS:,} equilibria. Narrow `within`.") from None


def as_within(bounds: Mapping[str, tuple[float, float]]) -> dict[str, list[float | None]]:
    """Return bounds as a result keeps them. JSON has no infinity, so an open end is None."""
    return {name: [end if math.isfinite(end) else None for end in ends] for name, ends in bounds.items()}


def check_within(model: ParsedModel, within: Any) -> dict[str, tuple[float, float]]:
    """Return each state's bounds; by default none, except that a population is not negative."""
    if not isinstance(within, Mapping | None):
        raise SweepError(f'`within` maps states to bounds, as in within={{"{model.states[0]}": (0, 100)}}.')
    populations = model.equations.system.populations
    bounds = {name: (0.0 if k in populations else -math.inf, math.inf) for k, name in enumerate(model.states)}
    for key, pair in sorted((within or {}).items(), key=lambda item: "[" in str(item[0])):  # Elements last.
        name = plain_name(str(key))
        if not bounds.keys() >= set(elements := model.equations.scope.elements_of(name)):
            raise SweepError(f"'{key}' in `within` is not a state of the model. {suggest(name, bounds)}")
        low, high = sorted(check_pair(pair, f"'{name}' in `within`", may_be_open=True))
        bounds |= dict.fromkeys(elements, (low, high))
    return bounds
