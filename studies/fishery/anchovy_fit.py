"""The anchovy fitted to its own censuses and catches, and the risk of each harvest rule given that doubt."""

import warnings
from typing import Any

import pandas as pd
import xarray as xr

import sweep
from sweep.studies.fishery._anchovy import observations

# Recruitment levels off as Beverton and Holt's does. The rest of a year's change is noise, of spread s.
STOCK = """
n >= 0                                   # time [year]
R = a*known/(1 + (a - 1)*known/K)        # stock before the catch [million t]
MSY = K*(sqrt(a) - 1)/(sqrt(a) + 1)      # maximum sustainable yield [million t]
a = 5                                    # growth factor when rare
K = 20                                   # unfished stock [million t]
s = 0.5                                  # yearly noise
"""
# Each census is forecast from the one before it, through any years that the table skips.
FROM_EACH_CENSUS = """
x[n+1] = max(0, R - catch)               # stock [million t]
x[1960] = 2.63
known = where(census > 0, census, x)     # stock, as counted or else as forecast [million t]
census = data(steps)                     # counted stock, or 0 [million t]
catch = data(steps)                      # catch [million t]
"""
# The fleet takes a share of what a survey finds above a reserve. The survey's error is assumed.
UNDER_A_RULE = """
x[n+1] = max(0, R - catch)*lognormal(0, s)
x[0] = 8.75
known = x
catch = min(R, share*max(0, R*lognormal(0, 0.25) - reserve))
share = 0.5                              # share of the surplus that is caught
reserve = 5                              # stock that is never fished [million t]
"""
OBSERVED = "stock ~ lognormal(log(x), s)  # stock [million t]"
RANGES = {"a": (1, 30), "K": (5, 60), "s": (0.05, 2)}
# With nine forecasts and a fitted spread, it takes this level to cover 95%, by the F distribution.
LEVEL = 0.978
RULES = {"share": {"from": 0, "to": 1, "step": 0.025}, "reserve": {"from": 0, "to": 16, "step": 0.5}}
FUTURE = {
    "risk": "probability(min(x) < 1)  # risk of collapse",
    "harvest": "average(mean(catch))  # average catch [million t]",
}


def main(study: sweep.Study) -> None:
    """Fit the curve, then run every harvest rule with the fit's draws."""
    settings: dict[str, Any] = {"observed": OBSERVED, "within": RANGES, "level": LEVEL, "draws": 2000}
    settings |= {"data": yearly(observations()), "record": {"MSY": "MSY"}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The interval of .* ends on a bound")  # The verdict marks those.
        fit = study.run("fit", STOCK + FROM_EACH_CENSUS, analysis="fit", **settings)
    study.report(verdict(fit))
    study.plot("fit", name="fit", title="Each census, forecast from the one before")

    study.run("rules", STOCK + UNDER_A_RULE, RULES, until=20, draws="fit", record=FUTURE)
    some = {"share": [0, 0.4, 0.6], "reserve": [0, 4, 8]}
    study.finding("values", part="rules", variable=list(FUTURE), at=some, digits=2, title="Some rules")
    title = "The risk of falling below 1 million t within 20 years"
    study.plot("probability", name="risk", part="rules", title=title, levels=[0.1, 0.25, 0.5, 0.9])


def verdict(fit: xr.Dataset) -> str:
    """Say what was found, and how far it can be trusted."""
    lines = ["Maximum likelihood, with 95% intervals; * marks one that the searched ranges cut short"]
    for name, status in fit.interval_status.to_series().items():
        best, low, high = (float(fit[f"{name}{end}"]) for end in ("", "_low", "_high"))
        lines.append(f"  {name} = {best:.3g}, from {low:.3g} to {high:.3g}" + "*" * bool(status))
    return "\n".join(
        [
            *lines,
            "The catches of four years are guessed, and the stock is itself rescaled catch per unit effort.",
            "The lower ends rest on those guesses, so no quota should rest on these rows.",
        ]
    )


def yearly(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for every year. The catches of skipped years are our guess: a straight line between."""
    rows = table[["catch", "stock"]].reindex(range(table.index[0], table.index[-1] + 1))
    # The first census starts the run, so it is no forecast.
    return rows.assign(catch=rows.catch.interpolate(), census=rows.stock.fillna(0), stock=rows.stock[1:])
