"""The least transmission, and the least advantage, that eradicate golden mussels."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

import sweep
from sweep.studies.golden_mussel._strains import PAIRS

MODEL = sweep.Model.load("mussel_competition")
OUTCOMES = ["wild strain wins", "coexistence", "eradication"]
RATES = {
    "r1_m": "more larvae",
    "b_m": "longer-lived adults",
    "lam_m": "faster maturation",
    "mu_m": "hardier larvae",
}
STARTS = {"infested": {"cleaned": 0}, "40% cleaned": {"cleaned": 0.4}}
DEADLINES: dict[str, dict[str, Any]] = {
    "by_formula": {"condition": "R_mix < 1", "until": 0},
    "in_10_years": {"condition": "P < threshold", "until": 3650, "dt": 5},
    "in_5_years": {"condition": "P < threshold", "until": 1825, "dt": 5},
}
RUN: dict[str, Any] = {"record": {"outcome": "outcome", "adults": "P", "G": "G", "R_mix": "R_mix"}, "dt": 5}


def main(study: sweep.Study) -> None:
    """Find the least values, compare single advantages, and show what a failed attempt leaves."""
    least_values(study)
    single_advantages(study)

    over = {"chi": {"from": 0.85, "to": 1, "step": 0.001}, "pair": PAIRS, "start": STARTS}
    study.run("residue", MODEL, over, until=3650, **RUN)
    study.plot("curves", part="residue", name="residue", variable="adults", title="After ten years")


def least_values(study: sweep.Study) -> None:
    """Search transmission and larval production at a site that is 90% cleaned, for each deadline."""
    least = {}
    for deadline, keys in DEADLINES.items():
        search: dict[str, Any] = {"analysis": "critical", "fixed": {"cleaned": 0.9}, **keys}
        study.run(deadline, MODEL, {"pair": PAIRS}, parameter="chi", between=(0.85, 1), **search)
        words = deadline.replace("_", " ")
        study.finding("values", part=deadline, digits=4, title=f"The least chi that eradicates, {words}")

        over = {"chi": {"from": 0.9, "to": 1, "step": 0.001}, "b_m": [0.01, 0.0085, 0.0075]}
        with warnings.catch_warnings():
            # At low transmission no production is enough, and the curves are meant to end there.
            warnings.filterwarnings("ignore", "No change in", sweep.SweepWarning)
            found = study.run(
                f"r1_m_{deadline}", MODEL, over, parameter="r1_m", between=(0.05, 0.2), **search
            )
        least[words] = found.r1_m
    joined = xr.concat(list(least.values()), xr.Variable("deadline", list(least)))
    axes = sweep.plot.curves(
        joined,
        x="chi",
        panels="b_m",
        xlim=[0.94, 1],
        ylim=[0.05, 0.15],
        ylabel="least larval production [1/day]",
    )
    study.save(np.asarray(axes).flat[0].figure, "least")


def single_advantages(study: sweep.Study) -> None:
    """Multiply each rate of growth, or divide each mortality, by the same factors."""
    factors = np.linspace(1, 2, 51)
    powers = {"r1_m": 1, "b_m": -1, "lam_m": 1, "mu_m": -1}
    results = []
    for rate, power in powers.items():
        values = MODEL.parameters[rate] * factors**power
        over = {"chi": {"from": 0.85, "to": 1, "step": 0.0025}, rate: values, "start": STARTS}
        # The stop spares an eradicated population a slide to the floor of the arithmetic.
        result = study.run(rate, MODEL, over, until=300 * 365, stop="P < 1e-30", **RUN)
        study.finding(
            "count", part=rate, variable="outcome", by="start", names=OUTCOMES, title=f"Better {rate} alone"
        )
        factor = np.round((result[rate].values / MODEL.parameters[rate]) ** power, 9)
        results.append(result.rename({rate: "factor"}).assign_coords(factor=factor))
    axes = sweep.plot.outcomes(
        xr.concat(results, xr.Variable("rate", list(powers)), join="outer"),
        "outcome",
        x="chi",
        y="factor",
        panels=["start", "rate"],
        names=OUTCOMES,
        colours=dict(zip(OUTCOMES, ["blue", "green", "black"], strict=True)),
        boundaries={"limit of invasion": "G = 1", "limit of eradication": "R_mix = 1"},
        labels=RATES,
        ylabel="factor of advantage",
    )
    study.save(np.asarray(axes).flat[0].figure, "advantages")
