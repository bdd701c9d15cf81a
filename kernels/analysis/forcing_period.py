"""What the equations alone tell of a long run: which states can repeat, and how often the forcing does."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

from sweep.kernels.ir.expr import INFINITY, NAN, ONE, ZERO, Expr, apply, fold, walk, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor
from sweep.kernels.model.system import TIME, System, is_dynamic, state

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0}
_MOST_BEATS = 12  # Two periods have no common one, if it would be more than this many of the longer.


def recurrent_states(system: System) -> list[int]:
    """Return the positions of all states but running totals, which only add up what the others do."""
    sources = {k: [rate] for k, rate in enumerate(system.rates)}
    if system.is_map:
        sources = {k: _added_to(k, rate) for k, rate in enumerate(system.rates)}
    for event in system.events:
        for k, value in event.changes:
            sources[k] += [] if value.op == "number" and not system.is_map else _added_to(k, value)
    conditions = [event.condition for event in system.events if event.condition is not None]
    while True:
        parts = set(walk([*conditions, *(source for each in sources.values() for source in each)]))
        recalled = {part.tag for part in parts if part.op == "past"}
        lasting = [k for k in sources if state(k) in parts or k in recalled]
        if len(lasting) in (0, len(sources)):
            return [k for k in sources if k not in system.accumulators]
        sources = {k: sources[k] for k in lasting}


def _added_to(position: int, value: Expr) -> list[Expr]:
    """Return the terms that a new value adds to a state. If it is no such sum, the state counts as read."""
    terms, pending = [], [value]
    while pending:
        term = pending.pop()
        if term.op == "add":
            pending += term.args
        elif term.op == "sub":
            pending.append(term.args[0])
            terms.append(-term.args[1])
        else:
            terms.append(term)
    if state(position) not in terms:
        return [value, state(position)]
    terms.remove(state(position))
    return terms


def forcing_period(system: System, positions: Sequence[int]) -> Expr:
    """Return the period, in the parameters, of all that drives some states; NaN if there is none."""
    events = [event for event in system.events if any(k in positions for k, _ in event.changes)]
    driven = [*(system.rates[k] for k in positions), *(e for event in events for e in event.expressions())]
    periods = [*_periods(driven), *(event.every for event in events if event.every is not INFINITY)]
    return reduce(_common, dict.fromkeys(periods)) if periods else NAN


def _periods(roots: Sequence[Expr]) -> Iterator[Expr]:
    parts = list(walk(roots))
    slopes = dict(zip(parts, fold(parts, _slope), strict=True))
    plain = {*roots, *(arg for part in parts if not _hides_sign(part) for arg in part.args)}
    for part in parts:
        slope = slopes[part.args[0]] if part.op in (*_TURNS, "mod") else None
        if slope is None or slope is ZERO:
            continue
        if part.op != "mod":
            is_halved = part.op in ("sin", "cos") and part not in plain
            yield _TURNS[part.op] / (2 if is_halved else 1) / abs(slope)
        elif slopes[part.args[1]] is ZERO:
            yield abs(part.args[1] / slope)


def _hides_sign(part: Expr) -> bool:
    is_even_power = part.op == "pow" and part.args[1].op == "number" and part.args[1].tag % 2 == 0
    return is_even_power or part.op == "abs" or (part.op == "mul" and part.args[0] is part.args[1])


def _slope(part: Expr, slopes: list[Expr | None]) -> Expr | None:
    """Return the rate of a part that is linear in time, ZERO for a constant, and otherwise None."""
    if part is TIME:
        return ONE
    known = [slope for slope in slopes if slope is not None]
    if is_dynamic(part) or part.op == "symbol" or len(known) < len(slopes):
        return None
    if all(slope is ZERO for slope in known):
        return ZERO
    if part.op in ("add", "sub", "neg"):
        return apply(part.op, *known)
    if part.op in ("mul", "div") and known[1] is ZERO:
        return apply(part.op, known[0], part.args[1])
    return part.args[0] * known[1] if part.op == "mul" and known[0] is ZERO else None


def _common(a: Expr, b: Expr) -> Expr:
    """Return the least common multiple of two periods. An infinite one stands for no forcing."""
    longer, shorter, common = fast_max(a, b), fast_min(a, b), NAN
    for beats in range(_MOST_BEATS, 0, -1):
        ratio = beats * longer / shorter
        common = where(abs(ratio - floor(ratio + 0.5)) < 1e-6, beats * longer, common)
    return where(longer < INFINITY, common, shorter)
