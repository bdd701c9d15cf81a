"""Compares default results on long runs of communities, of every size, with the oracle's."""

import math
from dataclasses import replace

import numpy as np

from tests.generated.cases import (
    FALSELY_FLAGGED,
    FLAGGED,
    ILL_CONDITIONED,
    REFUSED,
    RIGHT,
    UNJUDGED,
    WRONG,
    Case,
    Finding,
)
from tests.generated.communities import oracle
from tests.generated.communities.generator import case

_CLOSE = (
    0.01  # as a share; a value that has fallen very far may also be off by 1e-4 of its fall in logarithms
)
_NOTHING = math.log(1e-270)
_NUDGE = 1e-6
_SETTLING = 20  # periods


def _misfits(model, found, true):
    """Return how many tolerances apart two sets of logarithms are, by name."""
    size, catch = math.log(model.values["K"]), math.log(model.values["E"] * model.values["K"] * 1e-12)
    misfits = {}
    for name, value in true.items():
        # The oracle's smoothed thresholds let a trace of catch through.
        floor = catch if name == "mean_catch" else _NOTHING
        gap = abs(max(found[name], floor) - max(value, floor))
        misfits[name] = gap / (_CLOSE + 1e-4 * abs(max(value, floor) - size))
    return misfits


def _nudged(model):
    signs = np.random.default_rng(0).choice([-1, 1], len(model.values))
    nudged = {
        name: value * (1 + _NUDGE * sign)
        for (name, value), sign in zip(model.values.items(), signs, strict=True)
    }
    return replace(model, values=nudged | {name: model.values[name] for name in ("Y", "late", "rounds")})


def is_false_cycle(model, true, period):
    """Test whether the oracle, run on until it settles, fails to repeat after a period or does so sooner."""
    states = model.structure.states
    if model.until < (model.values["rounds"] + 2) * model.values["Y"]:
        model = replace(model, values=model.values | {"rounds": math.inf})  # A campaign must not end now.
    shares = np.array([0, 1 / 7, 1 / 5, 1 / 3, 1 / 2, 1])
    times = model.until + period * np.append(0, _SETTLING + shares)
    path = oracle.integrate(model, [true[state] for state in states], times)
    if path is None:
        return False
    path = path[1:]
    is_alive = path[0, : len(states)] > math.log(1e-4 * model.values["K"])
    is_alive |= np.ptp(path[:, : len(states)], axis=0) > 10 * abs(path[-1] - path[0])[: len(states)]
    moves = abs(path - path[0])[1:, : len(states)][:, is_alive].max(axis=1, initial=0)
    return moves[-1] > _CLOSE or moves[:-1].min() < 1e-6 * moves.max()


def judge(model):
    """Return a finding.

    A record is ill-conditioned if the oracle's own answer moves by a tenth of the tolerance when the
    parameters move by a millionth, as in chaos.
    """
    states = model.structure.states
    record = {state: state for state in states} | {
        f"mean_{name}": f"mean({name})" for name in [*states, "catch"]
    }
    if model.structure.has_total:
        record["mean_catch"] = "C/t"
    run = Case(model.text, {"until": model.until, "record": record | {"period": "period()"}}, model.fixed)
    answer, true = run.run(), oracle.answer(model)
    if not answer.values:
        return Finding(REFUSED, answer.complaint, run.call())
    if true is None:
        return Finding(UNJUDGED, "the oracle gave up", run.call())
    if answer.values["status"]:
        # The manual gives up on a population that recovers from below the floor.
        return Finding(
            FLAGGED if "1e-280" in answer.complaint else FALSELY_FLAGGED, answer.complaint, run.call()
        )
    with np.errstate(all="ignore"):
        found = {name: float(np.log(answer.values[name])) for name in true}
    wrong = FLAGGED if answer.complaint else WRONG
    if off := [name for name, misfit in _misfits(model, found, true).items() if not misfit <= 1]:
        moved = _misfits(model, oracle.answer(_nudged(model)) or true, true)
        why = ", ".join(f"ln {name} is {found[name]:.6g}, not {true[name]:.6g}" for name in off)
        return Finding(ILL_CONDITIONED if all(moved[name] > 0.1 for name in off) else wrong, why, run.call())
    if (period := float(answer.values["period"])) > 0 and is_false_cycle(model, true, period):
        return Finding(wrong, f"the period is not {period:.6g}", run.call())
    if not answer.complaint:
        return Finding(RIGHT)
    # A warning is of an error above 1e-3, which is a tenth of the tolerance here.
    is_fair = max(_misfits(model, found, true).values()) > 0.05
    return Finding(FLAGGED if is_fair else FALSELY_FLAGGED, answer.complaint, run.call())


def communities(seed, count):
    """Runs of up to 3,000 years, with deep troughs and narrow pulses, agree with SciPy's in logarithms."""
    return [judge(case(seed, number)) for number in range(count)]
