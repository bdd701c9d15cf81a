"""Where the logistic and Ricker maps double their period, and where period 3 begins."""

from typing import Any

import numpy as np
import xarray as xr

import sweep

SPANS = {"logistic_map": (2.5, 3.85), "ricker": (1.5, 3.15)}
PERIODS = (1, 2, 4, 8, 16, 32)
# Exponents are exact when they are averaged over whole cycles, here 960 steps.
SETTINGS: dict[str, Any] = {
    "until": 20960,
    "discard": 20000,
    "record": {"period": "period()", "exponent": "lyapunov()"},
}


def rates(model: str) -> dict[str, np.ndarray]:
    """Return an axis with several points in even the narrowest window."""
    return {"r": np.arange(*SPANS[model], 5e-5)}


def window_edge(result: xr.Dataset, period: int, multiplier: int) -> float:
    """Return the r at which the first cycle of this period is born (multiplier 1) or doubles (-1).

    Orbits settle too slowly at the edge itself. Inside the window the exponent gives the cycle's
    multiplier, of which r is a smooth function, so a polynomial carries r to the edge.
    """
    found = np.flatnonzero(result["period"].values == period)
    window = result.isel(r=found[found - found[0] == np.arange(len(found))])
    size = np.exp(period * window["exponent"].values)
    side = np.sign(size.argmin() - np.arange(len(size)))
    usable = (side == multiplier) & (size < 0.95)
    return float(np.polynomial.Polynomial.fit(size[usable], window["r"].values[usable], 6)(1))


def accumulation(result: xr.Dataset) -> float:
    """Return the limit of the doublings, whose gaps shrink geometrically (Aitken's extrapolation)."""
    a, b, c = (window_edge(result, period, -1) for period in PERIODS[-3:])
    return c + (c - b) ** 2 / ((b - a) - (c - b))


def main(study: sweep.Study) -> None:
    """Sweep each map once, and read the bifurcations from its periods and exponents."""
    for model in SPANS:
        result = study.run(model, model, rates(model), **SETTINGS)
        flips = [window_edge(result, period, -1) for period in PERIODS]
        events = {f"period {period} doubles": r for period, r in zip(PERIODS, flips, strict=True)}
        events |= {"chaos begins": accumulation(result), "period 3 begins": window_edge(result, 3, 1)}
        lines = [f"  {event:<18} at r = {r:.7f}" for event, r in events.items()]
        gaps = np.diff(flips)
        study.report("\n".join([model, *lines, f"  The last gap shrinks {gaps[-2] / gaps[-1]:.3f} times."]))
