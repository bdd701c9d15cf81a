"""Turns a model's statements into ones with no indices and no functions of its own."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from sweep.language.arrays.elements import Definition, Layout, is_list, subscripted
from sweep.language.arrays.index_scope import Labels, Scope
from sweep.language.arrays.inline import Expander, OutOfRange
from sweep.language.features.user_functions import check_functions, find_functions
from sweep.language.semantics.lowering import Extension
from sweep.language.syntax.parser import Node, Subscripted
from sweep.language.syntax.statements import Statement, Subject
from sweep.language.syntax.tokens import element_name, start_name, state_of
from sweep.limits import MOST_ELEMENTS


def unroll(written: Sequence[Statement], calls: Sequence[Extension]) -> tuple[list[Statement], Scope]:
    """Return a statement for each element, with its trees expanded, and what the names stood for."""
    states = _states(written)
    clocks = _clocks(written, states)
    functions = find_functions(
        [line for line in written if line.name not in states or line.kind == "function"], clocks
    )
    lines = [
        line
        for line in written
        if line.kind not in ("range", "names") and functions.get(line.name) is not line
    ]
    lines = _with_short_lists(lines)
    scope = Scope(functions=check_functions(functions))
    for line in lines:
        if line.name in functions and not line.parts:
            raise functions[line.name].repeats(line)
        if line.kind != "bound" and not (line.parts or subscripted(line) or is_list(line)):
            scope.lines.setdefault(line.subject.name, (line, {}))
            scope.lines.setdefault(line.name, (line, {}))
    expander = Expander(scope, calls, is_model=True)
    _measure_ranges([line for line in written if line.kind == "range"], scope, expander, clocks)
    namings = [line for line in written if line.kind == "names"]
    if not (scope.ranges or functions or namings or any(map(_needs_expanding, lines))):
        return lines, scope
    owners = Layout(lines, scope, expander, states).owners
    for line in namings:
        _name_elements(line, scope)
    _enter_elements(owners, scope)
    done = [each for line in lines for each in _unrolled(line, owners, scope, expander)]
    shared = [
        Statement("shared", name, [tree.token], tree, written[0].sentence)
        for name, tree in expander.shared.items()
    ]
    return done + shared, scope


def _with_short_lists(lines: Sequence[Statement]) -> list[Statement]:
    """Read `s = [0.5]` as a list if s takes subscripts. Otherwise its brackets only group."""
    arrays = {
        token.text for line in lines for token in line.sentence.tokens if isinstance(token, Subscripted)
    }
    return [
        replace(line, right=replace(line.right, kind="list"))
        if line.name in arrays and line.right and line.right.text == "[" and not subscripted(line)
        else line
        for line in lines
    ]


def _states(written: Sequence[Statement]) -> set[str]:
    """Return the names that have an equation or a start, whichever pass will make them move."""
    moved = {line.name for line in written if line.kind == "indexed"}
    moved |= {line.name[1:] for line in written if line.name.startswith("d")}
    moved |= {part.text for line in written for tree in line.parts for part in tree.walk()}
    moved -= {line.name for line in written if line.kind == "definition"}
    started = {state_of(line.name) for line in written} & moved - {""}
    return started | {line.name for line in written if line.kind in ("rate", "next", "start")}


def _clocks(written: Sequence[Statement], states: Collection[str]) -> set[str]:
    equations = [line for line in written if line.kind in ("rate", "next", "indexed") and line.name in states]
    is_map = any(line.kind != "rate" for line in equations)
    return ({line.clock for line in equations if line.clock} or {"t"}) | ({"n"} if is_map else set())


def _needs_expanding(line: Statement) -> bool:
    return is_list(line) or any(t.text == "prod" or isinstance(t, Subscripted) for t in line.sentence.tokens)


def _measure_ranges(
    lines: Sequence[Statement], scope: Scope, expander: Expander, clocks: Collection[str]
) -> None:
    declared: dict[str, Statement] = {}
    for line in lines:
        if line.name in clocks:
            raise line.place.error(f"'{line.name}' is time in this model. Choose another name.")
        if line.name in declared or line.name in scope.lines:
            raise line.repeats(declared.get(line.name) or scope.lines[line.name][0])
        first, last = (
            expander.constants.whole(expander.expand(end, {}), "An end of a range")
            for end in line.formula.children
        )
        if not -1 <= last - first < MOST_ELEMENTS:
            raise line.formula.token.error(
                f"This runs from {first:g} to {last:g}. "
                f"A range counts upwards, over at most {MOST_ELEMENTS:,} values."
            )
        declared[line.name], scope.ranges[line.name] = line, range(first, last + 1)


def _name_elements(line: Statement, scope: Scope) -> None:
    """Give an array's elements, and their start values, the names that a line lists."""
    names, array = [token.text for token in line.left if token.kind == "name"], scope.arrays.get(line.name)
    if array is None or len(array.elements) != len(names):
        count = f"{len(array.elements):,}" if array else "no"
        raise line.place.error(f"These are {len(names)} names, but '{line.name}' has {count} elements.")
    for each, given in ((line.name, names), (start_name(line.name), list(map(start_name, names)))):
        if old := scope.arrays.get(each):
            scope.given_names |= zip(
                (element_name(each, labels) for labels in old.elements), given, strict=False
            )
            scope.arrays[each] = replace(
                old, elements={labels: scope.element(each, labels) for labels in old.elements}
            )


def _enter_elements(owners: Mapping[Subject, Mapping[Labels, Definition]], scope: Scope) -> None:
    for name in scope.arrays:
        scope.lines.pop(name, None)
    for (role, name, _), elements in owners.items():
        for labels, definition in elements.items() if role != "bound" else ():
            scope.lines.setdefault(scope.element(name, labels), definition)
    for (role, name, _), elements in owners.items():
        if role != "value" or (state := state_of(name)) not in scope.arrays or name not in scope.arrays:
            continue
        moved = owners.get(Subject("equation", state))
        for labels, (line, bound) in elements.items():
            if moved and labels not in moved:
                left = _spelt(next(iter(moved.values()))[0], labels)
                raise line.place.error(
                    f"{element_name(state, labels)} has no equation. Add a line {left} = ..."
                )
            scope.lines.setdefault(scope.element(state, labels), (replace(line, kind="start"), bound))


def _unrolled(
    line: Statement,
    owners: dict[Subject, dict[Labels, Definition]],
    scope: Scope,
    expander: Expander,
) -> Iterator[Statement]:
    """Yield a line's statements. All the elements of an array come in order, at the first of its lines."""
    if line.parts:
        whole = Node("statement", line.left[0], line.parts)
        try:
            yield from (replace(line, parts=copy.children) for copy in expander.copies(whole, {}))
        except OutOfRange as error:
            advice = "Use an index with a shorter range, such as j = 2..last, or where(i > 1, ..., 0)."
            raise error.place.error(f"{error.problem} {advice}") from None
    elif line.name in scope.arrays or subscripted(line):
        elements = owners.pop(line.subject, {})
        rights = (
            expander.repeat(partial(_right, expander), elements.items(), len(elements), line.place)
            if line.right
            else [None] * len(elements)
        )
        for (labels, (own, _)), right in zip(elements.items(), rights, strict=True):
            yield replace(own, name=scope.element(own.name, labels), right=right)
    else:
        yield replace(line, right=expander.expand(line.right, {})) if line.right else line


def _right(expander: Expander, element: tuple[Labels, Definition]) -> Node:
    labels, (line, bound) = element
    try:
        return expander.expand(line.formula, bound)
    except OutOfRange as error:
        advice = f"Add a line {_spelt(line, labels)} = ... that does without it." if bound else ""
        raise error.place.error(f"{error.problem} {advice}".strip()) from None


def _spelt(line: Statement, labels: Labels) -> str:
    """Return a line's left side, for one element."""
    named = subscripted(line) or next(token for token in line.left if token.text.endswith(line.name))
    return "".join(element_name(token.text, labels) if token is named else token.text for token in line.left)
