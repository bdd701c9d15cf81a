"""The bifurcations of equilibria, followed in two parameters."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_distinct, without
from sweep.analyses.branches import check_interval
from sweep.analyses.continuation.arclength import Curve, EndlessCurve
from sweep.analyses.continuation.bifurcation_curves import Boundary, Extinction, Intersection, Plane
from sweep.analyses.continuation.bifurcations import Bifurcation, Crossing
from sweep.analyses.continuation.branch_tracer import Diagram, slices
from sweep.analyses.continuation.ragged import as_result, padded
from sweep.analyses.mean_field_warning import note_of_means
from sweep.analyses.steady_state.conserved import Conserve
from sweep.analyses.steady_state.problem import EquilibriumProblem, Within
from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.files.models import ModelLike, as_model
from sweep.grid.axes import build_grid
from sweep.grid.grid import Grid
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.equations import input_name
from sweep.signatures import Keyword
from sweep.simulation.array_outputs import indexed_dataset, state_families
from sweep.simulation.settings import Fixed
from sweep.storage.flags import flags
from sweep.storage.provenance import describe

# The lines along which bifurcations are sought, as shares of the other parameter's range. Those just inside
# the edges meet every curve that is not closed. None is round, or on an edge, where models degenerate.
_LINES = (0.5137, 0.2713, 0.7391, 0.0013, 0.9983)
_SLICES = 16  # on each line


def boundaries(
    model: ModelLike,
    parameters: Annotated[Mapping[str, Sequence[float]], Keyword(example="K = [5, 80], m = [0.1, 0.6]")],
    *,
    fixed: Fixed = None,
    within: Within = None,
    conserve: Conserve = False,
) -> xr.Dataset:
    """Follow the bifurcations of equilibria in two parameters, as the curves that part a map's regions.

    Parameters
    ----------
    model, fixed, within, conserve
        As for `equilibria`.
    parameters
        Two parameters, each with its lowest and highest values: `{"K": (5, 80), "m": (0.1, 0.6)}`.

    Returns
    -------
    xarray.Dataset
        Both parameters and each state over `curve` and `point`, padded with NaN, and `kind` along `curve`
        (fold, branch, hopf, flip or neimark_sacker). `stable` holds where all the other modes decay, so that
        an equilibrium gains or loses its stability. A plot's `boundaries=` takes the result.

    Warns
    -----
    SweepWarning
        If a bifurcation cannot be followed, or there is none.
    """
    model = as_model(model, fixed)
    if not isinstance(parameters, Mapping) or len(parameters) != 2:
        raise SweepError(
            f'`parameters` must give two parameters their ranges, as in {{"K": (5, 80), "m": (0.1, 0.6)}}; '
            f"got {parameters!r}. For one parameter, use sweep.branches."
        )
    checked = (check_interval(model, key, ends, "`parameters`") for key, ends in parameters.items())
    ranges = {name: (low, high) for name, low, high in checked}
    if len(ranges) < 2:
        raise SweepError("`parameters` names one parameter twice. Give two different ones.")
    check_distinct([*model.states, *ranges, "kind", "stable", "status", "curve", "point"], "boundaries")
    grid = build_grid(model, {name: slices(*ends, _SLICES) for name, ends in ranges.items()})
    for name in ranges:
        fixed = without(fixed, model, name)
    search = EquilibriumProblem.prepare(model, grid, fixed, within, None, conserve)
    survey = _Survey(search, ranges)
    settings = {"parameters": ranges, **search.settings}
    del settings["starts"]
    attrs = describe("boundaries", model.text, Grid(), settings) | note_of_means(model, "boundaries")
    result = indexed_dataset(_as_dataset(survey, model, list(ranges)), model, state_families(model))
    return result.assign_attrs(attrs | _report(survey, list(ranges)))


@dataclass(frozen=True)
class _Traced:
    follower: Boundary
    curve: Curve

    def passes(self, point: np.ndarray) -> bool:
        return self.follower.passes(self.curve.points, point)


class _Survey:
    """Traces a curve through every bifurcation that is found on a line and lies on no curve yet.

    Attributes
    ----------
    missed
        The bifurcations through which no curve could be traced.
    """

    def __init__(self, search: EquilibriumProblem, ranges: Mapping[str, tuple[float, float]]) -> None:
        self._search, self._names = search, list(ranges)
        lines = [(own, *line) for own in (0, 1) for line in self._lines(ranges, own)]
        boxes, extents = (np.array([getattr(line[-1], name) for line in lines]) for name in ("box", "extent"))
        ends = np.transpose(list(ranges.values()))
        box = np.column_stack([[boxes[:, 0, :-1].min(0), boxes[:, 1, :-1].max(0)], ends])
        extent = np.append(np.median(extents[:, :-1], axis=0), ends[1] - ends[0])
        names = tuple(map(input_name, ranges))
        self._plane = Plane(search.system, search.linearisation, search.inputs({}), names, box, extent)
        self.curves: list[_Traced] = []
        seeds = [(own, _placed(each, own, value)) for own, value, line in lines for each in line.bifurcations]
        with np.errstate(all="ignore"):
            # Where a branch ends there may be an eigenvalue after all, and then it is the more exact guide.
            seeds.sort(key=lambda seed: seed[1].last_seen is not None)
            missed = [crossing for own, crossing in seeds if not self._add(crossing, own)]
        self.missed = [crossing for crossing in missed if not self._is_known(crossing)]
        self.curves.sort(key=lambda each: (each.follower.kind, *each.curve.points[0, ::-1]))

    def _lines(self, ranges: Mapping[str, tuple[float, float]], own: int) -> Iterator[tuple[float, Diagram]]:
        name, other = self._names[own], self._names[1 - own]
        for value in np.interp(_LINES, (0, 1), ranges[other]).tolist():
            yield value, Diagram(self._search.at(other, value), name, *ranges[name], _SLICES)

    def _is_known(self, crossing: Crossing) -> bool:
        return any(
            each.follower.kind == crossing.kind and each.passes(crossing.point) for each in self.curves
        )

    def _add(self, crossing: Crossing, own: int) -> bool:
        plane, seed = self._plane, crossing.point
        if crossing.last_seen is not None:
            seed, is_dying = Extinction.seed(plane, seed, crossing.last_seen)
            follower: Boundary = Extinction(plane, seed, is_dying)
        else:
            follower = Boundary(plane, crossing.kind, seed)
            if crossing.kind == Bifurcation.BRANCH and not follower.is_of_absent:
                follower = Intersection(plane, seed, len(seed) - 2 + own)
        if (start := follower.settle(seed)) is None:
            return False
        if self._is_known(replace(crossing, point=start)):
            return True
        try:
            curve = follower.follow(start)
        except EndlessCurve:
            raise SweepError("A curve winds on without end. Narrow `parameters` or `within`.") from None
        self.curves += [_Traced(follower, curve)] if curve else []
        return curve is not None

    def is_stable(self, traced: _Traced) -> np.ndarray:
        """Test, along a curve, whether every mode decays but those that make it a boundary."""
        points, kind = traced.curve.points, traced.follower.kind
        inputs = self._search.inputs(dict(zip(self._names, points[:, -2:].T, strict=True)))
        growth = self._search.linearisation.spectra(inputs, points[:, :-2]).growth
        critical = 2 if kind in (Bifurcation.HOPF, Bifurcation.NEIMARK_SACKER) else 1
        others = np.take_along_axis(growth, np.abs(growth).argsort(1)[:, critical:], 1)
        return (others <= 1e-9 * np.abs(growth).max(1, keepdims=True)).all(1)


def _placed(crossing: Crossing, own: int, other: float) -> Crossing:
    """Give a crossing on a line the other parameter too."""

    def placed(point: np.ndarray) -> np.ndarray:
        return np.insert(point, len(point) - own, other)

    last_seen = None if crossing.last_seen is None else placed(crossing.last_seen)
    return replace(crossing, point=placed(crossing.point), last_seen=last_seen)


def _as_dataset(survey: _Survey, model: ParsedModel, parameters: Sequence[str]) -> xr.Dataset:
    names, along = [*model.states, *parameters], ("curve", "point")
    points = padded([each.follower.shown(each.curve.points) for each in survey.curves], (len(names),))
    variables: dict[str, Any] = {
        names[k]: (along, points[..., k], model.describe(names[k])) for k in range(-2, len(model.states))
    }
    kinds = np.array([each.follower.kind for each in survey.curves], np.int8)
    variables["kind"] = "curve", kinds, {"long_name": "kind of bifurcation", **flags(Bifurcation)}
    stable = padded(list(map(survey.is_stable, survey.curves))) == 1
    return as_result(variables | {"stable": (along, stable, {"long_name": "other modes are stable"})})


def _report(survey: _Survey, names: Sequence[str]) -> dict[str, Any]:
    """Warn if the curves are incomplete, and return that as an attribute."""
    if survey.missed:
        kind, (x, y) = survey.missed[0].kind.name.lower(), survey.missed[0].point[-2:]
        more = f", nor could {len(survey.missed) - 1} more" * (len(survey.missed) > 1)
        text = (
            f"The {kind} point at {names[0]} = {x:.6g}, {names[1]} = {y:.6g} could not be followed{more}, so "
            "a curve may be missing. Look there with sweep.branches."
        )
    elif not survey.curves:
        text = f"No equilibrium has a bifurcation in these ranges of {' and '.join(names)}. Check `within`."
    else:
        return {}
    warnings.warn(text, SweepWarning, stacklevel=user_stack_level())
    return {"warning": text}
