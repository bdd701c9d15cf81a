"""The runs that an analysis repeats at values of its own choosing."""

from collections.abc import Mapping
from typing import Any

from sweep.errors import SweepError
from sweep.grid.data_axes import grid_with_data
from sweep.grid.grid import Grid
from sweep.language.parsed import ParsedModel
from sweep.language.syntax.tokens import logical_lines, plain_name
from sweep.simulation.compatibility import check_comparison
from sweep.simulation.data.run_data import Data
from sweep.simulation.plan import RunPlan
from sweep.simulation.planning import plan_run
from sweep.simulation.settings import DEFAULT_RTOL, Over


def grid_of_runs(model: ParsedModel, over: Over, settings: Mapping[str, Any]) -> Grid:
    """Return the grid that `sweep.run` would have, with the axes of any data."""
    return grid_with_data(model, over, Data(model, settings.get("data"), settings.get("record")).axes)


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
    taken = {*model.states, *model.equations.inventory.definitions, *scope.arrays, *scope.ranges}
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
