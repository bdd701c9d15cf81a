"""The runs that an analysis repeats at values of their own choosing."""

import json
from collections.abc import Mapping
from typing import Any

from sweep.analyses import run
from sweep.analyses.indexed import ungathered
from sweep.analyses.run.forcing import Data
from sweep.analyses.run.replicates import NoisyRuns
from sweep.errors import SweepError
from sweep.execution.job import Job
from sweep.grid.data_axes import grid_with_data
from sweep.grid.grid import Grid
from sweep.language.parsed import ParsedModel


def grid_of_runs(model: ParsedModel, over: Mapping[str, Any] | None, settings: Mapping[str, Any]) -> Grid:
    """Return the grid that `sweep.run` would have, with the axes of any data."""
    return grid_with_data(model, over, Data(model, settings.get("data"), settings.get("record")).axes)


def plan_runs(
    model: ParsedModel, over: Mapping[str, Any] | None, settings: Mapping[str, Any]
) -> tuple[Job, dict[str, Any]]:
    """Return the job of `sweep.run`, and its settings with the defaults filled in."""
    job = run.plan(model, over, **settings)
    if isinstance(ungathered(job.evaluate), NoisyRuns) and not settings.get("common", True):
        raise SweepError(
            "This analysis compares runs, so they must share their random numbers. Remove `common`."
        )
    return job, json.loads(job.attrs["settings"])
