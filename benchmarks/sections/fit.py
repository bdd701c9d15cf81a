"""Fits with profile-likelihood intervals, against lmfit over SciPy's `odeint`."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import sweep
from benchmarks import report
from benchmarks.harness import Disagreement, Effort, best_times, require
from benchmarks.sections import Ratios

_SIR = """
dS/dt = -beta*S*I/763; dI/dt = beta*S*I/763 - gamma*I
S(0) = 762; I(0) = 1; beta = 2; gamma = 0.5
"""
_DAYS, _TRUE = np.arange(15.0), {"beta": 1.69, "gamma": 0.476}
_RANGES, _GUESS = {"beta": (0, 5), "gamma": (0, 2)}, {"beta": 1.5, "gamma": 0.5}
_FITS, _LEVEL = 100, 0.95
_AGREEMENT = 1e-3  # lmfit places an end to about 1e-4 of its value


def main(effort: Effort) -> Ratios:
    """Print the time of one fit and of a hundred, with their intervals."""
    counts = np.random.default_rng(0).poisson(_infected(**_TRUE), (_FITS, len(_DAYS) - 1)).astype(float)
    data = xr.Dataset({"in_bed": (("school", "time"), counts)}, {"school": range(_FITS), "time": _DAYS[1:]})
    ours = partial(sweep.fit, _SIR, "in_bed ~ poisson(I)", _RANGES, threads=1, progress=False)
    some = range(0, _FITS, 25 if effort.is_quick else 10)

    found = ours(data=data)
    names = [name + end for name in _RANGES for end in ("_low", "", "_high")]
    error = max(abs(_lmfit(counts[k]) / [found[name].values[k] for name in names] - 1).max() for k in some)
    if not error < _AGREEMENT:
        raise Disagreement(f"The estimates and intervals differ from lmfit's by a share of {error:.0e}.")

    calls = {
        "lmfit": lambda: _lmfit(counts[0]),
        "one": partial(ours, data=data.isel(school=0, drop=True).to_dataframe()),
        "lmfit, many": lambda: [_lmfit(counts[k]) for k in some],
        "many": partial(ours, data=data),
    }
    seconds = best_times(calls, effort.repeats)
    print(
        f"An SIR fitted to 14 Poisson counts, with {_LEVEL:.0%} profile intervals for both rates. The "
        f"answers agree to a share of {error:.0e}. lmfit starts from a good guess, and popsweep searches "
        f"the whole box. lmfit's time for {_FITS} fits is scaled from {len(some)}.\n"
    )
    peer = {"one": seconds["lmfit"], "many": seconds["lmfit, many"] * _FITS / len(some)}
    ratios = {name: peer[name] / seconds[name] for name in peer}
    report.table(
        ["Work", "lmfit over `odeint`", "popsweep", "popsweep's speed", "Target"],
        [
            [
                label,
                *map(report.duration, (peer[x], seconds[x])),
                report.times(ratios[x]),
                report.at_least(ratios[x], target),
            ]
            for x, label, target in (("one", "One fit", 5), ("many", f"{_FITS} fits", 50))
        ],
    )
    return {"lmfit, fits": {"one fit": ratios["one"], f"{_FITS} fits": ratios["many"]}}


def _infected(beta: float, gamma: float) -> np.ndarray:
    def sir(y: np.ndarray, t: float) -> tuple[float, float]:
        susceptible, infected = y.tolist()  # Python's floats are quicker than NumPy's.
        infections = beta * susceptible * infected / 763
        return -infections, infections - gamma * infected

    return require("scipy.integrate").odeint(sir, [762, 1], _DAYS)[1:, 1]


def _lmfit(counts: np.ndarray) -> np.ndarray:
    """Return each rate's low end, estimate and high end.

    Deviance residuals let Levenberg and Marquardt's method, lmfit's quickest, maximise the likelihood.
    """
    lmfit, special = require("lmfit"), require("scipy.special")

    def residuals(rates: Any) -> np.ndarray:
        means = _infected(float(rates["beta"].value), float(rates["gamma"].value))
        return np.sign(counts - means) * np.sqrt(2 * abs(special.kl_div(counts, means)))

    def level(best: Any, other: Any) -> float:
        return special.chdtr(1, max(other.chisqr - best.chisqr, 0))

    minimiser = lmfit.Minimizer(residuals, lmfit.create_params(**_GUESS), scale_covar=False)
    intervals = lmfit.conf_interval(minimiser, minimiser.minimize(), sigmas=[_LEVEL], prob_func=level)
    return np.array([value for name in _RANGES for _, value in intervals[name]])
