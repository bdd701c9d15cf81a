"""A collapsed stock returns only at a much lower effort, or never."""

from typing import Any

import numpy as np
import xarray as xr

import sweep

THRESHOLDS = [-100, -20, 20]  # pure compensation, depensation, critical depensation
EFFORTS = np.arange(441) / 200
STRAYS = 1e-6  # t/year, so that there is always a remnant to recover from


def main(study: sweep.Study) -> None:
    """Raise the effort in stages of 1000 years, then lower it from the stock that is left."""
    settings: dict[str, Any] = {"until": 1000, "carry": "E", "record": {"stock": "x", "present": "x > 0.1"}}
    legs = {}
    start = {"inflow": STRAYS}
    for leg, efforts in {"rising": EFFORTS, "falling": EFFORTS[::-1]}.items():
        legs[leg] = study.run(leg, "depensation", {"A": THRESHOLDS, "E": efforts}, fixed=start, **settings)
        start = start | {"x_0": float(legs[leg].stock.isel(E=-1).max())}
        study.finding(
            "intervals",
            part=leg,
            variable="present",
            by="A",
            names=["lost", "present"],
            title=f"Effort {leg}",
        )

    both = xr.concat([leg.stock.sortby("E") for leg in legs.values()], xr.Variable("effort", list(legs)))
    axes = sweep.plot.curves(both, x="E", panels="A", ylabel="stock [t]")
    study.save(np.asarray(axes).flat[0].figure, "loop")

    for part, threshold in {"depensation": -20, "critical": 20}.items():
        study.run(
            part, "depensation", analysis="branches", parameter="E", between=[0, 1], fixed={"A": threshold}
        )
        located = ["bifurcation_kind", "bifurcation_E", "bifurcation_x"]
        study.finding("values", part=part, variable=located, title=f"Bifurcations at A = {threshold}")
        study.plot("branches", name=part, part=part, title=f"Equilibria at A = {threshold} t")
