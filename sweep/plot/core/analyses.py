"""Which analysis made a result, and what it varied. Plots and findings ask here, and nowhere else."""

import xarray as xr

from sweep.errors import SweepError
from sweep.plot.core.selection import settings

# A selection of variables keeps the attribute `analysis`. Without these, it is no longer such a result.
_NEEDED = {
    "equilibria": {"kind"},
    "branches": {"bifurcation_kind"},
    "cycles": {"bifurcation_kind", "last_end"},
    "boundaries": {"kind", "stable"},
    "fit": {"loglik", "interval_status", "status"},
}


def made_by(result: object) -> str | None:
    """Return the name of the analysis of which this is a result, if it is one."""
    if not isinstance(result, xr.Dataset):
        return None
    analysis = result.attrs.get("analysis", "")
    return analysis if analysis and _NEEDED.get(analysis, set()) <= result.variables.keys() else None


def require(result: object, *analyses: str) -> xr.Dataset:
    """Refuse anything but a result of one of these analyses. The message names the first."""
    if not isinstance(result, xr.Dataset) or made_by(result) not in analyses:
        name = analyses[0]
        drawn = "Controls" if name == "control" else name.title()
        raise SweepError(f"{drawn} are drawn from a result of `sweep.{name}`, and this is not one.")
    return result


def branch_names(given: object) -> tuple[str, list[str]]:
    """Return the parameter and the states of a result of `sweep.branches` or `sweep.cycles`."""
    result = require(given, "branches", "cycles")
    parameter, names = settings(result)["parameter"], list(map(str, result.data_vars))
    if made_by(result) == "cycles":
        stems = [name.removesuffix("_min") for name in names if name.endswith("_min")]
        return parameter, [stem for stem in stems if f"{stem}_mean" in result]
    return parameter, [name for name in names if name != parameter and f"bifurcation_{name}" in result]


def boundary_ranges(result: object) -> dict[str, list[float]]:
    """Return the range of each of the two parameters of a result of `sweep.boundaries`."""
    return settings(require(result, "boundaries"))["parameters"]


def searched_ranges(data: xr.Dataset) -> dict[str, dict[str, float]]:
    """Return the range of each parameter that `sweep.optimum` searched; nothing for any other result."""
    within = settings(data)["within"] if made_by(data) == "optimum" else {}
    return {name: side for name, side in within.items() if {name, f"{name}_low", f"{name}_high"} <= {*data}}


def control_paths(result: object) -> tuple[list[str], list[str]]:
    """Return the controls in a result of `sweep.control`; and its states, and then their costates."""
    data = require(result, "control")
    controls = dict.fromkeys(name.partition("[")[0] for name in settings(data)["within"])
    states = [str(name) for name in data.data_vars if f"costate_{name}" in data]
    return [name for name in controls if name in data], [*states, *(f"costate_{name}" for name in states)]


def sensitivity_indices(data: xr.Dataset) -> dict[str, list[str]]:
    """Return the variables that hold each record's indices, in a result of `sweep.sensitivity`."""
    found: dict[str, list[str]] = {}
    for name, array in data.data_vars.items():
        if "sensitivity_of" in array.attrs and {f"{name}_low", f"{name}_high"} <= {*data}:
            found.setdefault(str(name).rpartition("_")[0], []).append(str(name))
    return found


def fitted_names(data: xr.Dataset) -> tuple[list[str], list[str]]:
    """Return the observed columns and the estimates of a result of `sweep.fit`; nothing for any other."""
    if made_by(data) != "fit":
        return [], []
    stems = [str(name).removesuffix("_observed") for name in data if str(name).endswith("_observed")]
    return [stem for stem in stems if f"{stem}_fitted" in data], list(map(str, data["estimate"].values))
