"""Periodic orbits followed along one parameter, with their multipliers and bifurcations."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_count, without
from sweep.analyses.branches import check_interval
from sweep.analyses.continuation.bifurcations import Bifurcation
from sweep.analyses.continuation.branch_tracer import Continuum, Diagram, slices
from sweep.analyses.cycles.branch_set import MOST_BRANCHES, Atlas
from sweep.analyses.cycles.continuation import End
from sweep.analyses.cycles.dataset import as_dataset, check_names
from sweep.analyses.cycles.initial_guesses import scout
from sweep.analyses.cycles.orbit import Frame, Orbit
from sweep.analyses.cycles.problem import Subject
from sweep.analyses.cycles.shooting import Shooting
from sweep.analyses.mean_field_warning import note_of_means
from sweep.analyses.steady_state.conserved import Conserve, as_setting
from sweep.analyses.steady_state.problem import EquilibriumProblem, Within, as_within, check_within
from sweep.errors import SweepWarning, user_stack_level
from sweep.files.models import ModelLike, as_model
from sweep.grid.axes import build_grid
from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs
from sweep.limits import MOST_LAPS
from sweep.simulation.settings import Fixed
from sweep.storage.provenance import describe

_SLICES = 32  # at which equilibria are sought
_FARTHEST = 1e3  # A state without a bound is followed to this many times the largest value found.
_MOST_LISTED = 5  # values in one warning


def cycles(
    model: ModelLike,
    parameter: str,
    between: Sequence[float],
    *,
    fixed: Fixed = None,
    within: Within = None,
    conserve: Conserve = False,
    longest: int | None = None,
) -> xr.Dataset:
    """Follow periodic orbits as a parameter changes, unstable ones too, and locate their bifurcations.

    The model may be a map or an ODE, with seasons or repeated events. Branches start from Hopf points,
    from simulations, and from each other's flips and branch points.

    Parameters
    ----------
    model, parameter, between, fixed, within, conserve
        As for `branches`.
    longest
        The longest period to follow, in steps of a map or periods of the forcing; for other ODEs, as a
        multiple of the cycle that doubles. By default 64 for a map without forcing, and otherwise 8.

    Returns
    -------
    xarray.Dataset
        Over `branch` and `point`, padded with NaN: the parameter, `period`, `stable`, `X_min`, `X_max`
        and `X_mean` for each state, and `multiplier_real` and `multiplier_imag` along `mode` too. A map or
        a forced model also has each state along `sample`. `first_end` and `last_end` say why a branch
        ends. Along `bifurcation`, in ascending order of the parameter: `bifurcation_kind` (fold, branch,
        flip or neimark_sacker), and `bifurcation_NAME` for the parameter, period, branch and extremes.

    Warns
    -----
    SweepWarning
        If a branch ends at a homoclinic orbit or cannot be followed, or there is none.
    """
    model = as_model(model, fixed)
    name, low, high = check_interval(model, parameter, between)
    check_names(model, name)
    grid = build_grid(model, {name: slices(low, high, _SLICES)})
    inputs, bounds = Inputs.bind(model, grid, without(fixed, model, name)), check_within(model, within)
    subject = Subject.prepare(model, inputs, name, grid.columns[name], conserve)
    usual = 64 if model.is_map and not subject.is_forced else 8
    longest = usual if longest is None else check_count(longest, "longest", MOST_LAPS)
    diagram = None
    if not (subject.is_forced or model.equations.system.events):
        with suppress(Continuum):  # Running totals do that, and then simulation alone finds the cycles.
            search = EquilibriumProblem.prepare(model, grid, inputs.fixed, within, None, conserve)
            diagram = Diagram(search, name, low, high, _SLICES)
    with np.errstate(all="ignore"):
        atlas = _explore(subject, diagram, np.array(list(bounds.values())).T, low, high, longest)
    settings: dict[str, Any] = {"parameter": name, "between": [low, high], "fixed": inputs.fixed}
    settings |= {"within": as_within(bounds), **as_setting(conserve), "longest": longest}
    attrs = describe("cycles", model.text, Grid(), settings) | note_of_means(model, "cycles")
    return as_dataset(atlas, subject, model, name).assign_attrs(attrs | _report(atlas, name, low, high))


def _explore(
    subject: Subject, diagram: Diagram | None, bounds: np.ndarray, low: float, high: float, longest: int
) -> Atlas:
    flow, origins = subject.flow, subject.origins
    flow.choose_tolerance((low + high) / 2)
    guesses, seen = scout(flow, low, high, longest)
    paths = diagram.paths if diagram else []
    sizes = np.abs(np.concatenate([seen, *(path[:, origins] for path in paths)]))
    sizes = np.where(np.isfinite(sizes), sizes, 0)
    units = np.array(
        [np.quantile(size[size > 1e-9 * size.max()], 0.7) if size.any() else 1 for size in sizes.T]
    )
    own = bounds[:, origins]
    own = np.where(np.isfinite(own), own, np.sign(own) * _FARTHEST * np.maximum(sizes.max(0), units))
    atlas = Atlas(Shooting(flow, Frame(low, high, own[0], own[1], units)), longest, bounds[:, subject.shown])
    for crossing in diagram.bifurcations if diagram else ():
        if diagram and crossing.kind == Bifurcation.HOPF:
            (modes,) = diagram.spectra(crossing.point[None]).eigenvalues
            pace = min(modes[modes.imag > 0], key=lambda mode: abs(mode.real / mode.imag)).imag
            atlas.add_hopf(crossing.point[origins], crossing.point[-1], pace)
    rests = [path[len(path) * k // 7] for path in paths for k in (1, 3, 6)] if flow.is_map else []
    atlas.add_guesses([*(Orbit(point[None, origins], 1.0, point[-1]) for point in rests), *guesses])
    return atlas


def _report(atlas: Atlas, name: str, low: float, high: float) -> dict[str, Any]:
    """Warn of whatever is incomplete, and return it as an attribute."""

    def ends(reason: End) -> list[float]:
        sides = ((branch, side) for branch in atlas.branches for side in (0, -1))
        return [branch.cycles[side].orbit.value for branch, side in sides if branch.ends[side] == reason]

    places = {
        "A branch ends at a homoclinic orbit, where its period grows without limit,": ends(End.HOMOCLINIC),
        "A branch cannot be followed further, so what lies beyond is not shown,": ends(End.LOST),
        "A branch should begin, but none of its cycles was found,": atlas.stillborn,
    }
    lines = []
    for text, values in places.items():
        if listed := list(dict.fromkeys(f"{value:.6g}" for value in sorted(values))):
            more = " and others" * (len(listed) > _MOST_LISTED)
            lines.append(f"{text} at {name} = {', '.join(listed[:_MOST_LISTED])}{more}.")
    if atlas.is_full:
        lines.append(f"Only {MOST_BRANCHES} branches are followed. Narrow `between`, or lower `longest`.")
    if not atlas.branches:
        lines.append(
            f"No isolated cycle was found for {name} from {low:g} to {high:g}. If you expect one, check "
            "`within`, and put a start that leads to it in `fixed`."
        )
    if not lines:
        return {}
    warnings.warn(" ".join(lines), SweepWarning, stacklevel=user_stack_level())
    return {"warning": " ".join(lines)}
