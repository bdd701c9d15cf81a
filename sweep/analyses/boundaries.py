"""The bifurcations of equilibria, followed in two parameters."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_distinct, without
from sweep.analyses.branches import check_interval
from sweep.analyses.continuation.bifurcation_curves import BifurcationCurve, BranchPointCurve, ExtinctionCurve
from sweep.analyses.continuation.bifurcations import Bifurcation, BifurcationPoint
from sweep.analyses.continuation.branch_tracer import BranchTracer, slices
from sweep.analyses.continuation.curve_set import CurveSet
from sweep.analyses.continuation.equilibrium_curves import CurvePoint, Region, coordinates
from sweep.analyses.continuation.ragged import as_result, padded
from sweep.analyses.mean_field_warning import warn_of_mean_field
from sweep.analyses.steady_state.conserved import Conserve
from sweep.analyses.steady_state.problem import EquilibriumProblem, Within
from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.files.models import ModelLike, as_model
from sweep.grid.axes import build_grid
from sweep.grid.grid import Grid
from sweep.language.parsed import ParsedModel
from sweep.signatures import Keyword, spelt_out
from sweep.simulation.array_outputs import indexed_dataset, state_families
from sweep.simulation.compatibility import refuse_delays
from sweep.simulation.settings import Fixed
from sweep.storage.flags import flags
from sweep.storage.provenance import describe

# The lines along which bifurcations are sought, as shares of the other parameter's range. Those just inside
# the edges meet every curve that is not closed. None is round, or on an edge, where models degenerate.
_LINES = (0.5137, 0.2713, 0.7391, 0.0013, 0.9983)
_SLICES = 16  # on each line


@spelt_out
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

    Examples
    --------
    >>> quota = "dx/dt = r*x*(1 - x/K) - h; x(0) = K; r = 0.5; K = 100; h = 8"
    >>> fold = sweep.boundaries(quota, {"r": (0.2, 1), "h": (1, 30)})
    >>> (fold.h / fold.r).mean().round(6).item()  # It lies along h = r*K/4.
    25.0
    """
    model = as_model(model, fixed)
    if not isinstance(parameters, Mapping) or len(parameters) != 2:
        raise SweepError(
            f'`parameters` must give two parameters their ranges, as in {{"K": (5, 80), "m": (0.1, 0.6)}}; '
            f"got {parameters!r}. For one parameter, use sweep.branches."
        )
    refuse_delays(
        model.equations.system, "boundaries", "Map `stable` with sweep.equilibria over both parameters."
    )
    checked = (check_interval(model, key, ends, "`parameters`") for key, ends in parameters.items())
    ranges = {name: (low, high) for name, low, high in checked}
    if len(ranges) < 2:
        raise SweepError("`parameters` names one parameter twice. Give two different ones.")
    check_distinct([*model.states, *ranges, "kind", "stable", "status", "curve", "point"], "boundaries")
    grid = build_grid(model, {name: slices(*ends, _SLICES) for name, ends in ranges.items()})
    for name in ranges:
        fixed = without(fixed, model, name)
    problem = EquilibriumProblem.prepare(model, grid, fixed, within, None, conserve)
    tracer = _BoundaryTracer(problem, ranges)
    settings = {"parameters": ranges, **problem.settings}
    del settings["starts"]
    attrs = describe("boundaries", model.text, Grid(), settings) | warn_of_mean_field(model, "boundaries")
    result = indexed_dataset(_as_dataset(tracer, model, list(ranges)), model, state_families(model))
    return result.assign_attrs(attrs | _report(tracer, list(ranges)))


class _Seed(NamedTuple):
    """A bifurcation on a line along the parameter with the index `along`, with both parameters."""

    kind: Bifurcation
    x: np.ndarray
    last_alive: np.ndarray | None
    along: int


class _Boundary(NamedTuple):
    continuation: BifurcationCurve
    path: np.ndarray


class _BoundaryTracer(CurveSet[_Seed, _Boundary]):
    """Traces the curves through the bifurcations on some lines across the plane.

    Attributes
    ----------
    missed
        The bifurcations through which no curve could be traced.
    """

    def __init__(self, problem: EquilibriumProblem, ranges: Mapping[str, tuple[float, float]]) -> None:
        super().__init__()
        self._problem, self.missed, names = problem, list[_Seed](), tuple(ranges)
        seeds, regions = [], []
        for along, (name, other) in enumerate((names, names[::-1])):
            for value in np.interp(_LINES, (0, 1), ranges[other]).tolist():
                line = BranchTracer(problem.at(other, value), name, *ranges[name], _SLICES)
                regions.append(line.region)
                seeds += [_seed(each, along, value) for each in line.bifurcations]
        boxes, ends = np.array([each.box for each in regions]), np.transpose(list(ranges.values()))
        box = np.column_stack([[boxes[:, 0, :-1].min(0), boxes[:, 1, :-1].max(0)], ends])
        extent = np.append(np.median([each.extent[:-1] for each in regions], axis=0), ends[1] - ends[0])
        self._region = Region(names, box, extent)
        with np.errstate(all="ignore"):
            # Where an eigenvalue marks an extinction too, it is the more exact guide, so its seed goes first.
            self.explore(sorted(seeds, key=lambda seed: seed.last_alive is not None))
        self.missed = [seed for seed in self.missed if not self._is_known(seed.kind, seed.x)]
        self.curves.sort(key=lambda each: (each.continuation.kind, *each.path[0, ::-1]))

    def _is_known(self, kind: Bifurcation, x: np.ndarray) -> bool:
        return any(own.kind == kind and own.region.passes(path, x) for own, path in self.curves)

    def _continuation(self, seed: _Seed) -> tuple[BifurcationCurve, np.ndarray]:
        """Return the equations of a seed's curve, and a guess at a point of it."""
        problem, region = self._problem, self._region
        if seed.last_alive is not None:
            x, is_dying = ExtinctionCurve.seed(region, seed.x, seed.last_alive)
            return ExtinctionCurve(problem, region, x, is_dying), x
        continuation = BifurcationCurve(problem, region, seed.kind, seed.x)
        if seed.kind == Bifurcation.BRANCH and not continuation.is_of_absent:
            continuation = BranchPointCurve(problem, region, seed.x, len(seed.x) - 2 + seed.along)
        return continuation, seed.x

    def _trace_if_new(self, seed: _Seed) -> _Boundary | None:
        continuation, guess = self._continuation(seed)
        if (x := continuation.correct_seed(guess)) is not None:
            if self._is_known(seed.kind, x):
                return None
            if (start := continuation.start(x)) and (curve := continuation.trace(start)):
                return _Boundary(continuation, coordinates(curve.points))
        self.missed.append(seed)
        return None

    def is_stable(self, curve: _Boundary) -> np.ndarray:
        """Test, along a curve, whether every mode decays but the critical ones."""
        growth = self._problem.spectra(self._region.parameters, curve.path).growth
        critical = 2 if curve.continuation.kind in (Bifurcation.HOPF, Bifurcation.NEIMARK_SACKER) else 1
        others = np.take_along_axis(growth, np.abs(growth).argsort(1)[:, critical:], 1)
        return (others <= 1e-9 * np.abs(growth).max(1, keepdims=True)).all(1)


def _seed(found: BifurcationPoint[CurvePoint], along: int, other: float) -> _Seed:
    def placed(point: CurvePoint) -> np.ndarray:
        return np.insert(point.x, len(point.x) - along, other)

    return _Seed(
        found.kind, placed(found.point), placed(found.last_alive) if found.last_alive else None, along
    )


def _as_dataset(tracer: _BoundaryTracer, model: ParsedModel, parameters: Sequence[str]) -> xr.Dataset:
    names, along = [*model.states, *parameters], ("curve", "point")
    points = padded([each.continuation.listed(each.path) for each in tracer.curves], (len(names),))
    variables: dict[str, Any] = {
        names[k]: (along, points[..., k], model.describe(names[k])) for k in range(-2, len(model.states))
    }
    kinds = np.array([each.continuation.kind for each in tracer.curves], np.int8)
    variables["kind"] = "curve", kinds, {"long_name": "kind of bifurcation", **flags(Bifurcation)}
    stable = padded(list(map(tracer.is_stable, tracer.curves))) == 1
    return as_result(variables | {"stable": (along, stable, {"long_name": "other modes are stable"})})


def _report(tracer: _BoundaryTracer, names: Sequence[str]) -> dict[str, Any]:
    """Warn if the curves are incomplete, and return that as an attribute."""
    if tracer.missed:
        kind, (x, y) = tracer.missed[0].kind.name.lower(), tracer.missed[0].x[-2:]
        more = f", nor could {len(tracer.missed) - 1} more" * (len(tracer.missed) > 1)
        text = (
            f"The {kind} point at {names[0]} = {x:.6g}, {names[1]} = {y:.6g} could not be followed{more}, so "
            "a curve may be missing. Look there with sweep.branches."
        )
    elif not tracer.curves:
        text = f"No equilibrium has a bifurcation in these ranges of {' and '.join(names)}. Check `within`."
    else:
        return {}
    warnings.warn(text, SweepWarning, stacklevel=user_stack_level())
    return {"warning": text}
