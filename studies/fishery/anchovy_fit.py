"""The anchovy's recruitment fitted to its own censuses and catches, and how little ten rows can tell."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import sweep
from sweep.studies.fishery._anchovy import observations

# Each census is forecast from the one before it, through any years that the table skips.
FROM_EACH_CENSUS = """
x[1960] = 2.63
R = k1 + k2*known + k3*known^2           # recruitment [million t]
known = where(census > 0, census, x)     # stock, as counted or else as forecast [million t]
census = data(steps)                     # counted stock, or 0 [million t]
h = catch
catch = data(steps)                      # catch [million t]
"""
RANGES = {"k1": (-15, 15), "k2": (-2, 8), "k3": (-0.6, 0.4)}
SQUARES = "misfit((x - stock)^2)  # sum of squares [million t²]"
# Nine forecasts fit three parameters. The 95% interval is then where the squares are within F(1, 6)/6 of the
# least, were the errors normal and independent.
NEAR = 5.987 / 6


def main(study: sweep.Study) -> None:
    """Fit the three coefficients, then profile the one that limits the stock."""
    table, model = observations(), sweep.Model.load("anchovy_map").extend(FROM_EACH_CENSUS)
    settings: dict[str, Any] = {"analysis": "optimum", "objective": SQUARES, "best": "min", "until": 1973}
    settings["data"] = yearly(table)
    record = {"forecast": "series(x, 1)  # forecast stock [million t]"}
    fit = study.run("fit", model, within=RANGES, near=NEAR, record=record, **settings)
    study.report(verdict(fit, table.stock.iloc[1:]))
    marks = {"x": list(table.index), "y": list(table.stock), "label": "counted"}
    study.plot("series", name="forecasts", marks=[marks], title="Each census, forecast from the one before")
    study.plot("optimum", name="ranges", title="95% intervals of the coefficients")

    curvatures = {"k3": {"from": -0.6, "to": 0.4, "step": 0.01}}
    others = {name: ends for name, ends in RANGES.items() if name != "k3"}
    study.run("profile", model, curvatures, within=others, **settings)
    limits = [{"y": float(fit.objective) * (1 + NEAR), "label": "95% limit"}]
    study.plot("curves", name="profile", part="profile", variable="objective", marks=limits)


def verdict(fit: xr.Dataset, counted: pd.Series) -> str:
    """Say what was found, and how far it can be trusted."""
    lines = ["Least squares, with 95% intervals; * marks an end that only the searched range sets"]
    for name, searched in RANGES.items():
        ends = (float(fit[f"{name}_{end}"]) for end in ("low", "high"))
        interval = " to ".join(f"{end:.3g}" + "*" * (end in searched) for end in ends)
        lines.append(f"  {name} = {float(fit[name]):.3g}, from {interval}")
    least, spread = float(fit.objective), ((counted - counted.mean()) ** 2).sum()
    return "\n".join(
        [
            *lines,
            f"The forecasts err by about {np.sqrt(least / 6):.1f} million t.",
            f"Their squares come to {least:.1f}, and those of a constant stock to {spread:.1f}.",
            "The catches of four years are guessed, and the stock is itself rescaled catch per unit effort.",
            "So these rows do not determine the curve, and no quota should rest on it.",
        ]
    )


def yearly(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for every year. The catches of skipped years are our guess: a straight line between."""
    rows = table[["catch", "stock"]].reindex(range(table.index[0], table.index[-1] + 1))
    return rows.assign(catch=rows.catch.interpolate(), census=rows.stock.fillna(0))
