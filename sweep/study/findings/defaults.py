"""Choosing the findings of a result when a study names none."""

import xarray as xr

from sweep.grid.roles import Role, dims_with
from sweep.plot.core.analyses import (
    boundary_ranges,
    fitted_names,
    made_by,
    searched_ranges,
    sensitivity_indices,
)
from sweep.plot.core.selection import is_plain, settings, suitable
from sweep.study.findings.finding import Finding

_FEW_VALUES, _FEW_OPTIMA = 12, 40


def default_findings(result: xr.Dataset) -> list[Finding]:
    """Return the findings of a study that names none."""
    analysis = made_by(result)
    if analysis == "cycles":
        (parameter, period), title = [str(name) for name in result.data_vars][:2], "Bifurcations of cycles"
        names = [f"bifurcation_{name}" for name in ("kind", parameter, period, "branch")]
        limits = Finding("values", ["first_end", "last_end"], title="Where each branch ends")
        return [Finding("values", names, title=title), limits]
    if analysis == "boundaries":
        names = list(boundary_ranges(result))
        kinds = Finding("values", "kind", title="Boundaries")
        return [kinds, Finding("range", names, by="curve", title="Where they lie")]
    if analysis == "branches":
        names = [str(name) for name in result.variables if str(name).startswith("bifurcation_")]
        return [Finding("values", names, title="Bifurcations")]
    if analysis == "equilibria":
        if result["status"].size > 4:
            return [Finding("count", "kind", title="Equilibria over the grid")]
        names = [
            name
            for name in suitable(result, lambda array: not dims_with(array, Role.MODE))
            if name != "stable"
        ]
        return [Finding("values", names, title="Equilibria")]
    if analysis == "fit":
        kind = "values" if result["status"].size <= _FEW_OPTIMA else "range"
        level = f"{100 * settings(result)['level']:.4g}%"
        return [
            *(
                Finding(kind, [x, f"{x}_low", f"{x}_high"], title=f"{x}, with its {level} interval", digits=4)
                for x in fitted_names(result)[1]
            ),
            Finding(kind, ["loglik", "aic"]),
        ]
    if indices := sensitivity_indices(result):
        return [
            Finding("values", [name + end for name in names for end in ("", "_low", "_high")], digits=3)
            if result[names[0]].size <= _FEW_OPTIMA
            else Finding("range", names, by="parameter")
            for names in indices.values()
        ]
    if (searched := searched_ranges(result)) and result["status"].size <= _FEW_OPTIMA:
        ends = [f"{name}_{end}" for name in searched for end in ("low", "high")]
        records = [name for name in suitable(result, is_plain) if name not in ends]
        title = f"Within {100 * settings(result)['near']:.3g}% of the best"
        return [
            Finding("values", records, title="The best"),
            Finding("values", ends, title=title),
        ]
    few = [name for name in suitable(result) if result[name].size <= _FEW_VALUES]
    few = [name for name in few if result[name].dims == result[few[0]].dims]
    many = [name for name in suitable(result) if name not in few]
    return [Finding(kind, names) for kind, names in (("values", few), ("range", many)) if names]
