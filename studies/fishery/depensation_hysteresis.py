"""A collapsed stock returns only at a much lower effort, or never."""

import numpy as np

import sweep

THRESHOLDS = [-100, -20, 20]  # pure compensation, depensation, critical depensation
EFFORTS = np.arange(441) / 200
STRAYS = 1e-6  # t/year, so that there is always a remnant to recover from
LEGS = {"up": "effort rising", "down": "effort falling"}


def main(study: sweep.Study) -> None:
    """Raise the effort in stages of 1000 years, then lower it from the stock that is left."""
    over, record = {"A": THRESHOLDS, "E": EFFORTS}, {"stock": "x  # stock [t]", "present": "x > 0.1"}
    fixed = {"inflow": STRAYS}
    study.run("loop", "depensation", over, record=record, fixed=fixed, until=1000, carry="E", both_ways=True)
    for direction, leg in LEGS.items():
        at, names = {"direction": direction}, ["lost", "present"]
        study.finding("intervals", variable="present", at=at, by="A", names=names, title=leg.capitalize())
    shown = {"A": [-20, 20], "E": {"from": 0, "to": 1}}
    labels = LEGS | {"A": "depensation threshold A [t]"}
    study.plot("curves", name="loop", variable="stock", x="E", at=shown, panels="A", labels=labels)

    for part, threshold in {"depensation": -20, "critical": 20}.items():
        study.run(
            part, "depensation", analysis="branches", parameter="E", between=[0, 1], fixed={"A": threshold}
        )
        located = ["bifurcation_kind", "bifurcation_E", "bifurcation_x"]
        study.finding("values", part=part, variable=located, title=f"Bifurcations at A = {threshold}")
        study.plot("branches", name=part, part=part, title=f"Equilibria at A = {threshold} t")
