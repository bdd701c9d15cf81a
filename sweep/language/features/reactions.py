"""Flows between compartments, such as `S -> I: beta*S*I/N`. They imply each compartment's mean-field rate."""

from collections import Counter
from dataclasses import replace

from sweep.kernels.ir.expr import number
from sweep.kernels.model.system import Reaction
from sweep.language.semantics.equations import Equations
from sweep.language.semantics.lowering import ExprBuilder
from sweep.language.syntax.parser import Node, parse
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import LogicalLine, Token, split
from sweep.limits import LARGEST_BATCH

_FORM = "Write a flow as S -> I: rate, -> 5 S: rate, or 2 A + B ->: rate."


def read_flow(source: LogicalLine) -> list[ModelStatement]:
    """Read a flow. Its parts are the side that it takes, the side that it gives, and its rate."""
    if not source.has("->"):
        return []
    tokens = source.tokens
    arrow = next(token for token in tokens if token.text == "->")
    head, *rest = split(tokens, ":")
    sides = split(head, "->")
    if len(rest) != 1 or len(sides) != 2:
        raise arrow.error(f"A flow has one arrow, and its rate after a colon. {_FORM}")
    taken, given = (Node("side", arrow, _terms(side, arrow)) for side in sides)
    if not (taken.children or given.children):
        raise arrow.error(f"This flow names no compartment. {_FORM}")
    rate = parse(rest[0], tokens[len(head)])
    return [ModelStatement("flow", "", head, None, source, parts=[taken, given, rate])]


def _terms(side: list[Token], arrow: Token) -> list[Node]:
    """Return a node for each term, whose token is its count and whose child is its compartment."""
    if [token.text for token in side] in ([], ["0"]):
        return []
    terms = []
    for tokens in split(side, "+"):
        kinds = [token.text if token.kind == "sign" else token.kind for token in tokens]
        if kinds not in (["name"], ["number", "name"], ["number", "*", "name"]):
            raise (tokens or [arrow])[0].error(f"A side lists compartments, each with a whole count. {_FORM}")
        count = tokens[0] if len(tokens) > 1 else replace(tokens[0], kind="number", text="1")
        if not (float(count.text).is_integer() and 1 <= float(count.text) <= LARGEST_BATCH):
            raise count.error(f"A flow moves a whole number of individuals, from 1 to {LARGEST_BATCH:,}.")
        terms.append(Node("term", count, [parse(tokens[-1:], arrow)]))
    return terms


def _counts(side: Node) -> Counter[str]:
    counts: Counter[str] = Counter()
    for term in side.children:
        counts[term.children[0].text] += int(float(term.text))
    return counts


def _changes(flow: ModelStatement) -> dict[str, int]:
    taken, given = map(_counts, flow.parts[:2])
    return {name: given[name] - taken[name] for name in [*taken, *given]}


def imply_rates(lines: list[ModelStatement]) -> list[ModelStatement]:
    """Give each compartment its equation, where it is first named, and make it a population."""
    terms: dict[str, list[tuple[int, Node]]] = {}
    for flow in (line for line in lines if line.kind == "flow"):
        for name, change in _changes(flow).items():
            terms.setdefault(name, []).append((change, flow.parts[2]))
    for line in lines:
        if line.name in terms and line.kind in ("rate", "next", "definition"):
            raise line.place.error(
                f"'{line.name}' is a compartment of a flow, so flows alone move it. Remove this line, "
                f"or write it as a flow. For its start value, write {line.name}(0) = ..."
            )
    bounded = {line.name for line in lines if line.kind == "bound"}
    rewritten = []
    for line in lines:
        sides = line.parts[:2] if line.kind == "flow" else ()
        for token in (term.children[0].token for side in sides for term in side.children):
            if (name := token.text) in terms:
                total = _net_rate(terms.pop(name), token)
                rewritten.append(
                    ModelStatement("rate", name, [token], total, LogicalLine([token]), clock="t")
                )
                rewritten += [ModelStatement("bound", name, [token], None, LogicalLine([token]))] * (
                    name not in bounded
                )
        rewritten.append(line)
    return rewritten


def _net_rate(terms: list[tuple[int, Node]], place: Token) -> Node:
    def constant(value: int) -> Node:
        return Node("number", replace(place, kind="number", text=str(value)))

    times, plus, minus = (replace(place, kind="sign", text=sign) for sign in "*+-")
    products = [Node("chain", times, [constant(abs(change)), rate], [times]) for change, rate in terms]
    signs = [plus if change >= 0 else minus for change, _ in terms]
    return Node("chain", signs[0], [constant(0), *products], signs)


def build_flows(equations: Equations, builder: ExprBuilder) -> None:
    """Keep the flows themselves too, for the methods that move individuals."""

    def by_position(counts: dict[str, int]) -> tuple[tuple[int, int], ...]:
        return tuple((builder.positions[name], count) for name, count in counts.items() if count)

    flows = tuple(
        Reaction(
            number(builder.read(line.parts[2])),
            by_position(_counts(line.parts[0])),
            by_position(_changes(line)),
        )
        for line in equations.symbols.others
        if line.kind == "flow"
    )
    equations.system = replace(equations.system, flows=flows)
