"""The runs that an analysis repeats at values of its own choosing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.analyses.arguments import counts_steps
from sweep.errors import SweepError
from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs, as_leaves
from sweep.kernels.analysis.dependencies import states_read
from sweep.kernels.ir.expr import Expr, named_input, walk
from sweep.kernels.ir.tree_map import expressions_in
from sweep.kernels.model.system import state
from sweep.kernels.random.draws import draws_in
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.equations import input_name
from sweep.language.syntax.tokens import logical_lines, plain_name
from sweep.simulation.compatibility import check_comparison
from sweep.simulation.data.run_data import RunData
from sweep.simulation.delay_bounds import values_of
from sweep.simulation.ensemble.draw_table import read_draws
from sweep.simulation.ensemble.parameter_draws import grid_with_draws
from sweep.simulation.plan import RunPlan
from sweep.simulation.planning import plan_run
from sweep.simulation.settings import DEFAULT_RTOL, Over, traits_of

SHORTEST_INTERVAL = 1e-3  # between events, as a share of a range that starts at 0


def grid_of_runs(model: ParsedModel, over: Over, settings: Mapping[str, Any]) -> Grid:
    """Return the grid that `sweep.run` would have, with the axes of any data and draws."""
    data = RunData(model, settings.get("data"), settings.get("record"))
    return grid_with_draws(model, over, data.axes, read_draws(settings.get("draws"), model))


def plan_runs(
    model: ParsedModel, over: Over, settings: Mapping[str, Any], usual_rtol: float = DEFAULT_RTOL
) -> RunPlan:
    """Plan runs that are to be compared. An analysis that needs more accuracy gives its `usual_rtol`."""
    plan = plan_run(model, over, settings, usual_rtol)
    check_comparison(plan)
    return plan


def with_records_spelt_out(text: Any, what: str, record: Any, model: ParsedModel) -> str:
    """Return a text in which each name of a record is replaced by that record, in brackets.

    The model's own names come first. The answer is text, since a result keeps it to be run again.
    """
    if not isinstance(text, str):
        raise SweepError(f"`{what}` must be text, written like a record; got {text!r}.")
    if not isinstance(record, Mapping | None):
        raise SweepError('`record` maps names to text, as in record={"lowest": "min(x)"}.')
    scope = model.equations.scope
    taken = {*model.states, *model.equations.symbols.definitions, *scope.arrays, *scope.ranges}
    texts = {
        plain_name(str(name)): str(own).partition("#")[0].strip() for name, own in (record or {}).items()
    }

    def spelt_out(line: str) -> str:
        tokens = [token for each in logical_lines(line, f"`{what}`") for token in each.tokens]
        following = ""
        for token in reversed(tokens):
            if token.kind == "name" and token.text in texts.keys() - taken and following != "(":
                line = f"{line[: token.start]}({texts[token.text]}){line[token.end :]}"
            following = token.text
        return line

    return "\n".join(map(spelt_out, text.splitlines()))


def takes_whole_values(model: ParsedModel, parameter: str, method: Any) -> bool:
    """Test whether a parameter counts steps or individuals: those of flows, or a binomial draw's trials."""
    system = model.equations.with_draws
    counts = [node.args[1] for node in draws_in(expressions_in(system)) if node.tag[0] == "binomial"]
    if method and not system.is_map and traits_of(method).counts_individuals:
        counts += map(state, system.compartments)
    # A count's terms are counts too, as are the values that a counted state is given. A factor need not be.
    seen: set[Expr] = set()
    while counts:
        if (node := counts.pop()) in seen:
            continue
        seen.add(node)
        if node.op in ("add", "sub", "neg", "min", "max", "where"):
            counts += [arg for arg in node.args if not arg.is_condition]
        elif node.op in ("symbol", "past"):
            for k in states_read([node]):
                counts += [system.starts[k], *[system.rates[k]] * system.is_map]
                counts += [value for event in system.events for j, value in event.changes if j == k]
    return named_input(input_name(parameter)) in seen or counts_steps(model, parameter)


def nearest_to_zero(model: ParsedModel, grid: Grid, fixed: Any, parameter: str, step: float) -> float:
    """Return the value to try for an end at 0: `step` if at 0 there would be no time between events."""
    intervals = [event.every for event in model.equations.system.events if event.condition is None]
    if not intervals:
        return 0.0
    values = grid.values((slice(None),) * len(grid.axes)) | {parameter: np.zeros(())}
    leaves = as_leaves(Inputs.bind(model, grid, fixed)(values))
    own = [every for every in intervals if named_input(input_name(parameter)) in set(walk([every]))]
    return step if any((values_of(every, leaves) == 0).any() for every in own) else 0.0
