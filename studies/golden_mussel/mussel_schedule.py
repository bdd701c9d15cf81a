"""The cheapest schedule of releases against the golden mussel, beside a constant one (our extension)."""

import math
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

import sweep

MODEL = sweep.Model.load("mussel_competition").extend("""
every 90: Mm += size, released += size
size = 0          # adults in each release [kg/m²]
released(0) = 0   # adults released [kg/m²]
""")
PROBLEM: dict[str, Any] = {
    "analysis": "control",
    "within": {"size": (0, 0.35)},
    "objective": "final(released)  # adults released in all [kg/m²]",
    "best": "min",
    "subject_to": "final(Ms) <= threshold",
    "until": 2190,
    "record": {"wild": "series(Ms, 10)"},
}
CLEANED = {"cleaned": [0, 0.4, 0.7, 0.9]}


def main(study: sweep.Study) -> None:
    """Bring the wild adults below the threshold in six years, with a strain that has no advantage."""
    free = study.run("schedule", MODEL, CLEANED, every=90, **PROBLEM)
    constant = study.run("constant", MODEL, CLEANED, every=math.inf, **PROBLEM)
    study.report(savings(free, constant))
    study.save(comparison(free.sel(cleaned=0.7), constant.sel(cleaned=0.7)), "beside_constant")


def savings(free: xr.Dataset, constant: xr.Dataset) -> str:
    """Say what each way of releasing takes."""
    lines = ["Adults released in all [kg/m²]", "  cleaned  best schedule  best constant size  saving"]
    for cleaned, least, plain in zip(
        free.cleaned, free.objective.values, constant.objective.values, strict=True
    ):
        lines.append(f"  {float(cleaned):7.0%}  {least:13.3f}  {plain:18.3f}  {1 - least / plain:6.0%}")
    return "\n".join(lines)


def comparison(free: xr.Dataset, constant: xr.Dataset) -> Figure:
    """Draw the releases of both, and the wild adults that they leave."""
    figure = Figure((8.6, 3.7), layout="constrained")
    releases, wild = figure.subplots(1, 2)
    days = free.time.values[1:-1]
    looks = (free, "best schedule", "#0072b2", -18), (constant, "best constant size", "#e69f00", 18)
    for result, name, colour, shift in looks:
        label = f"{name}: {float(result.objective):.2f} kg/m² in all"
        sizes = result["size"].sel(time=days, method="ffill")
        releases.bar((days + shift) / 365, sizes, 36 / 365, color=colour, label=label)
        wild.semilogy(result.time_wild / 365, result.wild, color=colour)
    wild.axhline(MODEL.parameters["threshold"], color="0.3", linestyle=":", label="threshold")
    releases.set(xlabel="time [year]", ylabel="adults in each release [kg/m²]")
    wild.set(xlabel="time [year]", ylabel="wild adults [kg/m²]")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
