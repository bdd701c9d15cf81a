"""Itô equations, such as `dx = r*x*dt + sigma*x*dW`. Each becomes a rate, with dW/dt as a draw in it."""

import re
from collections.abc import Mapping
from dataclasses import replace

from sweep.kernels.random.draws import WHITE_NOISE
from sweep.language.syntax.parser import Node
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import start_name

_DIFFERENTIAL = re.compile(r"dt|dW([0-9]+|_\w+)?(\[.*\])?")
_FORM = "Write an equation with noise as dx = r*x*dt + sigma*x*dW."


def as_rates(lines: list[ModelStatement]) -> list[ModelStatement]:
    """Rewrite the lines that use `dt` or a `dW` which the model does not define."""
    definitions = {line.name: line for line in lines if line.kind == "definition"}
    used = {node.text for line in lines for node in _names(line)}
    differentials = set(filter(_DIFFERENTIAL.fullmatch, used - {line.name for line in lines}))
    _refuse_noise_of_time(lines)
    dependents = _users_of(definitions, differentials)
    equations = {
        name for name in dependents if name[0] == "d" and (name not in used or _awaits_rate(name[1:], lines))
    }
    if not equations and differentials <= {"dt"}:
        return lines
    for name in sorted(filter(_DIFFERENTIAL.fullmatch, equations & used)):
        raise definitions[name].place.error(
            f"{name} is both the change of the state {name[1:]} and a noise. Call the noise dW1, dW2, ..."
        )
    if "dt" in definitions:
        raise definitions["dt"].place.error(
            "In an equation with dW, dt is the step. Remove this line, and give the run dt=... instead."
        )
    infinitesimal = differentials | (dependents - equations)

    def rewrite(line: ModelStatement) -> ModelStatement:
        if line.kind != "definition" or line.name not in dependents:
            for node in (node for node in _names(line) if node.text in infinitesimal):
                raise node.token.error(f"'{node.text}' has no meaning on this line. {_FORM}")
            return line
        assert line.right is not None
        _check_first_order(line.right, infinitesimal)
        line = replace(line, right=_per_time(line.right, differentials))
        return replace(line, kind="rate", name=line.name[1:], clock="t") if line.name in equations else line

    return [rewrite(line) for line in lines]


def _names(line: ModelStatement) -> list[Node]:
    return [node for node in line.nodes() if node.kind == "name"]


def _awaits_rate(state: str, lines: list[ModelStatement]) -> bool:
    """Test whether a name has a start value but no equation."""
    kinds = {line.kind for line in lines if line.name == state}
    has_start = "start" in kinds or any(line.name == start_name(state) for line in lines)
    return has_start and kinds.isdisjoint({"rate", "next"})


def _refuse_noise_of_time(lines: list[ModelStatement]) -> None:
    """Refuse the textbooks' dW(t), which would otherwise be taken for an unknown function."""
    calls = (node for line in lines if line.right for node in line.right.walk() if node.kind == "call")
    for call in (call for call in calls if call.text != "dt" and _DIFFERENTIAL.fullmatch(call.text)):
        if all(line.name != call.text for line in lines):
            raise call.token.error(f"Leave time out of the differentials. {_FORM}")


def state_moved_by(line: ModelStatement) -> str | None:
    """Return the state for which a line, as it is written, is an ODE or an equation with a dW."""
    has_noise = any(node.text != "dt" and _DIFFERENTIAL.fullmatch(node.text) for node in _names(line))
    if line.kind == "definition" and line.name.startswith("d") and has_noise:
        return line.name[1:]
    return line.name if line.kind == "rate" else None


def _users_of(definitions: Mapping[str, ModelStatement], differentials: set[str]) -> set[str]:
    """Return the names whose definitions use a differential, directly or through other names."""
    users: dict[str, set[str]] = {}
    for name, line in definitions.items():
        for node in _names(line):
            users.setdefault(node.text, set()).add(name)
    found: set[str] = set()
    pending = list(differentials)
    while pending:
        new = users.get(pending.pop(), set()) - found
        found |= new
        pending += new
    return found


def _check_first_order(tree: Node, infinitesimal: set[str]) -> None:
    """Refuse a sum in which some term is not an ordinary factor times one differential."""

    def has_differential(node: Node) -> bool:
        return any(inner.kind == "name" and inner.text in infinitesimal for inner in node.walk())

    if not has_differential(tree):
        if tree.kind == "number" and float(tree.text) == 0:
            return
        raise tree.token.error(f"This term is multiplied by neither dt nor a dW. {_FORM}")
    terms, factors = list(tree.children), []
    if tree.kind == "chain" and tree.text in "*/":
        is_numerator = [True, *(sign.text == "*" for sign in tree.signs)]
        terms = [
            child for child, may in zip(terms, is_numerator, strict=True) if may and has_differential(child)
        ][:1]
        factors = [child for child in tree.children if not any(child is term for term in terms)]
    elif tree.kind == "call" and tree.text == "where":
        terms, factors = terms[1:], terms[:1]
    elif tree.kind not in ("name", "group") and tree.text not in "+-":
        terms, factors = [], terms
    for factor in filter(has_differential, factors):
        raise factor.token.error(f"Each term takes dt or one dW, once, as a plain factor. {_FORM}")
    for term in terms:
        _check_first_order(term, infinitesimal)


def _per_time(tree: Node, differentials: set[str]) -> Node:
    """Divide by dt."""
    if tree.kind != "name" or tree.text not in differentials:
        return replace(tree, children=[_per_time(child, differentials) for child in tree.children])
    if tree.text == "dt":
        return Node("number", replace(tree.token, kind="number", text="1"))
    return replace(tree, kind=WHITE_NOISE)
