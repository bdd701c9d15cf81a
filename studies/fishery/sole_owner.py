"""The sole owner's best catches, found by optimal control, beside the published golden rule."""

from typing import Any

import sweep

# The published policy gives way to a catch that may be anything up to h_max, at any time.
MODEL = sweep.Model.load("optimal_harvest").extend("h = 0   # catch [whales/year]")
PROBLEM: dict[str, Any] = {
    "analysis": "control",
    "within": {"h": (0, 20000)},
    "objective": "integral(income)  # present value [money]",
    "until": 100,
    # By year 45 the stock has arrived, and at 55 the end of the lease is still too far off to matter.
    "record": {
        "found": "integral(x*(45 <= t and t < 55))/10  # stock that is held [whales]",
        "formula": "x_opt",
    },
}
RATES = [0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2]
COSTS = [10000, 40000, 100000, 200000]


def main(study: sweep.Study) -> None:
    """Solve over the discount rate and the cost, and compare the stock that is held with the formula."""
    best = study.run("best", MODEL, {"delta": RATES, "c": COSTS}, **PROBLEM)
    title = "The stock in the middle of a lease of 100 years, and by equation 4.3.9"
    study.finding("values", variable=["found", "formula"], at={"c": 40000}, digits=6, title=title)
    gap = float(abs(best.found / best.formula - 1).max())
    study.report(f"Over all {best.found.size} rates and costs, they differ by a share of at most {gap:.0e}.")
    labels = {"costate_x": "present value of a whale [money/whale]"}
    study.plot("control", name="paths", at={"c": 40000, "delta": [0.01, 0.05, 0.2]}, labels=labels)

    over = {"delta": {"from": 0, "to": 0.21, "step": 0.002}, "c": COSTS}
    study.run("formula", MODEL, over, record={"stock": "x_opt"}, until=0)
    found = best.found.stack(point=["delta", "c"])
    marks = {
        "x": found.delta.values.tolist(),
        "y": found.values.tolist(),
        "label": "found by optimal control",
    }
    study.plot("curves", name="golden_rule", part="formula", x="delta", marks=[marks], ylim=[0, 320000])
