"""Finds the peaks, within a step, of many like expressions, with code for one search that they share."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sweep.kernels.analysis.autodiff import derivative, event_function
from sweep.kernels.integrate.step import DenseStep
from sweep.kernels.ir.expr import ONE, Expr, dependents, substitute, symbol, walk
from sweep.kernels.ir.functions import any_of
from sweep.kernels.solve.bracketing import locate

_FRACTION = symbol("fraction")


class PeakWatch(NamedTuple):
    """A height whose peaks are wanted if they exceed `above`, by `note(time, height, mask)`."""

    height: Expr
    above: Expr
    note: Callable[[Expr, Expr, Expr], None]


def on_peaks(step: DenseStep, watches: Sequence[PeakWatch], mask: Expr) -> None:
    """Do as `DenseStep.on_peak` does, for all of some heights."""
    p = step.program
    masks = p.lets("promising", [mask & step.may_peak_above(each.height, each.above) for each in watches])
    with p.if_any(any_of(masks)):
        alike: dict[Expr, dict[int, list[Expr]]] = defaultdict(dict)
        for k, curve in enumerate(step.at(_FRACTION).values([each.height for each in watches])):
            form, terms = _taken_apart(curve)
            alike[form][k] = [masks[k], *terms]
        for form, members in alike.items():
            for k, (time, top) in zip(members, _search(step, form, list(members.values())), strict=True):
                watches[k].note(time, top, masks[k])


def _taken_apart(curve: Expr) -> tuple[Expr, list[Expr]]:
    """Return a curve with placeholders for all that stays the same through the step, and their values."""
    varying = dependents([curve], lambda part: part.op == "symbol")
    parts = [part for part in walk([curve]) if part in varying]
    literals = {ONE, *(part.args[1] for part in parts if part.op == "pow" and part.args[1].op == "number")}
    edge = dict.fromkeys([*(arg for part in parts for arg in part.args), curve])
    terms = [part for part in edge if part not in varying and part not in literals]
    marks = {
        term: symbol("term", k) > 0 if term.is_condition else symbol("term", k)
        for k, term in enumerate(terms, 1)
    }
    return substitute([curve], marks)[0], terms


def _search(step: DenseStep, form: Expr, members: Sequence[Sequence[Expr]]) -> list[tuple[Expr, Expr]]:
    """Go through curves of one form in a loop, and return the time and height of each one's peak.

    Each member has its mask, and then its terms.
    """
    p = step.program
    columns = [p.memory("peak_terms", len(members)) for _ in members[0]]
    places, tops = (p.memory(name, len(members)) for name in ("peak_places", "peak_heights"))
    for column, values in zip(columns, zip(*members, strict=True), strict=True):
        for row, value in enumerate(values):
            p.store(column, row, value)
    (slope,) = derivative([form], {_FRACTION: ONE})
    with p.repeat(len(members)) as passes:
        terms = {symbol("term", k): column.row(passes - 1) for k, column in enumerate(columns)}
        is_wanted = columns[0].row(passes - 1) > 0

        def probe(s: Expr) -> tuple[Expr, Expr]:
            is_past = substitute([slope], terms | {_FRACTION: s})[0] <= 0
            return is_past, event_function(is_past)

        with p.if_any(is_wanted):
            place = locate(p, probe, step.theta_end, is_wanted)
            p.store(places, passes - 1, place)
            p.store(tops, passes - 1, substitute([form], terms | {_FRACTION: place})[0])
    return [(step.start.time + places.row(k) * step.size, tops.row(k)) for k in range(len(members))]
