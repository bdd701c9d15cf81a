"""Events: `at 10: x += 1`, `every 90 from 30 to 365: ...` and `when x > 1: ...`."""

from collections.abc import Mapping
from dataclasses import replace

from sweep.kernels.ir.expr import INFINITY, Expr, apply, condition, number, walk
from sweep.kernels.model.events import Event
from sweep.kernels.model.system import past, state
from sweep.language.features import event_lints
from sweep.language.features.event_lints import Change
from sweep.language.semantics.equations import Equations
from sweep.language.semantics.lowering import ExprBuilder
from sweep.language.syntax.parser import Node, parse
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import ASSIGNMENTS, LogicalLine, Token, split, state_of

_OPERATIONS = {"+=": "add", "-=": "sub", "*=": "mul", "/=": "div"}
_EXAMPLES = {"at": "at 10: x += 1", "every": "every 90 from 30 to 365: x += 1", "when": "when x > 1: x = 0"}


def read(source: LogicalLine) -> list[ModelStatement]:
    """Read an event as two trees: its trigger, and its changes."""
    word, (head, *bodies) = source.tokens[0], split(source.tokens, ":")
    if word.text not in _EXAMPLES or not bodies or any(token.text == "->" for token in head):
        return []
    example = _EXAMPLES[word.text]
    if len(head) == 1 and not any(token.text in ASSIGNMENTS for token in bodies[0]):
        return []
    colon = source.tokens[len(head)]
    if len(bodies) > 1:
        is_range = word.text == "at" and all(token.text not in ASSIGNMENTS for token in bodies[0])
        advice = (
            "Write a range of times as every 1 from 2 to 5."
            if is_range
            else "Put each event on its own line."
        )
        raise colon.error(f"An event has one colon, as in {example}. {advice}")
    changes = [_read_change(tokens, colon, example) for tokens in split(bodies[0], ",")]
    parts = [Node(word.text, word, _read_trigger(word, head[1:])), Node("changes", colon, changes)]
    return [ModelStatement("event", "", [word], None, source, parts=parts)]


def _read_trigger(word: Token, tokens: list[Token]) -> list[Node]:
    if word.text == "at":
        return [parse(time, word) for time in split(tokens, ",")]
    if word.text == "when":
        return [parse(tokens, word)]
    # `from` and `to` are free as names, so they count only where they follow a whole formula.
    clauses: list[tuple[Token, list[Token]]] = [(word, [])]
    for token in tokens:
        before = clauses[-1][1]
        if token.text in ("from", "to") and before and (before[-1].kind != "sign" or before[-1].text in ")]"):
            clauses.append((token, []))
        elif token.text in ("until", "days", "years", "steps") and before and before[-1].kind == "number":
            raise token.error(f"Write {_EXAMPLES['every']}, where `from` and `to` may be left out.")
        else:
            before.append(token)
    if [key.text for key, _ in clauses[1:]] not in ([], ["from"], ["to"], ["from", "to"]):
        raise clauses[-1][0].error(f"Write {_EXAMPLES['every']}, in that order.")
    return [Node("clause", key, [parse(formula, key)]) for key, formula in clauses]


def _read_change(tokens: list[Token], colon: Token, example: str) -> Node:
    if len(tokens) < 2 or tokens[0].kind != "name" or tokens[1].text not in ASSIGNMENTS:
        raise (tokens[0] if tokens else colon).error(
            f"An event changes states by name, with =, +=, -=, *= or /=, as in {example}."
        )
    return Node("change", tokens[1], [parse(tokens[:1], colon), parse(tokens[2:], tokens[1])])


def add_discrete_states(statements: list[ModelStatement]) -> list[ModelStatement]:
    """Add dx/dt = 0, or x[n+1] = x, for each state that only events change."""
    changes = (change for line in statements if line.kind == "event" for change in line.parts[1].children)
    targets = {change.children[0].text for change in changes}
    starts = {line.name: line for line in statements if line.kind == "start"}
    starts |= {state_of(line.name): line for line in statements if state_of(line.name)}
    equations = [line for line in statements if line.kind in ("rate", "next")]
    if not any(line.kind == "rate" for line in equations):
        equations += [line for line in statements if line.kind == "indexed" and line.name in starts]
    discrete = [starts[name] for name in starts if name in targets - {line.name for line in equations}]
    is_map = equations[0].kind != "rate" if equations else any(line.has_sign("[") for line in discrete)
    clock = equations[0].clock if equations else ""

    def constant_equation(start: ModelStatement) -> ModelStatement:
        name = start.name if start.kind == "start" else state_of(start.name)
        value = replace(start.left[0], kind="name" if is_map else "number", text=name if is_map else "0")
        kind = "next" if is_map else "rate"
        return ModelStatement(kind, name, start.left, Node(value.kind, value), start.source, clock)

    return [*statements, *map(constant_equation, discrete)]


def build(equations: Equations, builder: ExprBuilder) -> None:
    """Add the events to the system."""
    events: list[Event] = []
    checked: set[LogicalLine] = set()
    for line in (line for line in equations.symbols.others if line.kind == "event"):
        trigger, changes = line.parts
        made = _changes(changes, equations, builder)
        if line.source not in checked:  # Its copies for other indices are alike.
            checked.add(line.source)
            equations.lints += event_lints.check(line, made, equations)
        event = Event(tuple((builder.positions[c.name], c.new) for c in made if c.old is not None))
        if trigger.kind == "when":
            events.append(replace(event, condition=_condition(trigger.children[0], equations, builder)))
        elif trigger.kind == "at":
            events += [replace(event, first=_time(time, equations, builder)) for time in trigger.children]
        else:
            given = {clause.text: clause.children[0] for clause in trigger.children}
            every = builder.read_invariant(given["every"], "The time between events")
            first = _time(given["from"], equations, builder) if "from" in given else every
            last = _time(given["to"], equations, builder) if "to" in given else INFINITY
            events.append(replace(event, first=first, every=every, last=last))
    equations.system = replace(equations.system, events=tuple(events))


def _time(tree: Node, equations: Equations, builder: ExprBuilder) -> Expr:
    """Return a time on the model's clock, as a time since the start."""
    meaning = builder.read(tree)
    if builder.varies(meaning) or meaning.is_condition:
        raise tree.token.error(
            "An event's time is a formula in parameters, as in at 10: ... For a condition, write when."
        )
    return meaning - equations.system.start


def _condition(tree: Node, equations: Equations, builder: ExprBuilder) -> Expr:
    test = condition(_value(tree, builder))
    if equations.is_fleeting(test):
        raise tree.token.error(
            "An ODE passes an exact value too briefly to catch. Use <= or >=, or `at` for a time."
        )
    return test


def _value(tree: Node, builder: ExprBuilder) -> Expr:
    meaning = builder.read(tree)
    if any(node.op == "past" and node is past(node.tag, number(-1)) for node in walk([meaning])):
        raise tree.token.error("An event comes after the step, so the new value is the state's plain name.")
    return meaning


def _changes(group: Node, equations: Equations, builder: ExprBuilder) -> list[Change]:
    """Return an event's changes in the order of the text, with the definitions of its local names."""
    trees: dict[str, Node] = {}
    for change in group.children:
        target = change.children[0]
        if trees.setdefault(target.text, change) is not change:
            raise target.token.error(
                f"This event changes '{target.text}' twice. Join the two, or write a second event."
            )
    local = _local_names(trees, equations, builder)
    made: dict[str, Change] = {}
    builder.names = builder.names.new_child()
    for name in [*local, *(name for name in trees if name not in local)]:
        tree = trees[name]
        right = _value(tree.children[1], builder)
        if name in local:
            builder.names[name], made[name] = right, Change(tree, right, None, right)
        else:
            old, right = state(builder.positions[name]), number(right)
            new = right if tree.text == "=" else apply(_OPERATIONS[tree.text], old, right)
            made[name] = Change(tree, right, old, new)
    builder.names = builder.names.parents
    return [made[name] for name in trees]


def _local_names(trees: Mapping[str, Node], equations: Equations, builder: ExprBuilder) -> dict[str, Node]:
    """Return the changes that give a value to a name of the event's own, for its other changes to use."""
    local = {name: tree for name, tree in trees.items() if name not in builder.positions}
    uses = {name: {node.text for node in tree.children[1].walk()} for name, tree in trees.items() if local}
    used = {name.partition("[")[0] for names in uses.values() for name in names}
    for name, tree in local.items():
        is_new = name not in builder.names and tree.text == "=" and name not in uses[name]
        if not (is_new and name.partition("[")[0] in used):
            is_defined = name in equations.symbols.definitions
            raise tree.children[0].token.error(
                f"An event can change only a state, and '{name}' is not one. To make it one, write "
                f"{equations.symbols.start_form(name)} = ...{' in place of its definition' * is_defined}"
                + ". A value that only this event needs takes a new name."
                * (is_defined and name in used)
            )
    return local
