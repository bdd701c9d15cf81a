"""A model at one set of parameter values, with every name in its formulas replaced by what it stands for."""

import ast
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise

from tests.reference.statements import Formula, Undecided, parse, read
from tests.reference.terms import FUNCTIONS, Switch, Term, arithmetic, combine, number

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_MEANS = {
    "normal": "a",
    "lognormal": "exp(a + b^2/2)",
    "uniform": "(a + b)/2",
    "exponential": "a",
    "gamma": "a*b",
    "poisson": "a",
    "binomial": "a*b",
    "negbin": "a",
}
# Functions in terms of others, with the arguments a, b and c. A draw is taken at its mean.
_DERIVED = _MEANS | {
    "sqrt": "a^0.5",
    "abs": "max(a, -a)",
    "sign": "(a > 0) - (a < 0)",
    "heav": "a >= 0",
    "ceil": "-floor(-a)",
    "mod": "a - b*floor(a/b)",
    "season": "mod(t - a, c) < b",
}


@dataclass
class Rule:
    """An event: its exact times or its condition, and the new value of each state that it changes."""

    times: set[Fraction]
    condition: Term | None
    changes: dict[int, Term]


class Model:
    """`data` is a list of tables, each a dict of columns with time first.

    `switches` grows as formulas are translated, with the inner ones first. `delays` lists the earlier
    values that a map reads, whose places in `y` follow the states'.
    """

    def __init__(self, text, until, fixed=(), data=()):
        self.text = text = read(text)
        self.is_map, self.start, self.until = text.is_map, text.start_time, number(until).value
        self.fixed, self.tables = dict(fixed), data
        self.states = list(text.starts)
        self.switches, self.delays, self.marks = [], [], {self.start, self.until}
        self._lag = 0  # how long ago the formula that is being translated is read
        self.initial = [self._start(name) for name in self.states]
        self.equations = {k: self.rate(name) for k, name in enumerate(self.states) if self._moves(name)}
        if not self.equations:
            raise Undecided("there is no equation")
        self.populations = [k for k, name in enumerate(self.states) if name.split("[")[0] in text.populations]
        self.rules = [self._rule(event) for event in text.events]

    def _start(self, name):
        stem, bracket, subscript = name.partition("[")
        given = self.fixed.get(f"{stem}_0{bracket}{subscript}")
        return (self.formula(self.text.starts[name]) if given is None else number(given)).value

    def _moves(self, name):
        return name in self.text.equations or any(name in gains for gains, _ in self.text.flows)

    def rate(self, name):
        if name in self.text.equations:
            return self.formula(self.text.equations[name])
        flows = [(gains[name], rate) for gains, rate in self.text.flows if name in gains]
        terms = [arithmetic("*", number(gain), self.formula(rate)) for gain, rate in flows]
        return reduce(partial(arithmetic, "+"), terms, number(0))

    def _rule(self, event):
        changes = {self.states.index(name): self.formula(value) for name, value in event.changes.items()}
        if event.kind == "when":
            return Rule(set(), self.formula(event.timing[0]), changes)
        times = [formula and self.formula(formula).value for formula in event.timing]
        if event.kind == "every":
            period, first, last = times
            times = self.multiples(period, self.start + period if first is None else first, last)
        self.marks |= {*times}
        return Rule({*times}, None, changes)

    def multiples(self, period, first, last=None):
        last = self.until if last is None else min(last, self.until)
        return [first + k * period for k in range(math.floor((last - first) / period) + 1)]

    def formula(self, formula: Formula):
        return self.term(formula.tree, formula.indices)

    def term(self, tree, local):
        """Translate a syntax tree. `local` has the values of indices, and the terms of arguments."""
        inner = partial(self.term, local=local)
        match tree:
            case ast.Constant(value):
                return number(value)
            case ast.Name(name) if name in local:
                return local[name] if isinstance(local[name], Term) else number(local[name])
            case ast.Name(name):
                return self.named(name)
            case ast.Subscript():
                return self._subscripted(tree, local)
            case ast.UnaryOp(ast.USub(), operand):
                return arithmetic("-", number(0), inner(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return arithmetic("-", number(1), inner(operand))
            case ast.BinOp(left, ast.Pow(), right):
                return combine("power({}, {})", inner(left), inner(right))
            case ast.BinOp(left, operator, right):
                return arithmetic(_OPERATORS[type(operator)], inner(left), inner(right))
            case ast.BoolOp(operator, values):
                form = "{0}*{1}" if isinstance(operator, ast.And) else "1 - (1 - {0})*(1 - {1})"
                return reduce(partial(combine, form), map(inner, values))
            case ast.Compare(left, operators, others):
                pairs = pairwise(map(inner, [left, *others]))
                tests = [self._compare(test, *pair) for test, pair in zip(operators, pairs, strict=True)]
                return reduce(partial(arithmetic, "*"), tests)
            case ast.Call(function, [ast.BinOp() as time]) if self._has_past(function):
                return self._earlier(self._name_of(function, local), time, local)
            case ast.Call(ast.Name(name), arguments):
                return self._call(name, arguments, tree, local)
        raise Undecided(f"cannot read {ast.unparse(tree)}")

    def _has_past(self, tree):
        stem = getattr(tree, "value", tree).id
        return any(name.partition("[")[0] == stem for name in (*self.states, *self.text.definitions))

    def _earlier(self, name, time, local):
        """Translate a name at the time t - lag."""
        outer, self._lag = self._lag, self._lag - self.term(time, local | {"t": 0}).value
        term, self._lag = self.named(name), outer
        return term

    def _delayed(self, name):
        """Return a state at the present lag: its history, and from the start on the run's own past."""
        position, history = self.states.index(name), self.text.histories.get(name)
        switch = Switch("past", Term("0"), (position, self._lag))
        self.switches += [switch] * (switch not in self.switches)
        own = Term(f"s[{self.switches.index(switch)}](t)", 2)
        before = self.formula(history) if history else number(self.initial[position])
        return self.term(parse("where(t < a, b, c)"), {"a": number(self.start), "b": before, "c": own})

    def named(self, name):
        if name in self.states and self._lag:
            return self._delayed(name)
        if name in self.states:
            return Term(f"y[{self.states.index(name)}]", 2)
        if name in self.fixed:
            return number(self.fixed[name])
        if name in self.text.definitions:
            match self.text.definitions[name].tree:
                case ast.Call(ast.Name("data"), arguments):
                    return self._data(name, *arguments)
            return self.formula(self.text.definitions[name])
        if name in ("t", "n"):
            return arithmetic("-", Term("t", 1), number(self._lag)) if self._lag else Term("t", 1)
        if name.endswith("_0") and name[:-2] in self.states:
            return number(self._start(name[:-2]))
        if name == "pi":
            return number(math.pi)
        raise Undecided(f"{name} has no value")

    def _name_of(self, tree, local):
        if isinstance(tree, ast.Name):
            return tree.id
        parts = tree.slice.elts if isinstance(tree.slice, ast.Tuple) else [tree.slice]
        return f"{tree.value.id}{[int(self.term(part, local).value) for part in parts]}"

    def _subscripted(self, tree, local):
        if "n" not in {part.id for part in ast.walk(tree.slice) if isinstance(part, ast.Name)}:
            return self.named(self._name_of(tree, local))
        name, lag = self._name_of(tree.value, local), -int(self.term(tree.slice, local | {"n": 0}).value)
        if lag <= 0:
            return self.rate(name) if lag else self.named(name)
        self.delays.append((self.states.index(name), lag))
        return Term(f"y[{len(self.states) + len(self.delays) - 1}]", 2)

    def _switch(self, kind, argument, levels=()):
        switch = Switch(kind, argument, levels)
        if argument.is_constant:
            return Term(str(switch.at(None, None, None)), is_constant=True)
        if kind in ("floor", "row") and not (switch.is_scheduled or self.is_map):
            raise Undecided("steps in a curved function")
        if switch not in self.switches:
            self.switches.append(switch)
        return Term(f"s[{self.switches.index(switch)}]", 0 if switch.is_scheduled else 2)

    def _compare(self, test, a, b):
        is_greater, has_tie = isinstance(test, ast.Gt | ast.GtE), isinstance(test, ast.GtE | ast.LtE)
        if a.source < b.source:  # So x > T and T < x have one switch.
            a, b, is_greater = b, a, not is_greater
        side = self._switch("side", arithmetic("-", a, b))
        if isinstance(test, ast.Eq | ast.NotEq):
            return combine(f"int(({{}} is None) == {isinstance(test, ast.Eq)})", side)
        form = f"above({{}}, {int(has_tie)})" if is_greater else f"1 - above({{}}, {int(not has_tie)})"
        return combine(form, side)

    def _extreme(self, name, a, b):
        self._switch("kink", arithmetic("-", a, b))
        form = "larger({}, {})" if name == "max" else "-larger(-{}, -{})"
        return combine(form, a, b, degree=max(a.degree, b.degree))

    def _call(self, name, arguments, tree, local):
        if name == "rate":
            return self.rate(self._name_of(arguments[0], local))
        if name == "interp":
            times, values = ([self.term(item, local).value for item in row.elts] for row in arguments[1:])
            return self._lookup(self.term(arguments[0], local), times, values, is_linear=True)
        if name == "where":
            test = self.term(arguments[0], local)
            if test.is_constant:  # The other side may name an element that does not exist.
                return self.term(arguments[1 if test.value else 2], local)
            parts = [test, *(self.term(argument, local) for argument in arguments[1:])]
            return combine("where({}, lambda: {}, lambda: {})", *parts, degree=max(p.degree for p in parts))
        if index := self.text.reduced_index(tree):
            parts = [self.term(arguments[0], local | {index: value}) for value in self.text.ranges[index]]
        elif name == "sum" and len(arguments) == 4:
            first, last = (int(self.term(end, local).value) for end in arguments[2:])
            parts = [self.term(arguments[0], local | {arguments[1].id: j}) for j in range(first, last + 1)]
        elif name == "sum":
            parts = [self.named(state) for state in self.states if state.startswith(f"{arguments[0].id}[")]
        else:
            parts = [self.term(argument, local) for argument in arguments]
        return self._apply(name, parts)

    def _apply(self, name, parts):
        if name in ("sum", "prod"):
            return reduce(partial(arithmetic, "+" if name == "sum" else "*"), parts)
        if name == "mean":
            return arithmetic("/", self._apply("sum", parts), number(len(parts)))
        if name in ("min", "max"):
            return reduce(partial(self._extreme, name), parts)
        if name == "floor":
            return self._switch("floor", *parts)
        if name in FUNCTIONS:
            return combine(f"{name}({{}})", *parts)
        if name in _DERIVED:
            return self.term(parse(_DERIVED[name]), dict(zip("abc", parts, strict=False)))
        raise Undecided(f"{name} is not a function")

    def column(self, name):
        """Return a column's values by time, without its empty cells; None if there is no such column."""
        for table in self.tables:
            if values := table.get(name.replace("[", "").replace("]", "")):
                rows = zip(next(iter(table.values())), values, strict=True)
                return {number(time).value: number(value).value for time, value in rows if value == value}
        return None

    def _data(self, name, kind=None, period=None):
        if (rows := self.column(name)) is None:
            raise Undecided(f"{name} has no data")
        times, values, time = list(rows), list(rows.values()), self.named("t")
        if period:
            first, period = number(times[0]), self.term(period, {})
            time = self.term(parse("a + mod(t - a, b)"), {"a": first, "b": period})
            times, values = [*times, times[0] + period.value], [*values, values[0]]
        return self._lookup(time, times, values, is_linear=kind is None or kind.id == "linear")

    def _lookup(self, time, times, values, is_linear):
        """Return steps or straight lines between some points, which are level beyond them."""
        rows = list(zip(times, values, strict=True))
        slopes = [0, *(is_linear * (v - u) / (b - a) for (a, u), (b, v) in pairwise(rows)), 0]
        heights = [value - slope * at for (at, value), slope in zip([rows[0], *rows], slopes, strict=True)]
        row = self._switch("row", time, tuple(times))
        height, slope = (", ".join(number(value).source for value in line) for line in (heights, slopes))
        return combine(f"({height})[{{0}}] + ({slope})[{{0}}]*{{1}}", row, time, degree=int(is_linear))

    def scheduled(self, t, count=None):
        """Return the exact values of the switches that depend on time alone, with None for the others."""
        s = []
        for switch in self.switches[:count]:
            s.append(switch.at(t, None, s) if switch.is_scheduled else None)
        return s

    def instants(self):
        """Return, exactly, every time at which something is scheduled to happen or change."""
        times = sorted(mark for mark in self.marks if self.start <= mark <= self.until)
        times.append(self.until + 1)  # What holds just after the end can matter at the end.
        for count, switch in enumerate(self.switches):
            found = set(times)
            for a, b in pairwise(times if switch.is_scheduled and switch.argument.degree else []):
                # The inner switches hold still here, so the argument is a straight line.
                s = self.scheduled((a + b) / 2, count)
                u, v = (Fraction(switch.argument.exact(end, None, s)) for end in (a, b))
                found |= {a + (b - a) * (x - u) / (v - u) for x in switch.levels_between(*sorted([u, v]))}
            times = sorted(found)
        return times
