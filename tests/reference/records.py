"""The records. Each declares what it reads before the run, and is then worked out from the path."""

import ast
import math
import operator
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar

from tests.reference.odes import WEIGHTS
from tests.reference.path import Moment, Step
from tests.reference.statements import Undecided
from tests.reference.terms import number

_SAME = 1e-9  # Values so close are equal, but for the solver's error.
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
}
KINDS = "final min max time_of_min time_of_max integral mean misfit first series orbit strobe section".split()
LONG_RUN_KINDS = "settled period regime lyapunov spectrum".split()


def _last(values, count):
    values = [float(value) for value in values][-int(count.value) :]
    return np.array(values + [math.nan] * (int(count.value) - len(values)))


class Records:
    """`path` is set once the run has been made."""

    def __init__(self, model, discard, variation, long_run):
        self.model, self.discard, self.variation, self.long_run = model, discard, variation, long_run
        self.path = None
        model.marks.add(discard)

    def _is_record(self, tree):
        if not isinstance(tree, ast.Call) or tree.func.id not in KINDS + LONG_RUN_KINDS:
            return False
        return tree.func.id not in ("min", "max", "mean") or len(tree.args) == 1

    def plan(self, tree, indices):
        """Return a function of nothing that gives a record, or a formula in records, after the run."""
        if not any(map(self._is_record, ast.walk(tree))):
            return partial(self.final, self.model.term(tree, indices))
        if self._is_record(tree):
            return self._plan_one(tree.func.id, tree.args, indices)
        match tree:
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                function, parts = _OPERATORS[type(sign)], [left, right]
            case ast.Call(ast.Name("where"), parts):
                function = np.where
            case _:
                raise Undecided(f"cannot read {ast.unparse(tree)}")
        plans = [self.plan(part, indices) for part in parts]
        return lambda: function(*(plan() for plan in plans)) * 1.0

    def _plan_one(self, kind, arguments, indices):
        if kind == "misfit":
            return self._plan_misfit(arguments[0], indices)
        terms = [self.model.term(argument, indices) for argument in arguments]
        if kind in LONG_RUN_KINDS:
            return self.long_run.plan(kind, self, *terms)
        if kind in ("series", "strobe"):
            every = terms[1].value
            first = self.discard if kind == "series" else math.ceil(self.discard / every) * every
            terms[1] = self.model.multiples(every, first)
            self.model.marks |= {*terms[1]}
        return partial(getattr(self, kind), *terms)

    def _plan_misfit(self, tree, indices):
        names = {part.id for part in ast.walk(tree) if isinstance(part, ast.Name)}
        columns = {name: rows for name in names if (rows := self.model.column(name))}
        # Data that drive the model have a value at any time, so the observations give the rows.
        columns = {
            name: rows for name, rows in columns.items() if name not in self.model.text.definitions
        } or columns
        if not columns:
            raise Undecided("a misfit names no data")
        times = set.intersection(*map(set, columns.values()))
        terms = {
            t: self.model.term(tree, indices | {name: number(rows[t]) for name, rows in columns.items()})
            for t in sorted(times)
            if self.discard <= t <= self.model.until
        }
        self.model.marks |= terms.keys()
        return lambda: sum(self._sample(term, t) for t, term in terms.items())

    def _sample(self, term, t):
        return float(self.path.samples[t].value(term)) if t in self.path.samples else math.nan

    def _is_recorded(self, piece):
        if isinstance(piece, Moment):
            return piece.point.t >= self.discard
        return piece.points[0].t >= float(self.discard)

    def pieces(self, kind=Moment | Step):
        return [piece for piece in self.path.pieces if isinstance(piece, kind) and self._is_recorded(piece)]

    def final(self, term):
        return float(self.path.last.value(term))

    def series(self, term, times):
        return np.array([self._sample(term, t) for t in times])

    def strobe(self, term, times, count):
        return _last([self._sample(term, t) for t in times if t in self.path.samples], count)

    def integral(self, term):
        if self.model.is_map:
            return sum(self._sample(term, t) for t in range(int(self.discard), int(self.path.last.point.t)))
        total = 0.0
        for step in self.pieces(Step):
            first, *nodes, last = step.points
            total += (last.t - first.t) / 2 * WEIGHTS @ [term.fast(*point) for point in nodes]
        return total

    def mean(self, term):
        span = float(self.path.last.point.t - self.discard)
        if span == 0:
            raise Undecided("the manual gives no mean over no time")
        return self.integral(term) / span if span > 0 else math.nan

    def outline(self, term, sign=1, pieces=None):
        """Return times and values in order, with every local maximum of sign*term among them."""
        found = []
        for piece in pieces or self.pieces():
            if isinstance(piece, Moment):
                found.append((float(piece.point.t), sign * float(piece.value(term))))
                continue
            first, *nodes, last = piece.points
            # Points close to the ends show a turn that lies outside the nodes.
            early, late = (piece.at(first.t + share * (last.t - first.t)) for share in (1e-4, 1 - 1e-4))
            pairs = [(point.t, sign * term.fast(*point)) for point in (first, early, *nodes, late, last)]
            for (a, before), (_, value), (b, after) in zip(pairs[:-2], pairs[1:-1], pairs[2:], strict=True):
                if value > min(before, after) + _SAME and value >= max(before, after):
                    peak = minimize_scalar(
                        lambda t, at=piece.at, a=a: -sign * term.fast(*at(a + t)),
                        bounds=(0, b - a),
                        options={"xatol": 1e-9},
                    )
                    pairs = [*pairs, (a + peak.x, -peak.fun)]
            found += sorted(pairs)
        return found

    def max(self, term, sign=1):
        return sign * max((value for _, value in self.outline(term, sign)), default=math.nan)

    def min(self, term):
        return self.max(term, -1)

    def time_of_max(self, term, sign=1):
        # Among peaks that are equal but for a solver's error, a varied run takes the first or the last.
        error = 10 * self.variation.nudge * (term.degree == 2)
        pairs = self.outline(term, sign)
        top = max((value for _, value in pairs), default=math.nan)
        times = [t for t, value in pairs if value >= top - (abs(error) + _SAME) * (1e-3 + abs(top))]
        return times[-(error > 0)] if times else math.nan

    def time_of_min(self, term):
        return self.time_of_max(term, -1)

    def first(self, condition):
        return next((float(now.point.t) for now in self.pieces(Moment) if now.holds(condition)), math.nan)

    def section(self, term, condition, count):
        moments = [piece for piece in self.path.pieces if isinstance(piece, Moment)]
        starts = [
            now for before, now in pairwise(moments) if now.holds(condition) and not before.holds(condition)
        ]
        return _last([now.value(term) for now in starts if self._is_recorded(now)], count)

    def orbit(self, term, count):
        if self.model.is_map:
            return _last(
                [now.value(term) for t, now in self.path.samples.items() if t >= self.discard], count
            )
        outline = self.outline(term, pieces=self.path.pieces)
        peaks, turn, is_rising = [], outline[0], False
        for t, value in outline:
            ripple = (_SAME + 10 * abs(self.variation.nudge)) * (1 + abs(turn[1]))
            if (value > turn[1]) == is_rising:
                turn = t, value
            elif abs(value - turn[1]) > ripple:
                peaks += [turn[1]] if is_rising and turn[0] >= float(self.discard) else []
                turn, is_rising = (t, value), not is_rising
        return _last(peaks or [self.final(term)] * int(count.value) * bool(self.pieces()), count)
