"""Reads the definitions of functions, such as `holling(x, h) = x/(h + x)`."""

from collections.abc import Collection, Sequence

from sweep.language.arrays.index_scope import Function
from sweep.language.semantics.ordering import in_order
from sweep.language.syntax.parser import parse
from sweep.language.syntax.statements import Statement
from sweep.language.syntax.tokens import Sentence, split
from sweep.limits import DEEPEST_CALLS


def read_function(sentence: Sentence) -> list[Statement]:
    """Read a function with no argument or with several. One of `f(u) =` may as well be time."""
    left, *right = split(sentence.tokens, "=")
    kinds = "".join("a" if token.kind == "name" else token.text for token in left)
    if not right or kinds == "a(a)" or kinds != f"a({','.join('a' * (kinds.count('a') - 1))})":
        return []
    body = parse(sentence.tokens[len(left) + 1 :], sentence.tokens[len(left)])
    return [Statement("function", left[0].text, left, body, sentence)]


def find_functions(lines: Sequence[Statement], clocks: Collection[str]) -> dict[str, Statement]:
    """Return the lines that define functions, by name."""
    found: dict[str, Statement] = {}
    for line in lines:
        is_of_one = line.kind == "indexed" and line.has_sign("(") and line.clock not in clocks
        if line.kind == "function" or is_of_one:
            if line.name in found:
                raise line.repeats(found[line.name])
            found[line.name] = line
    return found


def check_functions(lines: dict[str, Statement]) -> dict[str, Function]:
    """Return the functions, refusing those that call themselves."""
    functions = {name: _function(line) for name, line in lines.items()}
    needs = {
        name: {part.text for part in function.body.walk() if part.kind == "call"} & functions.keys()
        for name, function in functions.items()
    }
    depths: dict[str, int] = {}
    for name in in_order(needs, lines, "{}(...)".format):
        depths[name] = 1 + max((depths[called] for called in needs[name]), default=0)
        if depths[name] > DEEPEST_CALLS:
            raise lines[name].place.error(f"Functions may call one another at most {DEEPEST_CALLS} deep.")
    return functions


def _function(line: Statement) -> Function:
    arguments = [token for token in line.left[1:] if token.kind == "name"]
    names = tuple(token.text for token in arguments)
    for place, token in enumerate(arguments):
        if token.text in names[:place]:
            raise token.error(f"Two arguments are named '{token.text}'. Rename one.")
    return Function(names, line.formula)
