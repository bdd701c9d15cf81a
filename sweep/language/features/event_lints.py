"""Warns of an event that seems to be written as if its changes were made one after another.

All of them read the values from before the event. To read a state that an earlier line changes is often
meant, as in `S -= p*S, V += p*S`, so the usual idioms are recognised and pass in silence.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.variability import varies_with
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ONE, ZERO, Expr, dependents, number, walk
from sweep.kernels.ir.operations import MEANING
from sweep.kernels.random.draws import at_means
from sweep.language.printing.display import as_typed
from sweep.language.semantics.equations import Equations
from sweep.language.syntax.parser import Node
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import Token, split, start_name

_TEST_POINTS = 32


class Change(NamedTuple):
    """One element's change: its right side, and its value before and after. A local name has no `old`."""

    tree: Node
    right: Expr
    old: Expr | None
    new: Expr

    @property
    def name(self) -> str:
        return self.tree.children[0].text

    @property
    def sign(self) -> Token:
        """Its `=` or the like, which all the elements of one written change share."""
        return self.tree.token

    @property
    def array(self) -> str:
        return self.name.partition("[")[0]


def check(line: ModelStatement, changes: Sequence[Change], equations: Equations) -> Iterator[str]:
    """Yield the warnings about one event."""
    if len({change.sign for change in changes}) > 1:
        yield from _replaced_changes(changes)
        yield from _sequential_reading(line, changes, equations)


def _replaced_changes(changes: Sequence[Change]) -> Iterator[str]:
    """Find `N[i] *= s, N[1] += births`, in which N[1] is not multiplied."""
    for change in changes:
        for general in change.tree.signs:
            if len({general.text, change.tree.text} - {"="}) == 2:
                yield change.tree.children[0].token.marked(
                    f"This takes the place of the general change, so {change.name} gets no {general.text}. "
                    f"For both, move it to a second event. For this alone, write {change.name} = ..."
                )
                return


def _sequential_reading(
    line: ModelStatement, changes: Sequence[Change], equations: Equations
) -> Iterator[str]:
    is_block = len({change.sign.origin for change in changes}) > 1
    judged = set()
    for earlier, later in _late_reads(changes, equations):
        if (pair := (earlier.sign, later.sign)) in judged:
            continue
        judged.add(pair)
        if _is_suspect(earlier, later, changes, equations, is_block):
            head, body = split(line.source.tokens, ":")
            text = next(as_typed(piece) for piece in split(body, ",") if later.sign in piece)
            remedy = f"For the new value, move this to a second event, {as_typed(head)}: {text}."
            if _is_scratch(earlier, equations):
                start = equations.symbols.start_form(earlier.name)
                remedy += f" Or remove {start}, which makes '{earlier.array}' a name of this event's own."
            yield later.tree.children[0].token.marked(
                f"This reads '{earlier.name}' as it was before the event, since an event makes all its "
                f"changes at once. {remedy} If the old value is meant, put this change first."
            )
            return


def _late_reads(changes: Sequence[Change], equations: Equations) -> Iterator[tuple[Change, Change]]:
    """Yield each change with each later one that reads its state. A local name reads where it is defined."""
    names = equations.builder().names
    made: dict[Expr, Change] = {}
    read_by_local: dict[str, list[Expr]] = {}
    for change in changes:
        used = dict.fromkeys(node.text for node in change.tree.children[1].walk())
        read = [node for node in walk(names[name] for name in used if name in names) if node in made]
        read += [node for name in used for node in read_by_local.get(name, ())]
        if change.old is None:
            read_by_local[change.name] = read
            continue
        if read := [node for node in dict.fromkeys(read) if made[node].sign != change.sign]:
            inside = set(walk([change.right]))  # x[n-1] and x(0) name x without reading it.
            yield from ((made[node], change) for node in read if node in inside)
        made[change.old] = change


def _is_suspect(
    earlier: Change, later: Change, changes: Sequence[Change], equations: Equations, is_block: bool
) -> bool:
    """Judge a late read. Indented lines look like a program, so for them less evidence is needed."""
    assert earlier.old is not None
    if earlier.new is ZERO or _repeats_formula(earlier, later):
        return False
    is_scratch = _is_scratch(earlier, equations) and earlier.array != later.array
    if is_scratch and later.tree.text == "-=":
        return True
    kept, gained = derivative(at_means([earlier.new, later.new]), {earlier.old: ONE})
    is_complement = gained is number(-1)  # as in V = 100 - S
    if not (is_block or is_complement) or _leads_back(earlier, later, changes):
        return False
    has_equations = any(line.kind in ("rate", "next", "flow") for line in equations.written)
    return (is_scratch and has_equations) or not _is_transfer(1 - kept, gained, equations.inputs)


def _repeats_formula(earlier: Change, later: Change) -> bool:
    """Test whether the later change repeats the earlier's new value, or a part that reads the state."""
    of_state = dependents([earlier.right], lambda node: node is earlier.old) - {earlier.old}
    return not (of_state | {earlier.new}).isdisjoint(walk([later.right]))


def _is_scratch(change: Change, equations: Equations) -> bool:
    """Test for a state that has no equation and is overwritten, as a program's temporary variable is."""
    symbols = equations.symbols
    is_implied = symbols.equations[change.name].source is symbols.definitions[start_name(change.name)].source
    return is_implied and change.old not in set(walk([change.new]))


def _leads_back(earlier: Change, later: Change, changes: Sequence[Change]) -> bool:
    """Test for a cycle, as in a swap or a life cycle. No order of its lines would avoid a late read."""
    signs = {change.old: change.sign for change in changes}
    values: dict[Token, list[Expr]] = defaultdict(list)
    for change in (change for change in changes if change.old is not None):
        values[change.sign].append(change.new)
    reached, pending = set[Token](), [earlier.sign]
    while pending:
        new = {signs[node] for node in walk(values[pending.pop()]) if node in signs} - reached
        reached |= new
        pending += new
    return later.sign in reached


def _is_transfer(lost: Expr, gained: Expr, inputs: Mapping[str, float]) -> bool:
    """Test whether, for each unit of a state, another gains part of what it loses, or a fixed multiple.

    The two slopes are compared at random points. A parameter of the gain alone, like a price, is fixed.
    """
    random, in_loss = np.random.default_rng(0), set(walk([lost]))
    leaves: dict[Expr, Any] = {}
    for node in walk([lost, gained]):
        if node.op == "input" and math.isnan(inputs.get(node.tag, 0)):
            leaves[node] = math.nan  # It follows its formula.
        elif node.op not in MEANING and node.op not in ("number", "truth"):
            if varies_with(node):
                leaves[node] = 10 ** random.uniform(-2, 2, _TEST_POINTS)
            else:
                leaves[node] = random.uniform(0, 1, _TEST_POINTS) if node in in_loss else 0.9
    loss, gain, _ = np.broadcast_arrays(*evaluate([lost, gained], leaves), np.empty(_TEST_POINTS))
    with np.errstate(all="ignore"):
        ratios = (gain / loss)[(gain != 0) & ~np.isnan(gain + loss)]
        if not ratios.size or not np.all((ratios > 0) & (ratios < np.inf)):
            return False
        return bool(ratios.max() < 1 + 1e-9 or (np.ptp(loss) > 0 and np.allclose(ratios, ratios[0])))
