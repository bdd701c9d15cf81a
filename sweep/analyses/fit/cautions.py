"""The warnings of a fit. They are read from its result, so a stored one gives them again."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from sweep.analyses.fit.fitter import EFFECTIVE_DRAWS, ESTIMATE, INTERVAL_STATUS, RHAT, stem_of
from sweep.analyses.fit.impossibility import why_impossible
from sweep.analyses.fit.intervals import Interval, drop_of
from sweep.analyses.fit.planning import FitPlan
from sweep.analyses.fit.sampling import LARGEST_RHAT
from sweep.execution.work import new_flag
from sweep.grid.grid import Grid
from sweep.kernels.ir.expr import named_input
from sweep.kernels.model.status import FIRST_FAILURE
from sweep.language.semantics.equations import input_name

_SIGNIFICANCE, _NOTABLE_DISPERSION = 1e-3, 1.5
_SHORT_COVERAGE = 0.03
_OF_INTERVALS = {
    Interval.NOT_IDENTIFIABLE: (
        "The data cannot fix {names}{place}: the likelihood is flat, or nearly, right across what `within` "
        "allows. Only the ranges set those intervals. Give one parameter a value in `fixed`, or add other "
        "data."
    ),
    Interval.ON_BOUND: (
        "The interval of {names} ends on a bound of `within`{place}, so the range sets it and not the data. "
        "Other intervals may then be too narrow. Widen the range, unless the bound is a real limit."
    ),
    Interval.NOT_CONVERGED: (
        "The search for the interval of {names} did not converge{place}, so it may be too narrow. The "
        "likelihood or the record has steps, kinks or a long curved ridge. Compare with `draws`, or "
        "profile it with `over`."
    ),
}


def cautions(plan: FitPlan, result: xr.Dataset) -> Iterator[str]:
    """Yield each warning."""
    grid, is_sound = plan.job.grid, result["status"].values < FIRST_FAILURE
    if not is_sound.all():
        place = np.argwhere(~is_sound)[0]
        point = {
            x: own[k] for axis, k in zip(grid.axes, place, strict=True) for x, own in axis.columns.items()
        }
        cause, _ = why_impossible(plan.fitter.surface(point, new_flag()), 0)
        yield f"The likelihood is zero wherever it was tried{_place(grid, ~is_sound)}. {cause}"
    status, names = result[INTERVAL_STATUS].values, result[ESTIMATE].values
    for kind, message in _OF_INTERVALS.items():
        if (is_so := (status == kind) & is_sound[..., None]).any():
            which = names[is_so.reshape(-1, len(names)).any(axis=0)]
            yield message.format(names=_listed(which), place=_place(grid, is_so.any(axis=-1)))
    counts = [
        result[f"{stem_of(x)}_observed"].notnull().values.sum(axis=-1) for x in plan.runs.records.observations
    ]
    if is_sound.any():
        yield from _of_dispersion(plan, result, counts)
        yield from _of_few_rows(plan, [int(count[is_sound].min()) for count in counts])
    if draws := plan.fitter.draws:
        effective, rhat = result[EFFECTIVE_DRAWS].values, result[RHAT].values
        if (is_poor := (rhat > LARGEST_RHAT) | (effective < min(draws / 2, 1000))).any():
            yield (
                f"The draws have not converged{_place(grid, is_poor)}: R-hat is {rhat[is_poor].max():.2f}, "
                f"and they count as about {effective[is_poor].min():.0f} independent ones. The likelihood "
                "has a long curved ridge or several peaks. Fix a parameter, narrow the ranges, or fit a "
                "combination that the data fix."
            )


def _of_dispersion(plan: FitPlan, result: xr.Dataset, counts: Sequence[np.ndarray]) -> Iterator[str]:
    """Small counts mislead both the deviance and Pearson's statistic, but differently, so both must agree."""
    from scipy.special import chdtrc

    for statement, count in zip(plan.runs.records.observations, counts, strict=True):
        if f"{(stem := stem_of(statement))}_deviance" not in result:
            continue
        deviance, dispersion = result[f"{stem}_deviance"].values, result[f"{stem}_dispersion"].values
        freedom = np.asarray(count * (1 - len(plan.fitter.problem.box) / np.maximum(sum(counts), 1)))
        chance = chdtrc(freedom, np.minimum(deviance, dispersion * freedom))
        if (is_over := (chance < _SIGNIFICANCE / chance.size) & (dispersion > _NOTABLE_DISPERSION)).any():
            first = tuple(np.argwhere(is_over)[0])
            mean = statement.subject if statement.distribution == "poisson" else "mean"
            yield (
                f"The counts of '{statement.name}' are overdispersed{_place(plan.job.grid, is_over)}: the "
                f"deviance is {deviance[first]:.0f} on {freedom[first]:.0f} degrees of freedom. So the "
                f"intervals are too narrow, by a factor of about {dispersion[first] ** 0.5:.1f}. Improve "
                f"the model, or write {statement.name} ~ negbin({mean}, k) and give k a range in `within`."
            )


def _of_few_rows(plan: FitPlan, counts: Sequence[int]) -> Iterator[str]:
    """Chi-squared takes a fitted spread as known. For a linear model with normal errors, F is exact."""
    from scipy.special import chdtr, fdtr, fdtri

    fitted, level = {named_input(input_name(name)) for name in plan.fitter.problem.box}, plan.fitter.level
    spreads = [x.spread_inputs & fitted for x in plan.runs.records.observations]
    rows = sum(counts)
    if not any(spreads):
        return
    if (freedom := rows - len(fitted) + sum(map(bool, set(spreads)))) < 1:
        yield f"{rows} observations cannot fix {len(fitted)} parameters, a spread among them. Fix some."
    elif (cover := fdtr(1, freedom, freedom * math.expm1(2 * drop_of(level) / rows))) < min(
        level, 0.95
    ) - _SHORT_COVERAGE:
        better = chdtr(1, rows * math.log1p(fdtri(1, freedom, level) / freedom))
        yield (
            f"With only {rows} observations and a fitted spread, these {100 * level:.4g}% intervals cover "
            f"the true value about {cover:.0%} of the time. To make up for that, give "
            f"level={better:.{_digits(better)}f}."
        )


def _digits(level: float) -> int:
    return 1 - math.floor(math.log10(max(1 - level, 1e-12)))


def _listed(names: Sequence[str] | np.ndarray) -> str:
    *first, last = (f"'{name}'" for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def _place(grid: Grid, is_so: np.ndarray) -> str:
    """Say at how many points something holds, and name the first."""
    if not grid.axes:
        return ""
    first = zip(grid.axes, np.argwhere(is_so)[0], strict=True)
    labels = ", ".join(
        f"{axis.name} {axis.labels[k]:{'g' * (axis.labels.dtype.kind == 'f')}}" for axis, k in first
    )
    return f" in {is_so.sum():,} of {is_so.size:,} fits (first for {labels})"
