"""Compares default results on generated models with the oracle's.

    python -m tests.generated.survey [STRUCTURES [SETS]]

prints each model that is not right, and the counts. It fails if any is wrong.
"""

import math
import sys
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

import sweep
from tests.generated import oracle
from tests.generated.generator import case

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
    """Return right, flagged, wrong or unjudged, and why.

    A record is unjudged if the oracle's own answer moves by a tenth of the tolerance when the
    parameters move by a millionth, as in chaos.
    """
    states = model.structure.states
    record = {state: state for state in states} | {
        f"mean_{name}": f"mean({name})" for name in [*states, "catch"]
    }
    if model.structure.has_total:
        record["mean_catch"] = "C/t"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sweep.SweepWarning)
        result = sweep.run(
            sweep.Model(model.text),
            fixed=model.fixed,
            until=model.until,
            record=record | {"period": "period()"},
            threads=1,
        )
    if caught or result.status != 0:
        return "flagged", "; ".join(str(warning.message) for warning in caught)
    true = oracle.answer(model)
    if true is None:
        return "unjudged", "the oracle gave up"
    with np.errstate(all="ignore"):
        found = {name: float(np.log(result[name].item())) for name in true}
    off = [name for name, misfit in _misfits(model, found, true).items() if not misfit <= 1]
    if off:
        moved = _misfits(model, oracle.answer(_nudged(model)) or true, true)
        why = ", ".join(f"ln {name} is {found[name]:.6g}, not {true[name]:.6g}" for name in off)
        return "unjudged" if all(moved[name] > 0.1 for name in off) else "wrong", why
    if (period := result.period.item()) > 0 and is_false_cycle(model, true, period):
        return "wrong", f"the period is not {period:.6g}"
    return "right", ""


def main(structures=50, sets=20):
    counts = Counter()
    for model in (case(seed, number) for seed in range(structures) for number in range(sets)):
        verdict, why = judge(model)
        counts[verdict] += 1
        if verdict != "right":
            print(f"{model.label} {verdict} ({model.structure.name}): {why}", flush=True)
    print(", ".join(f"{counts[verdict]} {verdict}" for verdict in ("right", "flagged", "unjudged", "wrong")))
    return counts["wrong"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
