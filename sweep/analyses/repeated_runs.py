"""The runs that an analysis repeats at values of their own choosing."""

import json
from collections.abc import Mapping
from typing import Any

from sweep.analyses import run
from sweep.execution.job import Job
from sweep.language.parsed import ParsedModel


def plan_runs(
    model: ParsedModel, over: Mapping[str, Any] | None, settings: Mapping[str, Any]
) -> tuple[Job, dict[str, Any]]:
    """Return the job of `sweep.run`, and its settings with the defaults filled in."""
    job = run.plan(model, over, **settings)
    return job, json.loads(job.attrs["settings"])
