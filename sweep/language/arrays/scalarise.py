"""Turns a model's statements into ones with no indices and no functions of its own."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from sweep.language.arrays.elements import Definition, ElementResolver, is_list, subscripted
from sweep.language.arrays.event_changes import EventScalariser
from sweep.language.arrays.index_scope import IndexScope, Labels
from sweep.language.arrays.inline import Inliner, OutOfRange
from sweep.language.features.user_functions import check_functions, find_functions
from sweep.language.semantics.lowering import CallHandler
from sweep.language.syntax.parser import Node, Subscripted
from sweep.language.syntax.statements import ModelStatement, Target
from sweep.language.syntax.tokens import element_name, start_name, state_of
from sweep.limits import MOST_ELEMENTS


def scalarise(
    written: Sequence[ModelStatement], calls: Sequence[CallHandler]
) -> tuple[list[ModelStatement], IndexScope]:
    """Return a statement for each element, with its trees expanded, and the scope of the indices."""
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
    scope = IndexScope(functions=check_functions(functions))
    for line in lines:
        if line.name in functions and not line.parts:
            raise functions[line.name].repeats(line)
        if line.kind != "bound" and not (line.parts or subscripted(line) or is_list(line)):
            scope.lines.setdefault(line.target.name, (line, {}))
            scope.lines.setdefault(line.name, (line, {}))
    inliner = Inliner(scope, calls, is_model=True)
    _measure_ranges([line for line in written if line.kind == "range"], scope, inliner, clocks)
    namings = [line for line in written if line.kind == "names"]
    if not (scope.ranges or functions or namings or any(map(_needs_expanding, lines))):
        return lines, scope
    owners = ElementResolver(lines, scope, inliner, states).owners
    for line in namings:
        _name_elements(line, scope)
    _enter_elements(owners, scope)
    done = [each for line in lines for each in _scalarised(line, owners, scope, inliner, states)]
    shared = [
        ModelStatement("shared", name, [tree.token], tree, written[0].source)
        for name, tree in inliner.shared.items()
    ]
    return done + shared, scope


def _with_short_lists(lines: Sequence[ModelStatement]) -> list[ModelStatement]:
    """Read `s = [0.5]` as a list if s takes subscripts. Otherwise its brackets only group."""
    arrays = {token.text for line in lines for token in line.source.tokens if isinstance(token, Subscripted)}
    return [
        replace(line, right=replace(line.right, kind="list"))
        if line.name in arrays and line.right and line.right.text == "[" and not subscripted(line)
        else line
        for line in lines
    ]


def _states(written: Sequence[ModelStatement]) -> set[str]:
    """Return the names that have an equation or a start, including those whose equation a later pass adds."""
    moved = {line.name for line in written if line.kind == "indexed"}
    moved |= {line.name[1:] for line in written if line.name.startswith("d")}
    moved |= {node.text for line in written for tree in line.parts for node in tree.walk()}
    moved -= {line.name for line in written if line.kind == "definition"}
    started = {state_of(line.name) for line in written} & moved - {""}
    return started | {line.name for line in written if line.kind in ("rate", "next", "start")}


def _clocks(written: Sequence[ModelStatement], states: Collection[str]) -> set[str]:
    equations = [line for line in written if line.kind in ("rate", "next", "indexed") and line.name in states]
    is_map = any(line.kind != "rate" for line in equations)
    return ({line.clock for line in equations if line.clock} or {"t"}) | ({"n"} if is_map else set())


def _needs_expanding(line: ModelStatement) -> bool:
    return is_list(line) or any(
        t.text in ("prod", "@") or isinstance(t, Subscripted) for t in line.source.tokens
    )


def _measure_ranges(
    lines: Sequence[ModelStatement], scope: IndexScope, inliner: Inliner, clocks: Collection[str]
) -> None:
    declared: dict[str, ModelStatement] = {}
    for line in lines:
        if line.name in clocks:
            raise line.place.error(f"'{line.name}' is time in this model. Choose another name.")
        if line.name in declared or line.name in scope.lines:
            raise line.repeats(declared.get(line.name) or scope.lines[line.name][0])
        first, last = (
            inliner.constants.whole(inliner.expand(end, {}), "An end of a range")
            for end in line.formula.children
        )
        if not -1 <= last - first < MOST_ELEMENTS:
            raise line.formula.token.error(
                f"This runs from {first:g} to {last:g}. "
                f"A range counts upwards, over at most {MOST_ELEMENTS:,} values."
            )
        declared[line.name], scope.ranges[line.name] = line, range(first, last + 1)


def _name_elements(line: ModelStatement, scope: IndexScope) -> None:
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


def _enter_elements(owners: Mapping[Target, Mapping[Labels, Definition]], scope: IndexScope) -> None:
    for name in scope.arrays:
        scope.lines.pop(name, None)
    for (role, name, _), elements in owners.items():
        for labels, definition in elements.items() if role != "bound" else ():
            scope.lines.setdefault(scope.element(name, labels), definition)
    for (role, name, _), elements in owners.items():
        if role != "value" or (state := state_of(name)) not in scope.arrays or name not in scope.arrays:
            continue
        moved = owners.get(Target("equation", state))
        for labels, (line, bound) in elements.items():
            if moved and labels not in moved:
                left = _spelt(next(iter(moved.values()))[0], labels)
                raise line.place.error(
                    f"{element_name(state, labels)} has no equation. Add a line {left} = ..."
                )
            scope.lines.setdefault(scope.element(state, labels), (replace(line, kind="start"), bound))


def _scalarised(
    line: ModelStatement,
    owners: dict[Target, dict[Labels, Definition]],
    scope: IndexScope,
    inliner: Inliner,
    states: Collection[str],
) -> Iterator[ModelStatement]:
    """Yield a line's statements. All the elements of an array come in order, at the first of its lines."""
    if line.parts:
        whole = Node("statement", line.left[0], line.parts)
        try:
            if line.kind == "event":
                yield from EventScalariser(line, scope, inliner, states).statements()
            else:
                yield from (replace(line, parts=copy.children) for copy in inliner.copies(whole, {}))
        except OutOfRange as error:
            advice = "Use an index with a shorter range, such as j = 2..last, or where(i > 1, ..., 0)."
            advice += " Or give that element a change of its own." * (line.kind == "event")
            raise error.place.error(f"{error.problem} {advice}") from None
    elif line.name in scope.arrays or subscripted(line):
        elements = owners.pop(line.target, {})
        rights = (
            inliner.repeat(partial(_right, inliner), elements.items(), len(elements), line.place)
            if line.right
            else [None] * len(elements)
        )
        for (labels, (own, _)), right in zip(elements.items(), rights, strict=True):
            yield replace(own, name=scope.element(own.name, labels), right=right)
    else:
        yield replace(line, right=inliner.expand(line.right, {})) if line.right else line


def _right(inliner: Inliner, element: tuple[Labels, Definition]) -> Node:
    labels, (line, bound) = element
    try:
        return inliner.expand(line.formula, bound)
    except OutOfRange as error:
        advice = f"Add a line {_spelt(line, labels)} = ... that does without it." if bound else ""
        raise error.place.error(f"{error.problem} {advice}".strip()) from None


def _spelt(line: ModelStatement, labels: Labels) -> str:
    """Return a line's left side, for one element."""
    named = subscripted(line) or next(token for token in line.left if token.text.endswith(line.name))
    return "".join(element_name(token.text, labels) if token is named else token.text for token in line.left)
