"""Computing a view, coarsely first and then ever more finely."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.explorer.background import compute
from sweep.explorer.scene import Scene, View
from sweep.plot.core.equations import is_autonomous

# Pixels to a point at each stage, by the number of axes that are computed.
_COARSENESS = ((1,), (12, 3, 1), (24, 8, 3, 1))
_MOST_SAMPLES = 6_000_000
_COUNT = re.compile(r"(\s*(?:orbit|section)\s*\(.*,\s*)(\d+)(\s*\)\s*(?:#.*)?)")


class ViewResult(NamedTuple):
    """A view's result at some stage."""

    view: View
    result: xr.Dataset


def refinements(scene: Scene, view: View, cancel: np.ndarray) -> Iterator[ViewResult]:
    """Yield ever finer results for a view. Those coarser than one that is already shown are left out."""
    plan = scene.analysis.plan
    if plan is None:
        yield ViewResult(view, scene.analysis.function(**scene.arguments(view)))
        return
    is_initial = (view.limits, view.values) == (scene.initial.limits, scene.initial.values)
    shown = math.prod(scene.stored.sizes[dim] for dim in scene.zoomed.values()) if is_initial else 0
    for coarseness in _COARSENESS[len(scene.zoomed)]:
        arguments = scene.arguments(view, coarseness)
        points = math.prod(len(arguments["over"][dim]) for dim in scene.zoomed.values())
        if points > shown or coarseness == 1:
            job = plan(**arguments)
            result, shown = compute(job, cancel), points
            yield ViewResult(view, result)
    if scene.kind.shows_samples and (longer := _with_more_samples(scene, view, arguments, result)):
        job = plan(**longer)
        result = compute(job, cancel)
        yield ViewResult(view, result)
    if job.review and "warning" in (attrs := job.review(cancel)):
        yield ViewResult(view, result.assign_attrs(attrs))


def _with_more_samples(
    scene: Scene, view: View, arguments: Mapping[str, Any], result: xr.Dataset
) -> dict[str, Any] | None:
    """Return longer runs if so few samples lie in the view that the diagram has faded."""
    samples = result[scene.samples].values
    record = _COUNT.fullmatch(arguments["record"].get(scene.samples, ""))
    # With forcing or data, later samples would come from other conditions.
    if "y" not in view.limits or not record or arguments.get("data") or not is_autonomous(scene.model):
        return None
    low, high = view.limits["y"]
    inside = int(((low <= samples) & (samples <= high)).sum())
    factor = min(int(np.isfinite(samples).sum()) // max(inside, 1), _MOST_SAMPLES // samples.size)
    if factor < 2:
        return None
    count, until = int(record[2]), arguments["until"]
    discard, more = arguments["discard"], factor - 1
    if isinstance(until, str) or isinstance(discard, str):
        until = f"({until}) + {more}*({count if scene.model.is_map else f'({until}) - ({discard})'})"
    else:
        until += more * (count if scene.model.is_map else until - discard)
    longer = {scene.samples: f"{record[1]}{count * factor}{record[3]}"}
    return {**arguments, "until": until, "record": arguments["record"] | longer}
