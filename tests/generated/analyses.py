"""Checks of noisy runs, elasticities and fits, each against an answer that is known another way."""

import re
from dataclasses import replace

import numpy as np

import sweep
from tests.generated import generator
from tests.generated.cases import (
    FALSELY_FLAGGED,
    ILL_CONDITIONED,
    NUDGES,
    REFUSED,
    UNJUDGED,
    Finding,
    attempt,
    describe,
    differing,
    gaps,
    tolerance,
    verdict_on,
)

_REPLICATES, _STANDARD_ERRORS = 4000, 5.5
_STEP_BIAS = 5  # Euler's and the leap's relative errors, for each unit of dt, at rates of about 1
_WIDE = 1e-3


def _noisy_point(case):
    record = {name: f"average({formula})" for name, formula in case.settings["record"].items()}
    noisy = case.changed(record=record, replicates=_REPLICATES)
    answer, readings = noisy.run(), [case.reference(), case.reference(is_late=True)]
    found = answer.values
    if not found or not all(readings):
        return Finding(UNJUDGED if found else REFUSED, answer.complaint, noisy.call())
    if found["status"]:
        return Finding(FALSELY_FLAGGED, answer.complaint, noisy.call())

    def is_off(name, true):
        bias = _STEP_BIAS * case.settings.get("dt", 0) * np.nanmax(abs(true), initial=0)
        # A mean that is made of a few rare events has no useful standard error.
        chance = _STANDARD_ERRORS * (np.nan_to_num(found[f"{name}_se"]) + 1 / _REPLICATES)
        return (gaps(found[name], true) > tolerance(true) + bias + chance).any()

    off = [name for name in record if all(name in true and is_off(name, true[name]) for true in readings)]
    if off and any(differing(case.reference(*nudge), readings[0]) for nudge in NUDGES):
        return Finding(ILL_CONDITIONED, "", noisy.call())
    whys = [f"{record[name]} is {found[name].round(3)}, not {readings[0][name].round(3)}" for name in off]
    return verdict_on(answer, "; ".join(whys), noisy.call())


def noise(seed, count):
    """The average of a linear model's noisy runs is its exact mean."""
    case, points = generator.generate_noisy(seed, count)
    return [_noisy_point(replace(case, fixed=point)) for point in points]


def _wide_elasticities(case, parameter, is_late):
    """Return each record's elasticity, where differences to both sides and of two widths agree on it."""

    def at(share):
        moved = {parameter: case.fixed[parameter] * (1 + share)}
        return replace(case, fixed=case.fixed | moved).reference(is_late=is_late)

    middle, runs = case.reference(is_late=is_late), {k: at(k * _WIDE) for k in (-2, -1, 1, 2)}
    found = {}
    for name in middle.keys() - {"status"}:
        if abs(middle[name]) > 1e-2 and all(name in run for run in runs.values()):
            slopes = {k: (run[name] / middle[name] - 1) / (k * _WIDE) for k, run in runs.items()}
            left, right = 2 * slopes[-1] - slopes[-2], 2 * slopes[1] - slopes[2]
            if abs(left - right) < tolerance(left) / 3 and abs(slopes[1] - slopes[-1]) < 0.02 * (
                abs(left) + 0.1
            ):
                found[name] = (left + right) / 2
    return found


def _elastic_point(case, parameter):
    answer = attempt(sweep.elasticity, case.text, [parameter], fixed=case.fixed, **case.settings)
    call = case.call("elasticity", [parameter])
    if not answer.values:
        return Finding(REFUSED, answer.complaint, call)
    found = {name: answer.values[name].values[0] for name in case.settings["record"]}
    true = _wide_elasticities(case, parameter, is_late=False)
    if not true:
        return Finding(ILL_CONDITIONED, "no record is smooth here", call)
    if off := differing(found, true):
        late = _wide_elasticities(case, parameter, is_late=True)
        off = [name for name in off if name in differing(found, late)]
    # The manual allows NaN where a change moves an event past a record's time.
    if off and all(np.isnan(found[name]) for name in off):
        return Finding(FALSELY_FLAGGED, "; ".join(describe(case, name, found, true) for name in off), call)
    return verdict_on(answer, "; ".join(describe(case, name, found, true) for name in off), call)


def elasticity(seed, count):
    """Elasticities agree with wide differences of the reference's runs."""
    draft = generator.model(seed)
    record = {
        kind: draft.spelled(generator.record(draft, kind))
        for kind in ("final", "mean", "max", "integral", "first")
    }
    case = draft.case(record=record | {"stock": draft.one("final(N@)")})
    # A map's times are whole. The others are moved off their round values, at which records have kinks.
    names = [name for name in draft.options if not (draft.is_map and re.match("date|gap", name))]
    findings = []
    for k, point in enumerate(draft.points(count)):
        name = names[k % len(names)]
        point[name] = round(point[name] * 1.037, 9) or 0.137
        findings.append(_elastic_point(replace(case, fixed=point), name))
    return findings


def _fitted_point(case, quantity, times, within):
    true = case.reference()
    if true.get("status", 1) or any(
        differing(case.reference(*nudge), true) for nudge in [*NUDGES[:2], (0, 0, True)]
    ):
        return Finding(ILL_CONDITIONED if true else UNJUDGED, "the data are not well defined", case.call())
    data = [*case.settings.get("data", []), {"time": times, "seen": true["path"].round(7).tolist()}]
    objective, fixed = (
        f"misfit(({quantity} - seen)^2)",
        {k: v for k, v in case.fixed.items() if k not in within},
    )
    search = replace(
        case, settings={"until": case.settings["until"], "data": data, "best": "min"}, fixed=fixed
    )
    answer = attempt(sweep.optimum, case.text, within, objective, fixed=fixed, **search.settings)
    call = search.call("optimum", within, objective)
    if not answer.values:
        return Finding(REFUSED, answer.complaint, call)
    found = {name: answer.values[name].item() for name in within}
    made = {name: case.fixed[name] for name in within}
    if not differing(found, made):
        return verdict_on(answer, "", call)
    why = f"{found} with a misfit of {answer.values.objective.item():.3g}, not {made}"
    if np.isfinite([*found.values()]).all() and not differing(
        replace(case, fixed=fixed | found).reference(), true
    ):
        return Finding(ILL_CONDITIONED, f"other values fit as well: {why}", call)
    # No search is promised a minimum that is narrower than the spacing of its samples.
    for name, (low, high) in within.items():
        for sign in (1, -1):
            near = replace(
                case, fixed=case.fixed | {name: case.fixed[name] + sign * (high - low) / 200}
            ).reference()
            if np.sum((near.get("path", np.inf) - true["path"]) ** 2) > answer.values.objective.item():
                return Finding(ILL_CONDITIONED, f"the minimum is too narrow: {why}", call)
    return verdict_on(answer, why, call)


def fit(seed, count):
    """A fit to exact data, made by the reference, recovers the values that made them."""
    draft = generator.model(seed)
    quantity, every = draft.one("N@"), 1 if draft.is_map else 0.5
    case = draft.case(record={"path": f"series({quantity}, {every})"})
    times = [k * every for k in range(round(draft.until / every) + 1)]
    boxes = {
        "r": (0, 3),
        "start": (1, 100),
        "E": (0, 3 - 2.5 * draft.is_map),
        "kept": (0.1, 1),
        "added": (0, 30),
    }
    others = [name for name in boxes if name in draft.options and name != "r"]
    findings = []
    for k, point in enumerate(draft.points(count)):
        within = {name: boxes[name] for name in ["r", draft.pick(others)][: 1 + k % 2]}
        point |= {name: round(point[name] * 1.037, 9) for name in within}
        findings.append(_fitted_point(replace(case, fixed=point), quantity, times, within))
    return findings
