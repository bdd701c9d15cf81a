"""Periodic orbits followed along one parameter, with their multipliers and bifurcations."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_count, without
from sweep.analyses.branches import check_interval
from sweep.analyses.continuation.arclength import End
from sweep.analyses.continuation.bifurcations import Bifurcation
from sweep.analyses.continuation.branch_tracer import BranchTracer, Continuum, slices
from sweep.analyses.cycles.branch_set import BranchSet
from sweep.analyses.cycles.branch_switching import switch_at_hopf
from sweep.analyses.cycles.dataset import as_dataset, check_names
from sweep.analyses.cycles.initial_guesses import initial_guesses
from sweep.analyses.cycles.orbit import Orbit, SearchBox
from sweep.analyses.cycles.problem import PeriodicProblem
from sweep.analyses.cycles.shooting import Shooting
from sweep.analyses.mean_field_warning import warn_of_mean_field
from sweep.analyses.steady_state.conserved import Conserve, as_setting
from sweep.analyses.steady_state.problem import EquilibriumProblem, Within, as_within, check_within
from sweep.errors import SweepWarning, user_stack_level
from sweep.files.models import ModelLike, as_model
from sweep.grid.axes import build_grid
from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs
from sweep.limits import MOST_LAPS
from sweep.signatures import spelt_out
from sweep.simulation.compatibility import refuse_delays
from sweep.simulation.settings import Fixed
from sweep.storage.provenance import describe

_SLICES = 32  # at which equilibria are sought
_FARTHEST = 1e3  # A state without a bound is followed to this many times the largest value found.
_MOST_LISTED = 5  # values in one warning


@spelt_out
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

    Examples
    --------
    >>> cascade = sweep.cycles("logistic_map", "r", (2.8, 3.5))
    >>> cascade.bifurcation_r.round(4).values.tolist()  # The period doubles at 3 and at 1 + sqrt(6).
    [3.0, 3.4495]
    """
    model = as_model(model, fixed)
    refuse_delays(
        model.equations.system,
        "cycles",
        "Find its Hopf points with sweep.branches, and its stable cycles with the records orbit and period.",
    )
    name, low, high = check_interval(model, parameter, between)
    check_names(model, name)
    grid = build_grid(model, {name: slices(low, high, _SLICES)})
    model.equations.other_times.refuse_data()
    inputs, bounds = Inputs.bind(model, grid, without(fixed, model, name)), check_within(model, within)
    problem = PeriodicProblem.prepare(model, inputs, name, grid.columns[name], conserve)
    usual = 64 if model.is_map and not problem.is_forced else 8
    longest = usual if longest is None else check_count(longest, "longest", MOST_LAPS)
    problem.flow.compile_ahead()
    tracer = None
    if not (problem.is_forced or model.equations.system.events):
        with suppress(Continuum):  # Running totals do that, and then simulation alone finds the cycles.
            steady = EquilibriumProblem.prepare(model, grid, inputs.fixed, within, None, conserve)
            tracer = BranchTracer(steady, name, low, high, _SLICES)
    with np.errstate(all="ignore"):
        found = _explore(problem, tracer, np.array(list(bounds.values())).T, low, high, longest)
    settings: dict[str, Any] = {"parameter": name, "between": [low, high], "fixed": inputs.fixed}
    settings |= {"within": as_within(bounds), **as_setting(conserve), "longest": longest}
    attrs = describe("cycles", model.text, Grid(), settings) | warn_of_mean_field(model, "cycles")
    return as_dataset(found.curves, problem, model, name).assign_attrs(
        attrs | _report(found, name, low, high)
    )


def _explore(
    problem: PeriodicProblem,
    tracer: BranchTracer | None,
    bounds: np.ndarray,
    low: float,
    high: float,
    longest: int,
) -> BranchSet:
    flow, origins = problem.flow, problem.origins
    flow.choose_tolerance((low + high) / 2)
    guesses, seen = initial_guesses(flow, low, high, longest)
    paths = tracer.paths if tracer else []
    sizes = np.abs(np.concatenate([seen, *(path[:, origins] for path in paths)]))
    sizes = np.where(np.isfinite(sizes), sizes, 0)
    units = np.array(
        [np.quantile(size[size > 1e-9 * size.max()], 0.7) if size.any() else 1 for size in sizes.T]
    )
    own = bounds[:, origins]
    own = np.where(np.isfinite(own), own, np.sign(own) * _FARTHEST * np.maximum(sizes.max(0), units))
    found = BranchSet(
        Shooting(flow, SearchBox(low, high, own[0], own[1], units)), longest, bounds[:, problem.shown]
    )
    for each in tracer.bifurcations if tracer else ():
        if tracer and each.kind == Bifurcation.HOPF:
            x = each.point.x
            (modes,) = tracer.problem.spectra(tracer.region.parameters, x[None]).eigenvalues
            frequency = min(modes[modes.imag > 0], key=lambda mode: abs(mode.real / mode.imag)).imag
            found.explore([switch_at_hopf(flow, x[origins], x[-1], frequency)])
    fixed_points = [path[len(path) * k // 7] for path in paths for k in (1, 3, 6)] if flow.is_map else []
    found.explore(found.guesses([*(Orbit(x[None, origins], 1.0, x[-1]) for x in fixed_points), *guesses]))
    return found


def _report(found: BranchSet, name: str, low: float, high: float) -> dict[str, Any]:
    """Warn of whatever is incomplete, and return it as an attribute."""

    def ends(reason: End) -> list[float]:
        sides = ((branch, side) for branch in found.curves for side in (0, -1))
        return [branch.cycles[side].orbit.value for branch, side in sides if branch.ends[side] == reason]

    places = {
        "A branch ends at a homoclinic orbit, where its period grows without limit,": ends(End.HOMOCLINIC),
        "A branch cannot be followed further, so what lies beyond is not shown,": ends(End.LOST),
        "A branch should begin, but none of its cycles was found,": found.failed_branch_switches,
    }
    lines = []
    for text, values in places.items():
        if listed := list(dict.fromkeys(f"{value:.6g}" for value in sorted(values))):
            more = " and others" * (len(listed) > _MOST_LISTED)
            lines.append(f"{text} at {name} = {', '.join(listed[:_MOST_LISTED])}{more}.")
    if found.is_full:
        lines.append(f"Only {found.most_curves} branches are followed. Narrow `between`, or lower `longest`.")
    if not found.curves:
        lines.append(
            f"No isolated cycle was found for {name} from {low:g} to {high:g}. If you expect one, check "
            "`within`, and put a start that leads to it in `fixed`."
        )
    if not lines:
        return {}
    warnings.warn(" ".join(lines), SweepWarning, stacklevel=user_stack_level())
    return {"warning": " ".join(lines)}
