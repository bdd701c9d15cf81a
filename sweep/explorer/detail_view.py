"""What happens at one point: its time series and its phase plane."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep import plot
from sweep.analyses.equilibria import plan as plan_equilibria
from sweep.analyses.run import plan
from sweep.errors import SweepError
from sweep.explorer.background import compute
from sweep.explorer.scene import Scene, View
from sweep.kernels.random.draws import STEP_COUNT, draws_in
from sweep.language.parsed import ParsedModel
from sweep.plot.core import selection
from sweep.plot.core.equations import is_autonomous, parameter_values
from sweep.plot.core.labels import flag_labels
from sweep.simulation.planning import plan_run

_SETTINGS = ("fixed", "data", "dt", "method", "rtol", "atol", "stop", "seed")
_MOST_STATES = 6
_SAMPLES = 2500
_STEPS_IN_VIEW = 80
_USUAL_LENGTH = 100  # for results that hold no run
_RATE = "rate of change"

Place = Mapping[str, float]


def runs(scene: Scene, view: View, place: Place, cancel: np.ndarray) -> Iterator[xr.Dataset]:
    """Yield the run at a place on the axes."""
    model, arguments = scene.model, scene.arguments(view)
    settings = {key: arguments[key] for key in _SETTINGS if key in arguments}
    if isinstance(draws := arguments.get("draws"), Mapping):  # Show the first replicate, as for noise.
        first = {name: x["data"][0] for name, x in draws["data_vars"].items() if len(x["dims"]) == 1}
        swept = arguments.get("over") or {}
        settings["fixed"] = {x: value for x, value in first.items() if x not in swept} | settings["fixed"]
    over = _one_point(scene, arguments.get("over") or {}, place)
    over |= _solved_parameters(scene, arguments | {"over": over}, cancel)
    start = model.equations.system.start
    until, discard = arguments.get("until", start), arguments.get("discard", start)
    until = discard if until is None else until  # a fit's
    if isinstance(until, str) or isinstance(discard, str):
        here = plan_run(model, over, {**settings, "until": until, "discard": discard}).settings
        until, discard = here.until, here.discard
    if until == discard:
        until, discard = until if until > start else start + _USUAL_LENGTH, start
    if model.is_map and scene.kind.shows_samples:
        discard = max(discard, until - _SAMPLES)
    elif model.is_map:
        until = min(until, discard + _SAMPLES)
    result = _run(model, over, discard, until, settings, cancel)
    if not model.is_map and (settled := _settling_time(model, result)) < discard + (until - discard) / 4:
        result = _run(model, over, discard, discard + 1.5 * (settled - discard), settings, cancel)
    if len(model.states) == 2 and is_autonomous(model):
        # The phase plane will need this kernel, and the window must not wait while it compiles.
        with suppress(SweepError):
            compute(plan_equilibria(model, fixed=parameter_values(model, result)), cancel)
    yield result


def draw(scene: Scene, view: View, result: xr.Dataset, above: Axes, beneath: Axes) -> None:
    """Draw a point's series, and beneath it a phase plane, a rate curve or a lag plot."""
    model = scene.model
    states = list(model.states[:_MOST_STATES])
    # Enough digits to tell the point from its neighbours on the screen.
    depth = max((np.abs(ends).max() / np.ptp(ends) for ends in view.limits.values()), default=1)
    axes = [dim for dim in json.loads(result.attrs["axes"]) if dim not in scene.controls]
    title = "\n".join(
        scene.labels.value(dim, result[dim].item(), 4 + int(np.log10(2 * depth))) for dim in axes
    )
    if status := int(result["status"]):
        title += f" ({flag_labels(result['status'])[status]})"
    plot.series(result, states, title=title.strip(), style="both" if model.is_map else None, ax=above)
    if model.is_map and len(times := result["time"].values) > 3 * _STEPS_IN_VIEW:
        # A diagram shows how runs end. Zooming out brings the rest into view.
        above.set_xlim(
            *(times[[-_STEPS_IN_VIEW, -1]] if scene.kind.shows_samples else times[[0, _STEPS_IN_VIEW]])
        )
    if len(states) > 1:
        plot.phase(result, title="", ax=beneath)
    elif _has_rate_curve(model):
        plot.curves(result, _RATE, x=states[0], title="", marks={"y": 0}, ax=beneath)
    else:
        plot.lag(result, states[0], title="", ax=beneath)


def _run(
    model: ParsedModel,
    over: Mapping[str, Any],
    discard: float,
    until: float,
    settings: Any,
    cancel: np.ndarray,
) -> xr.Dataset:
    every = 1 if model.is_map else (until - discard) / _SAMPLES
    record = {state: f"series({state}, {every!r})" for state in model.states[:_MOST_STATES]}
    if _has_rate_curve(model):
        record[_RATE] = f"series(rate({model.states[0]}), {every!r})"
    job = plan(model, over, until=until, discard=discard, record=record, step_check=False, **settings)
    return compute(job, cancel).squeeze(list(job.grid.dims))


def _settling_time(model: ParsedModel, result: xr.Dataset) -> float:
    """Return when the states last changed visibly, so that a brief approach can fill the panel."""
    values = np.array([result[state].values for state in model.states[:_MOST_STATES]])
    is_settled = (np.abs(values - values[:, -1:]) <= 1e-3 * np.ptp(values, axis=1, keepdims=True)).all(axis=0)
    times = result["time"].values[1:][~is_settled[:-1]]
    return float(times[-1]) if len(times) else np.inf


def _has_rate_curve(model: ParsedModel) -> bool:
    """Test for one state with a smooth rate, whose phase plane is that rate against the state."""
    has_noise = draws_in(model.equations.with_draws.rates, STEP_COUNT)
    return len(model.states) == 1 and not model.is_map and not has_noise


def _one_point(scene: Scene, over: Mapping[str, Any], place: Place) -> dict[str, Any]:
    """Return axes of one value each: that of the place, or else the middle one."""
    point = {dim: values.take([len(values) // 2], axis=0) for dim, values in over.items()}
    for axis, dim in scene.picked.items():
        if axis in scene.zoomed:
            is_whole = dim in over and over[dim].dtype.kind == "i"
            point[dim] = np.array([round(place[axis]) if is_whole else place[axis]])
        else:
            table = str(scene.stored[dim].dims[0])
            labels = scene.stored[dim].sel({table: getattr(over[table], "index", over[table])})
            places = labels.values if selection.is_numeric(labels) else np.arange(labels.size)
            point[table] = over[table].take([np.abs(places - place[axis]).argmin()], axis=0)
    return point


def _solved_parameters(
    scene: Scene, arguments: Mapping[str, Any], cancel: np.ndarray
) -> dict[str, list[float]]:
    """Return the parameters that an analysis finds at one point, such as the best ones."""
    if not scene.varied or not scene.analysis.plan:
        return {}
    cell = compute(scene.analysis.plan(**arguments), cancel)
    found = {str(name): cell[name].item() for name in cell if name in scene.model.parameters}
    if np.isnan(list(found.values())).any():
        raise SweepError(f"There is no value of {', '.join(found)} here to run with.")
    return {name: [value] for name, value in found.items()}
