"""Branches of cycles as a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_distinct
from sweep.analyses.continuation.arclength import End
from sweep.analyses.continuation.bifurcations import Bifurcation
from sweep.analyses.continuation.ragged import as_result, padded
from sweep.analyses.cycles.branch_set import CycleBranch
from sweep.analyses.cycles.floquet import spectra
from sweep.analyses.cycles.orbit_signature import samples
from sweep.analyses.cycles.problem import PeriodicProblem
from sweep.language.parsed import ParsedModel
from sweep.simulation.array_outputs import indexed_dataset, state_families
from sweep.simulation.records.reader import time_labels
from sweep.storage.flags import flags

_ALONG = ("branch", "point")
_RANGES = {"{}_min": "lowest", "{}_max": "highest", "{}_mean": "mean"}
_OWN = ("stable", "status", "multiplier_real", "multiplier_imag", "first_end", "last_end")


def _period_name(parameter: str) -> str:
    """Name the cycle's period, given that the forcing's is often a parameter called `period`."""
    return "cycle_period" if parameter == "period" else "period"


def check_names(model: ParsedModel, parameter: str) -> None:
    """Refuse a model that uses a name which the result needs."""
    states = model.equations.state_names
    own = [parameter, _period_name(parameter), *(each.format(name) for each in _RANGES for name in states)]
    located = [f"bifurcation_{name}" for name in (*own, "kind", "branch")]
    check_distinct([*own, *located, *states, *_OWN, *_ALONG, "mode", "sample", "bifurcation"], "cycles")


def as_dataset(
    found: Sequence[CycleBranch], problem: PeriodicProblem, model: ParsedModel, parameter: str
) -> xr.Dataset:
    """Return the branches, shortest cycles first."""
    branches, flow = sorted(found, key=_order), problem.flow
    orbits = [[cycle.orbit for cycle in branch.cycles] for branch in branches]
    names = [model.states[k] for k in problem.shown]
    period = {**time_labels(model), "long_name": "period"}
    curves = {
        parameter: (padded([[orbit.value for orbit in own] for own in orbits]), model.describe(parameter)),
        _period_name(parameter): (padded([[orbit.period for orbit in own] for own in orbits]), period),
    }
    ranges = padded([branch.ranges for branch in branches], (3, len(names)))
    for column, name in enumerate(names):
        for row, (pattern, word) in enumerate(_RANGES.items()):
            curves[pattern.format(name)] = (
                ranges[..., row, column],
                _labels(model.describe(name), name, word),
            )
    variables: dict[str, Any] = {name: (_ALONG, *curve) for name, curve in curves.items()}
    if not flow.is_autonomous:
        values = padded([samples(flow, own) for own in orbits], (1, len(names)))
        for column, name in enumerate(names):
            variables[name] = (*_ALONG, "sample"), values[..., column], model.describe(name)
    variables |= _stability(branches, flow.size - flow.is_autonomous)
    for side, name in enumerate(("first_end", "last_end")):
        reasons = np.array([branch.ends[side] for branch in branches], np.int8)
        variables[name] = "branch", reasons, {"long_name": name.replace("_", " "), **flags(End)}
    variables |= _bifurcations(
        branches, {k: v for k, v in curves.items() if k not in map("{}_mean".format, names)}
    )
    patterns = ["{}", *_RANGES, "bifurcation_{}_min", "bifurcation_{}_max"]
    families = [family for pattern in patterns for family in state_families(model, pattern)]
    families = [family for family in families if not variables.keys().isdisjoint(family.members)]
    return indexed_dataset(as_result(variables), model, families)


def _order(branch: CycleBranch) -> tuple[float, ...]:
    orbits = [cycle.orbit for cycle in branch.cycles]
    return orbits[0].laps, min(orbit.value for orbit in orbits), *branch.ranges[0, 2]


def _labels(labels: dict[str, str], name: str, word: str) -> dict[str, str]:
    return labels | {"long_name": f"{word} {labels.get('long_name', name)}"}


def _stability(branches: Sequence[CycleBranch], modes: int) -> dict[str, Any]:
    found = [[cycle.multipliers for cycle in branch.cycles] for branch in branches]
    stable = padded([spectra(own).is_stable for own in found]) == 1
    for row, branch in enumerate(branches):
        stable[row, list(map(branch.place, branch.bifurcations))] = False
    variables: dict[str, Any] = {"stable": (_ALONG, stable, {"long_name": "stable"})}
    for name, word in (("real", "real"), ("imag", "imaginary")):
        parts = [
            [np.where(each.is_lost, np.nan, getattr(each.values, name)) for each in own] for own in found
        ]
        labels = {"long_name": f"{word} part of multiplier"}
        variables[f"multiplier_{name}"] = (*_ALONG, "mode"), padded(parts, (modes,)), labels
    return variables


def _bifurcations(
    branches: Sequence[CycleBranch], curves: dict[str, tuple[np.ndarray, Any]]
) -> dict[str, Any]:
    found = sorted(
        (each.point.orbit.value, row, branch.place(each), each.kind)
        for row, branch in enumerate(branches)
        for each in branch.bifurcations
    )
    rows, places, kinds = np.array([each[1:] for each in found], int).reshape(-1, 3).T
    labels = {"long_name": "kind of bifurcation", **flags(Bifurcation)}
    return {
        "bifurcation_kind": ("bifurcation", kinds.astype(np.int8), labels),
        **{f"bifurcation_{name}": ("bifurcation", x[rows, places], own) for name, (x, own) in curves.items()},
        "bifurcation_branch": ("bifurcation", rows.astype(np.int32), {"long_name": "branch"}),
    }
