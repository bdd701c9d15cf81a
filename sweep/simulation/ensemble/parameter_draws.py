"""Gives each replicate its own values of the uncertain parameters, from `draws` or from lines with `~`.

They reach a kernel as swept values do. A line's draw inverts its distribution function at a uniform number,
which is a hash of the seed, the replicate and the parameter's name. So it moves smoothly with the
distribution's arguments, and stays as it is when the model gains other lines or elements.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError, suggest
from sweep.grid.data_axes import grid_with_data
from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs, as_leaves, elementwise
from sweep.kernels import Problem
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import Expr, named_input, walk
from sweep.kernels.random.draws import draws_in, is_impossible
from sweep.kernels.random.streams import REPLICATE
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.equations import input_name
from sweep.limits import MOST_REACH_VALUES
from sweep.simulation.distributions import STATISTICS
from sweep.simulation.ensemble.draw_table import DRAW
from sweep.simulation.ensemble.streams import marked_key, splitmix
from sweep.simulation.settings import Settings

IS_IMPOSSIBLE = "impossible parameter"  # Among a run's inputs, the points whose draws have no value.


def factor_name(parameter: str) -> str:
    """Return the name of a swept value by which each replicate's draw of a parameter is multiplied."""
    return f"factor of {parameter}"


@dataclass(frozen=True, eq=False)
class _Line:
    """A formula with draws, taken apart once. Each draw has a number of its own, from the name."""

    formula: Expr
    is_impossible: Expr
    inputs: list[Expr]
    draws: dict[Expr, np.uint64]

    @classmethod
    def of(cls, name: str, formula: Expr) -> "_Line":
        first = int.from_bytes(hashlib.blake2b(name.encode(), digest_size=7).digest())
        draws = {node: np.uint64(256 * first + k) for k, node in enumerate(draws_in([formula]))}
        return cls(formula, is_impossible([formula]), [x for x in walk([formula]) if x.op == "input"], draws)

    def __call__(self, inputs: Mapping[str, Any], key: np.ndarray) -> np.ndarray:
        """Return the value for each key; NaN where a draw is impossible."""
        leaves = {node: inputs[node.tag] for node in self.inputs}
        for node, site in self.draws.items():
            uniform = ((splitmix(key ^ site) >> np.uint64(12)) + 0.5) * 2.0**-52
            leaves[node] = STATISTICS[node.tag[0]].quantile(uniform, *evaluate(node.args[1:], leaves))
        value, has_failed = evaluate([self.formula, self.is_impossible], leaves)
        return np.where(has_failed, np.nan, value)


@dataclass(frozen=True, eq=False)
class ParameterDraws:
    """The `Inputs.draws` of a run. A value in `fixed` or `over` takes the place of a draw.

    Attributes
    ----------
    columns
        The table's values, by their place along each of `axes` and then by row.
    axes
        For each of the table's further dimensions, the swept values that stand for its places, in order.
    lines
        The formulas of the other drawn parameters, each after those that it uses.
    own
        The swept parameters whose values choose the random numbers, where points do not share them.
    """

    columns: Mapping[str, np.ndarray]
    axes: Mapping[str, np.ndarray]
    lines: Mapping[str, _Line]
    seed: int
    own: tuple[str, ...]

    @classmethod
    def of(
        cls, model: ParsedModel, table: xr.Dataset | None, grid: Grid, fixed: Any, settings: Settings
    ) -> "ParameterDraws | None":
        """Return a run's draws, if it has any."""
        if table is None and not model.equations.uncertain:
            return None
        given = {
            *elementwise(model, fixed),
            *(x for x, own in grid.columns.items() if not np.isnan(own).any()),
        }
        table, axes = _on_grid(xr.Dataset() if table is None else table, grid)
        columns = {str(name): column.values for name, column in table.items() if name not in given}
        formulas = {
            x: own for x, own in model.equations.uncertain.items() if x not in given and x not in columns
        }
        # A replicate keeps its parameters all along a carried axis.
        free = [axis for axis in grid.axes if axis.name != settings.carry and not settings.common]
        own = tuple(sorted(name for axis in free for name in axis.columns))
        return cls(columns, axes, {x: _Line.of(x, own) for x, own in formulas.items()}, settings.seed, own)

    @property
    def names(self) -> list[str]:
        return [*self.columns, *self.lines]

    @property
    def inputs(self) -> frozenset[Expr]:
        """The kernel inputs that differ between replicates."""
        return frozenset(named_input(input_name(name)) for name in self.names)

    @property
    def formulas(self) -> list[Expr]:
        return [line.formula for line in self.lines.values()]

    @np.errstate(all="ignore")
    def __call__(self, inputs: Mapping[str, Any], swept: Mapping[str, Any]) -> dict[str, Any]:
        """Return the inputs with the drawn values in them. Without replicates, those of the first."""
        inputs, replicate = dict(inputs), np.asarray(swept.get(REPLICATE.tag, 0.0))
        place = [np.searchsorted(values, swept[dim]) for dim, values in self.axes.items()]
        key = splitmix(marked_key(self.seed, [*(swept[name] for name in self.own), replicate]))
        has_failed = np.zeros((), bool)
        for name in self.names:
            if (column := self.columns.get(name)) is None:
                value = self.lines[name](inputs, key)
            else:
                value = column[(*place, replicate.astype(int) % column.shape[-1])]
            value = value * swept.get(factor_name(name), 1)
            if name in swept:
                value = np.where(np.isnan(swept[name]), value, swept[name])
            inputs[input_name(name)], has_failed = value, has_failed | np.isnan(value)
        return inputs | {IS_IMPOSSIBLE: has_failed}


def leaves_of_replicates(
    leaves: dict[Expr, Any],
    drawn: frozenset[Expr],
    problem: Problem,
    inputs: Inputs,
    grid: Grid,
    settings: Settings,
) -> dict[Expr, Any]:
    """Return the leaves of every replicate, along a first axis, if a plan's checks and sizes depend on them.

    Those of the first replicate will do unless a draw sets a lag, a time, a count or the ends of a sum.
    """
    if not drawn or not settings.replicates:
        return leaves
    system, nodes = problem.system, list(walk(problem.expressions()))
    deciding = [x for event in system.events for x in (event.first, event.every, event.last)]
    deciding += [x for node in nodes if node.op in ("past", "row") for x in node.args]
    deciding += [x for node in nodes if node.op == "sum" for x in node.args[2:]]
    deciding += system.starts if settings.traits.counts_individuals else ()
    if drawn.isdisjoint(walk(deciding)):
        return leaves
    if settings.replicates * sum(np.size(leaves[x]) for x in drawn) > MOST_REACH_VALUES:
        raise SweepError(
            "A delay, an event's time or a count is drawn, so each of its values must be checked, and they "
            "are too many. Use fewer replicates."
        )
    replicates = np.arange(float(settings.replicates)).reshape(-1, *[1] * len(grid.axes))
    return as_leaves(inputs(grid.values((slice(None),) * len(grid.axes)) | {REPLICATE.tag: replicates}))


def grid_with_draws(
    model: ParsedModel, over: Any, data_axes: Mapping[str, np.ndarray], table: xr.Dataset | None
) -> Grid:
    """Return the grid of `over` and the data, with an axis for each further dimension of the draws."""
    if table is None or not isinstance(over, Mapping | None):
        return grid_with_data(model, over, data_axes)
    labels = {str(dim): table[dim].values for dim in table.dims if dim != DRAW}
    swept = {x: own for x, own in labels.items() if x in model.equations.parameters and x not in (over or {})}
    others = {x: own for x, own in labels.items() if x not in model.equations.parameters}
    return grid_with_data(model, {**(over or {}), **swept}, {**others, **data_axes})


def _on_grid(table: xr.Dataset, grid: Grid) -> tuple[xr.Dataset, dict[str, np.ndarray]]:
    """Return the table at the grid's labels, in the order of the swept values that stand for those."""
    axes = {}
    for dim in (str(dim) for dim in table.dims if dim != DRAW):
        axis, known = grid.axes[grid.dims.index(dim)], table[dim].values.tolist()
        for label in (label for label in axis.labels.tolist() if label not in known):
            raise SweepError(f"`draws` has no {dim} {label!r}. {suggest(str(label), map(str, known))}")
        order = np.argsort(axis.columns[dim])
        table, axes[dim] = table.sel({dim: axis.labels[order]}), axis.columns[dim][order]
    return table, axes
