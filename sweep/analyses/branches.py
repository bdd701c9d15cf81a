"""Equilibria followed along one parameter, with their bifurcations."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_distinct, check_pair, counts_steps, without
from sweep.analyses.continuation.bifurcations import Bifurcation
from sweep.analyses.continuation.branch_tracer import BranchTracer, slices
from sweep.analyses.continuation.ragged import as_result, padded
from sweep.analyses.mean_field_warning import warn_of_mean_field
from sweep.analyses.steady_state.conserved import Conserve
from sweep.analyses.steady_state.problem import EquilibriumProblem, Within
from sweep.analyses.steady_state.pseudo_equilibria import sliding_problems
from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.files.models import ModelLike, as_model
from sweep.grid.axes import build_grid, parameter_name
from sweep.grid.grid import Grid
from sweep.language.parsed import ParsedModel
from sweep.signatures import spelt_out
from sweep.simulation.array_outputs import indexed_dataset, state_families
from sweep.simulation.settings import Fixed
from sweep.storage.flags import flags
from sweep.storage.provenance import describe

_MOST_ROOTS = 60


@spelt_out
def branches(
    model: ModelLike,
    parameter: str,
    between: Sequence[float],
    *,
    fixed: Fixed = None,
    within: Within = None,
    conserve: Conserve = False,
) -> xr.Dataset:
    """Follow every equilibrium as a parameter changes, through folds, and locate the bifurcations.

    Parameters
    ----------
    model, fixed, within, conserve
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

    Examples
    --------
    >>> quota = "dx/dt = r*x*(1 - x/K) - h; x(0) = K; r = 0.5; K = 100; h = 8"
    >>> sweep.branches(quota, "h", (0, 15)).bifurcation_h.round(6).item()  # the fold, at r*K/4
    12.5
    """
    model = as_model(model, fixed)
    name, low, high = check_interval(model, parameter, between)
    names = [*model.states, name]
    located = [f"bifurcation_{each}" for each in [*names, "kind"]]
    check_distinct([*names, *located, "stable", "status", "branch", "point", "bifurcation"], "branches")
    grid = build_grid(model, {name: slices(low, high)})
    problem = EquilibriumProblem.prepare(model, grid, without(fixed, model, name), within, None, conserve)
    tracer = _with_every_crossing(problem, name, low, high)
    # A branch along a threshold begins where an ordinary one ends on it.
    ends = [x for path in tracer.paths for x in path[[0, -1], -1] if low < x < high]
    tracers = [
        *(BranchTracer(each, name, low, high, near=ends) for each in sliding_problems(problem)),
        tracer,
    ]
    if not any(each.paths for each in tracers):
        message = f"There is no branch of equilibria for {name} from {low:g} to {high:g}. Check `within`."
        warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
    settings = {"parameter": name, "between": [low, high], **problem.settings}
    del settings["starts"]
    families = [*state_families(model), *state_families(model, "bifurcation_{}")]
    result = indexed_dataset(_as_dataset(tracers, model, names), model, families)
    return result.assign_attrs(
        describe("branches", model.text, Grid(), settings) | warn_of_mean_field(model, "branches")
    )


def _with_every_crossing(problem: EquilibriumProblem, name: str, low: float, high: float) -> BranchTracer:
    """Trace the branches. With delays, list more roots until the last of them is always stable."""
    while True:
        tracer = BranchTracer(problem, name, low, high)
        spectra = (problem.spectra([name], path[:: -max(len(path) // 16, 1)]) for path in tracer.paths)
        if not (problem.further_roots and any((each.growth[:, 0] > 0).any() for each in spectra)):
            return tracer
        if problem.further_roots > _MOST_ROOTS:
            message = (
                f"Over {_MOST_ROOTS} characteristic roots are unstable at some values of {name}, so the Hopf "
                "points of any further ones are not listed. Narrow `between`."
            )
            warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
            return tracer
        problem = replace(problem, further_roots=3 * problem.further_roots)


def check_interval(
    model: ParsedModel, parameter: Any, between: Any, what: str = ""
) -> tuple[str, float, float]:
    """Return the name of a parameter that is to change smoothly, and its lowest and highest values."""
    name = parameter_name(model, parameter, what or "`parameter`")
    low, high = sorted(check_pair(between, f"'{name}' in {what}" if what else "`between`"))
    if counts_steps(model, name):
        raise SweepError(
            f"'{name}' counts steps, so it cannot change smoothly. Sweep it with sweep.equilibria."
        )
    return name, low, high


def _branches(tracers: Sequence[BranchTracer], columns: list[int]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each branch's path and stability, in order. One that an earlier tracer has found is left out."""
    found: list[tuple[np.ndarray, np.ndarray]] = []
    for tracer in tracers:
        earlier, region = [path for path, _ in found], tracers[-1].region
        for path in tracer.paths:
            samples = path[[len(path) * k // 4 for k in (1, 2, 3)]][:, columns]
            if not any(all(region.passes(old, x) for x in samples) for old in earlier):
                found.append((path[:, columns], tracer.problem.spectra(region.parameters, path).is_stable))
    return sorted(found, key=lambda each: (each[0][0, -1], *each[0][0], *each[0][-1]))


def _as_dataset(tracers: Sequence[BranchTracer], model: ParsedModel, names: Sequence[str]) -> xr.Dataset:
    columns = [*range(len(model.states)), -1]  # They leave out the weights of a threshold's sides.
    curves, along = _branches(tracers, columns), ("branch", "point")
    points = padded([path for path, _ in curves], (len(names),))
    stable = padded([is_stable for _, is_stable in curves]) == 1
    found: dict[tuple[Bifurcation, bytes], np.ndarray] = {}
    for each in (each for tracer in tracers for each in tracer.bifurcations):
        found.setdefault(
            (each.kind, each.point.x[columns].astype(np.float32).tobytes()), each.point.x[columns]
        )
    rows = sorted(((kind, x) for (kind, _), x in found.items()), key=lambda row: (row[1][-1], *row[1]))
    kinds, places = (
        np.array([kind for kind, _ in rows], np.int8),
        np.reshape([x for _, x in rows], (-1, len(names))),
    )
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
    return as_result(variables)
