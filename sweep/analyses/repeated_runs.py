"""The runs that an analysis repeats at values of their own choosing."""

import json
import re
from collections.abc import Mapping
from typing import Any

from sweep.analyses import run
from sweep.errors import SweepError
from sweep.execution.job import Job
from sweep.grid.data_axes import grid_with_data
from sweep.grid.grid import Grid
from sweep.language.parsed import ParsedModel
from sweep.simulation.array_outputs import ungathered
from sweep.simulation.data.run_data import Data
from sweep.simulation.ensemble.replicates import NoisyRuns
from sweep.simulation.settings import check_settings, complete


def grid_of_runs(model: ParsedModel, over: Mapping[str, Any] | None, settings: Mapping[str, Any]) -> Grid:
    """Return the grid that `sweep.run` would have, with the axes of any data."""
    return grid_with_data(model, over, Data(model, settings.get("data"), settings.get("record")).axes)


def with_records_spelt_out(text: Any, what: str, record: Any, model: ParsedModel) -> str:
    """Return a text with each record's name replaced by its text. The model's own names come first."""
    if not isinstance(text, str):
        raise SweepError(f"`{what}` must be text, written like a record; got {text!r}.")
    if not isinstance(record, Mapping | None):
        raise SweepError('`record` maps names to text, as in record={"lowest": "min(x)"}.')
    taken = {*model.states, *model.equations.inventory.definitions}
    texts = {
        name: f"({str(own).partition('#')[0].strip()})"
        for name, own in (record or {}).items()
        if name not in taken
    }
    return re.sub(r"\b\w+\b(?!\s*\()", lambda word: texts.get(word[0], word[0]), text)


def plan_runs(
    model: ParsedModel,
    over: Mapping[str, Any] | None,
    settings: Mapping[str, Any],
    usual_rtol: float | None = None,
) -> tuple[Job, dict[str, Any]]:
    """Return the job of `sweep.run`, and its settings with the defaults filled in.

    An analysis that needs more accuracy than a plain run gives its own `usual_rtol`.
    """
    if settings.get("rtol") is None and check_settings(model.equations.with_draws, complete(settings)).rtol:
        settings = {**settings, "rtol": usual_rtol}
    job = run.plan(model, over, **settings)
    if isinstance(ungathered(job.evaluate), NoisyRuns) and not settings.get("common", True):
        raise SweepError(
            "This analysis compares runs, so they must share their random numbers. Remove `common`."
        )
    return job, json.loads(job.attrs["settings"])
