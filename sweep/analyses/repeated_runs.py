"""The runs that `critical` and `elasticity` repeat at values of their own choosing."""

import inspect
import json
from collections.abc import Mapping
from typing import Any

from sweep.analyses import run
from sweep.errors import SweepError, suggest
from sweep.execution.job import Job
from sweep.model import Model


def plan_runs(
    model: Model, over: Mapping[str, Any] | None, settings: Mapping[str, Any]
) -> tuple[Job, dict[str, Any]]:
    """Return the job of `sweep.run`, and its settings with the defaults filled in."""
    valid = list(inspect.signature(run.plan).parameters)[2:]
    for key in settings:
        if key not in valid:
            raise SweepError(f"'{key}' is not a setting of a run. {suggest(key, valid)}")
    if "until" not in settings:
        raise SweepError("`until` is missing. Give the length of each run, or until=0 for formulas.")
    job = run.plan(model, over, **settings)
    return job, json.loads(job.attrs["settings"])
