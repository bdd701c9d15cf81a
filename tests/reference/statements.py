"""Reads model text into statements, by the manual. Formulas are left as Python's syntax trees.

It takes the plain spelling of each statement, one to a line or between semicolons, and nothing else.
"""

import ast
import re
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product

_TARGET = r"(\w+(?:\[[^]]+\])?)"
_REDUCTIONS = {"sum", "prod", "mean", "min", "max"}


class Undecided(Exception):
    """The reference has no answer: the model is beyond it, or the manual gives it no meaning."""


@dataclass(frozen=True)
class Formula:
    """A syntax tree, and the values of the indices for which it was written out."""

    tree: ast.expr
    indices: dict[str, int]


@dataclass
class Event:
    """`timing` is the times of `at`, the period and ends of `every`, or the condition of `when`."""

    kind: str
    timing: list[Formula | None]
    changes: dict[str, Formula]


def parse(text):
    return ast.parse(text.replace("^", "**").strip(), mode="eval").body


def split(text, separator=","):
    """Split at a pattern, outside all brackets."""
    cuts = [m for m in re.finditer(separator, text) if not _depth(text[: m.start()])]
    starts, ends = [0, *(m.end() for m in cuts)], [*(m.start() for m in cuts), len(text)]
    return [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def _depth(text):
    return sum(map(text.count, "([")) - sum(map(text.count, ")]"))


@dataclass
class Statements:
    """A model with its indices written out, so that each name is a scalar's, such as `N[3]`."""

    is_map: bool = False
    start_time: Fraction = Fraction(0)
    ranges: dict[str, range] = field(default_factory=dict)
    equations: dict[str, Formula] = field(default_factory=dict)
    starts: dict[str, Formula] = field(default_factory=dict)
    histories: dict[str, Formula] = field(default_factory=dict)
    definitions: dict[str, Formula] = field(default_factory=dict)
    flows: list[tuple[dict[str, int], Formula]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    populations: set[str] = field(default_factory=set)

    def reduced_index(self, tree):
        """Return the index that a call such as `sum(e, i)` runs over, or None."""
        match tree:
            case ast.Call(ast.Name(name), [_, ast.Name(index)]) if name in _REDUCTIONS:
                return index if index in self.ranges else None
        return None

    def open_indices(self, tree):
        if isinstance(tree, ast.Name):
            return {tree.id} & self.ranges.keys()
        return set().union(*map(self.open_indices, ast.iter_child_nodes(tree))) - {self.reduced_index(tree)}

    def each(self, tree, known=()):
        """Return every choice of values for the open indices, but for those that are known."""
        names = sorted(self.open_indices(tree) - {*known})
        choices = product(*(self.ranges[name] for name in names))
        return [dict(known) | dict(zip(names, values, strict=True)) for values in choices]

    def assign(self, table, pairs, known=()):
        """Write out pairs of a target and a formula. A particular element beats the general one."""
        for target, formula in sorted(pairs, key=lambda pair: -len(self.open_indices(parse(pair[0])))):
            for indices in self.each(parse(target), known):
                table[element(target, indices)] = Formula(parse(formula), indices)
        return table

    def add_event(self, kind, timing, changes):
        pairs = []
        for change in split(changes):
            target, operator, value = re.fullmatch(rf"{_TARGET} ([-+*/]?)= (.+)", change).groups()
            pairs.append((target, f"{target} {operator} ({value})" if operator else value))
        if kind == "every":
            texts = re.fullmatch(r"(.+?)(?: from (.+?))?(?: to (.+))?", timing).groups()
        else:
            texts = split(timing)
        for indices in self.each(parse(texts[0])):
            formulas = [text and Formula(parse(text), indices) for text in texts]
            self.events.append(Event(kind, formulas, self.assign({}, pairs, indices)))

    def add_flow(self, left, right, rate):
        terms = [
            (sign * int(count or 1), target)
            for sign, side in [(-1, left), (1, right)]
            for count, target in re.findall(rf"(?:(\d+) )?{_TARGET}", side)
        ]
        for indices in self.each(parse(", ".join([rate, *(target for _, target in terms)]))):
            gains = {}
            for count, target in terms:
                gains[element(target, indices)] = gains.get(element(target, indices), 0) + count
            self.flows.append((gains, Formula(parse(rate), indices)))
            self.populations |= {name.partition("[")[0] for name in gains}


def element(target, indices):
    """Return `N[3]` for `N[i+1]`, where i is 2."""
    name, _, subscript = target.partition("[")
    return f"{name}{eval(f'[{subscript}', {'mod': int.__mod__}, dict(indices))}" if subscript else name


def read(text):
    lines = [part.strip() for line in text.splitlines() for part in line.partition("#")[0].split(";")]
    model = Statements(is_map="[n+1]" in text)
    stepped = {*re.findall(r"(\w+)(?:\[[^]]+\])?\[n\+1\] =", text)}
    stepped |= {*re.findall(r"(\w+)(?:\[[^]]+\])? [-+*/]?= ", " ".join(re.findall(r":[^;\n]*", text)))}
    for names, first, last in re.findall(r"(\w+(?:, \w+)*) = (\d+)\.\.(\d+)", text):
        model.ranges |= dict.fromkeys(split(names), range(int(first), int(last) + 1))
    equations, starts, definitions = [], [], []
    for line in lines:
        if not line or re.search(r"\d\.\.\d", line):
            continue
        if found := re.fullmatch(r"(at|every|when) (.+?): (.+)", line):
            model.add_event(*found.groups())
        elif found := re.fullmatch(r"(.*)->(.*): (.+)", line):
            model.add_flow(*found.groups())
        elif found := re.fullmatch(r"([\w, ]+) >= 0", line):
            model.populations |= {*split(found[1])}
        elif found := re.fullmatch(rf"d{_TARGET}/dt = (.+)", line) or re.fullmatch(
            rf"{_TARGET}\[n\+1\] = (.+)", line
        ):
            equations.append(found.groups())
        elif found := re.fullmatch(rf"d{_TARGET} = (.*\bdt\b.*)", line):
            equations.append((found[1], re.sub(r"\bdW\d*(\[\w+\])?", "0", re.sub(r"\bdt\b", "1", found[2]))))
        elif (found := re.fullmatch(rf"{_TARGET}([(\[])(-?[\d.]+)[)\]] = (.+)", line)) and (
            found[2] == "(" or (model.is_map and found[1].partition("[")[0] in stepped)
        ):
            model.start_time = Fraction(found[3])
            starts.append((found[1], found[4]))
        elif found := re.fullmatch(rf"{_TARGET}\(t < -?[\d.]+\) = (.+)", line):
            model.assign(model.histories, [found.groups()])
        elif found := re.fullmatch(r"(\w+) = \[(.+)\]", line):
            definitions += [(f"{found[1]}[{k}]", value) for k, value in enumerate(split(found[2]), 1)]
        elif found := re.fullmatch(rf"{_TARGET} = (.+)", line):
            definitions.append(found.groups())
        else:
            raise Undecided(f"cannot read {line!r}")
    model.assign(model.equations, equations)
    model.assign(model.starts, starts)
    model.assign(model.definitions, definitions)
    return model
