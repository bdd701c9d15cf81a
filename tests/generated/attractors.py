"""Checks of equilibria and cycles against where the reference's runs settle."""

from dataclasses import replace

import numpy as np

import sweep
from tests.generated.cases import REFUSED, UNJUDGED, Finding, attempt, differing, verdict_on
from tests.generated.generator import generate_lasting

_PUSH = 1e-2  # in units of the states, which are of size 1 to 100
_WHOLE_CYCLES = 24  # a multiple of every period of the forcing


def _is_map(case):
    return "[n+1]" in case.text


def _element(result, state, suffix=""):
    """Return a variable of a result for one state, such as N[2]."""
    name, _, patch = state.rstrip("]").partition("[")
    return result[name + suffix].sel(i=int(patch)) if patch else result[name + suffix]


def _started_at(case, states, values):
    names = [state.replace("[", "_0[") if "[" in state else f"{state}_0" for state in states]
    return replace(case, fixed=case.fixed | dict(zip(names, map(float, values), strict=True)))


def _rest(case, states):
    """Return where a run comes to rest, or None if it does not clearly do so."""
    until = 400 if _is_map(case) else 120
    record = {state: f"series({state}, 1)" for state in states}
    run = case.changed(until=until, discard=until - 10, record=record).reference()
    if run.get("status", 1):
        return None
    path = np.array([run[state] for state in states])
    return path[:, -1] if np.ptp(path, axis=1).max() < 1e-5 else None


def _distance_later(case, states, start, place):
    """Return how far a run has gone from a place. It ends as soon as that is clearly far, or clearly near."""
    square = " + ".join(f"({state} - {value:.9f})^2" for state, value in zip(states, place, strict=True))
    distance = f"sqrt({square})"
    # A run may pass close by a saddle, or overshoot in a delayed map, so nearness takes time to show.
    clock = "n" if _is_map(case) else "t"
    stop = f"{distance} > {200 * _PUSH} or ({distance} < {_PUSH / 1000:.9f} and {clock} > 10)"
    settings = {"until": 200, "stop": stop, "record": {"distance": distance}}
    return _started_at(case, states, start).changed(**settings).reference().get("distance", _PUSH)


def _equilibria_point(case, states):
    within = dict.fromkeys(states, (0, None))
    call = replace(case, settings={"within": within}).call("equilibria")
    answer = attempt(sweep.equilibria, case.text, fixed=case.fixed, within=within)
    if not (found := answer.values):
        return Finding(REFUSED, answer.complaint, call)
    places = np.array([_element(found, state).values for state in states]).T
    rest, whys = _rest(case, states), []
    is_judged = rest is not None
    if is_judged and all(differing({"": rest}, {"": place}) for place in places):
        whys.append(f"a run rests at {rest}, which is not among {places.tolist()}")
    push = _PUSH * np.random.default_rng(0).uniform(0.3, 1, len(states))
    for place, is_stable, kind in zip(places, found.stable.values, found.kind.values, strict=True):
        if not 1 <= kind <= 5:  # The others are padding, or have a neutral mode.
            continue
        # A push that is against a bound is reflected. One that is unstable may attract from one side.
        ends = [_distance_later(case, states, abs(place + sign * push), place) for sign in (1, -1)]
        if is_stable and max(ends) > 100 * _PUSH:
            whys.append(f"{place} is called stable, but a run from beside it goes {max(ends):.3g} away")
        if not is_stable and max(ends) < _PUSH / 100:
            whys.append(f"{place} is called unstable, but runs return to it")
        is_judged |= max(ends) < _PUSH / 100 or max(ends) > 100 * _PUSH
    if found.continuum:  # Its warning is due, and only one point of the line is listed.
        return Finding(UNJUDGED, answer.complaint, call)
    if not (is_judged or whys):
        return Finding(UNJUDGED, "no run comes to rest", call)
    return verdict_on(answer, "; ".join(whys), call)


def equilibria(seed, count):
    """Runs rest at listed equilibria, return to the stable ones after a push, and leave the others."""
    case, points, states = generate_lasting(seed, count, has_cycles=False)
    return [_equilibria_point(replace(case, fixed=point), states) for point in points]


def _settled_cycle(case, states):
    """Return the period and the states' ranges and means, or None if a run does not clearly cycle."""
    until = 600 if _is_map(case) else 72
    record = {f"{state} {kind}": f"{kind}({state})" for state in states for kind in ("min", "max", "mean")}
    settings = {"until": until, "discard": until - _WHOLE_CYCLES, "record": record | {"period": "period()"}}
    run = dict(case.changed(**settings).reference())
    if run.pop("status", 1) or not _is_map(case) < run.get("period", 0) <= 8:
        return None
    cycles = _WHOLE_CYCLES / run["period"]
    is_whole = abs(cycles - round(cycles)) < 1e-4
    return {name: value for name, value in run.items() if is_whole or not name.endswith("mean")}


def _cycles_point(case, states):
    # Branches end on the bounds, so there they need no interpolation.
    between = (case.fixed["r"], round(1.1 * case.fixed["r"], 9))
    others = {name: value for name, value in case.fixed.items() if name != "r"}
    call = replace(case, settings={"longest": 8}, fixed=others).call("cycles", "r", between)
    # Identical patches can keep to a cycle that is unstable, so these start apart.
    true = _settled_cycle(_started_at(case, states, 17.0 + 3 * np.arange(len(states))), states)
    if true is None:
        return Finding(UNJUDGED, "the run does not clearly cycle", call)
    answer = attempt(sweep.cycles, case.text, "r", between, fixed=others, longest=8)
    if not (found := answer.values):
        return Finding(REFUSED, answer.complaint, call)
    listed = []
    for branch, point in np.argwhere(found.stable.values & (abs(found.r.values - between[0]) < 1e-6)):
        cycle = found.isel(branch=branch, point=point)
        values = {
            f"{state} {kind}": _element(cycle, state, f"_{kind}").item()
            for state in states
            for kind in ("min", "max", "mean")
        }
        # A cycle may be shorter than its forcing, whose period is then the one listed.
        turns = max(1, round(cycle.period.item() / true["period"]))
        listed.append(values | {"period": cycle.period.item() / turns})
    is_listed = any(not differing(cycle, true) for cycle in listed)
    why = (
        f"a run settles on { ({name: float(value) for name, value in true.items()}) }, not on any of {listed}"
    )
    return verdict_on(answer, "" if is_listed else why, call)


def cycles(seed, count):
    """The cycle on which a run settles is listed as stable, with its period, ranges and means."""
    case, points, states = generate_lasting(seed, count, has_cycles=True)
    return [_cycles_point(replace(case, fixed=point), states) for point in points]
