"""Equilibria followed along one parameter, with their bifurcations."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_distinct, check_pair, counts_steps, without
from sweep.analyses.indexed import indexed_dataset, state_families
from sweep.analyses.means import note_of_means
from sweep.analyses.run.settings import Fixed
from sweep.analyses.steady import Search, Within
from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.files.models import ModelLike, as_model
from sweep.grid.axes import build_grid, parameter_name
from sweep.grid.grid import Grid
from sweep.grid.roles import with_roles
from sweep.kernels.equilibria.bifurcations import Bifurcation, Crossing, crossings, distinct, junctions
from sweep.kernels.equilibria.continuation import Continuation, Curve, EndlessCurve
from sweep.kernels.equilibria.stability import Spectra
from sweep.kernels.status import WITHOUT_CHANCE, Status
from sweep.language.equations import input_name
from sweep.language.parsed import ParsedModel
from sweep.storage.flags import flags
from sweep.storage.provenance import describe

_SLICES = 128  # values of the parameter at which every equilibrium is sought
_DECADES = 6
_FARTHEST = 100  # A state without a bound is followed to this many times the largest value found.


def branches(
    model: ModelLike,
    parameter: str,
    between: Sequence[float],
    *,
    fixed: Fixed = None,
    within: Within = None,
) -> xr.Dataset:
    """Follow every equilibrium as a parameter changes, through folds, and locate the bifurcations.

    Parameters
    ----------
    model, fixed, within
        As for `equilibria`.
    parameter
        The parameter to vary. Those that are defined by a formula in it follow.
    between
        Its lowest and highest values.

    Returns
    -------
    xarray.Dataset
        The parameter, each state and `stable` over `branch` and `point`, padded with NaN. Along
        `bifurcation`, in ascending order of the parameter: `bifurcation_kind` (fold, branch, hopf, flip
        or neimark_sacker), and `bifurcation_NAME` for the parameter and each state.
    """
    model = as_model(model, fixed)
    name = parameter_name(model, parameter, "`parameter`")
    low, high = sorted(check_pair(between, "`between`"))
    if counts_steps(model, name):
        raise SweepError(
            f"'{name}' counts steps, so it cannot change smoothly. Sweep it with sweep.equilibria."
        )
    names = [*model.states, name]
    located = [f"bifurcation_{each}" for each in [*names, "kind"]]
    check_distinct([*names, *located, "stable", "status", "branch", "point", "bifurcation"], "branches")
    grid = build_grid(model, {name: _slices(low, high)})
    search = Search.prepare(model, grid, without(fixed, model, name), within, starts=None)
    try:
        diagram = _Diagram(search, name, low, high)
    except EndlessCurve:
        raise SweepError("A branch winds on without end. Narrow `between` or `within`.") from None
    if not diagram.paths:
        message = f"There is no branch of equilibria for {name} from {low:g} to {high:g}. Check `within`."
        warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
    settings = {"parameter": name, "between": [low, high], **search.settings}
    del settings["starts"]
    families = [*state_families(model), *state_families(model, "bifurcation_{}")]
    result = indexed_dataset(_as_dataset(diagram, model, names), model, families)
    return result.assign_attrs(
        describe("branches", model.text, Grid(), settings) | note_of_means(model, "branches")
    )


def _slices(low: float, high: float) -> np.ndarray:
    """Return values all over an interval, its ends last. None is round, as bifurcations often are."""
    shares = (np.arange(_SLICES) + np.sqrt(0.3)) / _SLICES
    nearest_zero, small = np.clip(0, low, high), 10 ** (-_DECADES * shares[::4])
    # A wide interval may hide a whole diagram close to 0.
    close = np.concatenate([end * small for end in (low, high) if end != nearest_zero])
    values = [*(low + (high - low) * shares), *close[(low < close) & (close < high)], low, high]
    return np.array(list(dict.fromkeys(values)))


class _Diagram:
    """Traces a curve through every equilibrium that is found on a slice and lies on no curve yet.

    Attributes
    ----------
    paths
        Each curve's points, with its bifurcations among them.
    bifurcations
        Each one once, in order.
    """

    def __init__(self, search: Search, parameter: str, low: float, high: float) -> None:
        self._search, self._parameter = search, parameter
        values = _slices(low, high)
        seeds, continua = self._equilibria_at(values)
        if continua > _SLICES // 8:
            raise SweepError(
                "The equilibria form a whole line or surface at each value, so they have no branches. "
                "If a total is conserved, replace one state by that total less the rest."
            )
        continuation, curves = self._make_continuation(seeds, low, high), list[Curve]()
        self.paths: list[np.ndarray] = []
        passed: list[Crossing] = []
        waiting = list(seeds)
        for seed in waiting:
            if any(continuation.passes(old.points, seed) for old in curves) or not (
                curve := continuation.follow(seed)
            ):
                continue
            own = distinct(
                continuation, sorted(crossings(continuation, curve, self.spectra), key=lambda c: c.position)
            )
            curves.append(curve)
            passed += own
            places = [int(crossing.position) + 1 for crossing in own]
            self.paths.append(np.insert(curve.points, places, _points_of(own, len(seed)), axis=0))
            # The curve that crosses here may be too short to meet any slice.
            meetings = [crossing.point[-1] for crossing in own if crossing.kind == Bifurcation.BRANCH]
            beside = np.add.outer(meetings, (high - low) * np.array([-1e-3, 1e-3, -1e-6, 1e-6])).ravel()
            waiting.extend(self._equilibria_at(beside[(low < beside) & (beside < high)])[0])
        ends = [
            end for curve in curves for end in junctions(continuation, curve) if low < end.point[-1] < high
        ]
        self.bifurcations = sorted(
            distinct(continuation, passed + ends), key=lambda c: (c.point[-1], *c.point)
        )
        self.paths.sort(key=lambda path: (path[0, -1], *path[0], *path[-1]))

    def _equilibria_at(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """Return the isolated equilibria as points, and how many of the values have others."""
        if not len(values):
            return np.empty(0), 0
        found = self._search({self._parameter: values}, values.shape, np.zeros(1, np.uint8))
        return np.column_stack([found.states, values[found.point]])[~found.is_sample], int(
            found.is_sample.sum()
        )

    def _make_continuation(self, seeds: np.ndarray, low: float, high: float) -> Continuation:
        sizes = np.abs(seeds[:, :-1])
        largest = np.where(sizes.any(0), sizes.max(0, initial=0), 1)
        bounds = np.array(list(self._search.bounds.values())).T
        bounds = np.where(np.isfinite(bounds), bounds, np.sign(bounds) * _FARTHEST * largest)
        # A branch that runs off to infinity must not set the scale for the others.
        typical = [np.quantile(size[size > 0], 0.9) if size.any() else 1 for size in sizes.T]
        system, inputs = self._search.model.equations.system, self._search.inputs({})
        box, extent = np.column_stack([bounds, [low, high]]), np.array([*typical, high - low])
        return Continuation(system, inputs, input_name(self._parameter), box, extent)

    def spectra(self, points: np.ndarray) -> Spectra:
        inputs = self._search.inputs({self._parameter: points[:, -1]})
        return self._search.linearisation.spectra(inputs, points[:, :-1])


def _points_of(found: Sequence[Crossing], width: int) -> np.ndarray:
    return np.reshape([crossing.point for crossing in found], (-1, width))


def _as_dataset(diagram: _Diagram, model: ParsedModel, names: Sequence[str]) -> xr.Dataset:
    shape = len(diagram.paths), max(map(len, diagram.paths), default=0)
    points, stable = np.full((*shape, len(names)), np.nan), np.zeros(shape, bool)
    for row, path in enumerate(diagram.paths):
        points[row, : len(path)], stable[row, : len(path)] = path + 0.0, diagram.spectra(path).is_stable
    kinds = np.array([crossing.kind for crossing in diagram.bifurcations], np.int8)
    places, along = _points_of(diagram.bifurcations, len(names)), ("branch", "point")
    order = [len(names) - 1, *range(len(names) - 1)]
    variables: dict[str, Any] = {names[k]: (along, points[..., k], model.describe(names[k])) for k in order}
    variables["stable"] = along, stable, {"long_name": "stable"}
    variables["bifurcation_kind"] = (
        "bifurcation",
        kinds,
        {"long_name": "kind of bifurcation", **flags(Bifurcation)},
    )
    variables |= {
        f"bifurcation_{names[k]}": ("bifurcation", places[:, k], model.describe(names[k])) for k in order
    }
    variables["status"] = (), np.int8(Status.OK), flags(WITHOUT_CHANCE)
    result = xr.Dataset(variables)
    return with_roles(result.assign_coords({dim: np.arange(size) for dim, size in result.sizes.items()}))
