"""Where the logistic and Ricker maps double their period, and where period 3 begins."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

import sweep

SPANS = {"logistic_map": (2.5, 3.85), "ricker": (1.5, 3.15)}
PERIODS = (1, 2, 4, 8, 16, 32)


def window_edge(cycles: xr.Dataset, period: int, multiplier: int) -> float:
    """Return the r at which the first cycle of this period is born (multiplier 1) or doubles (-1)."""
    kinds = cycles["bifurcation_kind"]
    code = kinds.flag_values[kinds.flag_meanings.split().index("fold" if multiplier == 1 else "flip")]
    is_meant = (kinds == code) & (cycles["bifurcation_period"] == period)
    return float(cycles["bifurcation_r"].where(is_meant).min())


def accumulation(flips: Sequence[float]) -> float:
    """Return the limit of the doublings, whose gaps shrink geometrically (Aitken's extrapolation)."""
    a, b, c = flips[-3:]
    return c + (c - b) ** 2 / ((b - a) - (c - b))


def main(study: sweep.Study) -> None:
    """Follow each map's cycles, and read Feigenbaum's ratio from their flips."""
    for model, span in SPANS.items():
        cycles = study.run(model, model, analysis="cycles", parameter="r", between=span, longest=PERIODS[-1])
        flips = [window_edge(cycles, period, -1) for period in PERIODS]
        gaps = np.diff(flips)
        ratios = ["", *(f"  the next gap is {ratio:.4f} times shorter" for ratio in gaps[:-1] / gaps[1:]), ""]
        lines = [
            f"  {f'period {period} doubles':<18} at r = {r:.10f}{ratio}"
            for period, r, ratio in zip(PERIODS, flips, ratios, strict=True)
        ]
        lines.append(f"  {'chaos begins':<18} at r = {accumulation(flips):.7f}")
        lines.append(f"  {'period 3 begins':<18} at r = {window_edge(cycles, 3, 1):.10f}")
        study.report("\n".join([model, *lines]))
        study.plot("branches", name=model, part=model, title="Cycles of period 1 to 32")
