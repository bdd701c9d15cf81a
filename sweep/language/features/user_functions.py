"""Reads the definitions of functions, such as `holling(x, h) = x/(h + x)`."""

from collections.abc import Collection, Sequence

from sweep.language.arrays.index_scope import UserFunction
from sweep.language.semantics.ordering import in_order
from sweep.language.syntax.parser import parse
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import LogicalLine, split
from sweep.limits import DEEPEST_CALLS


def read_function(source: LogicalLine) -> list[ModelStatement]:
    """Read a function with no argument or with several. `f(u) =` looks like `m(t) =`, so it waits."""
    left, *right = split(source.tokens, "=")
    kinds = "".join("a" if token.kind == "name" else token.text for token in left)
    if not right or kinds == "a(a)" or kinds != f"a({','.join('a' * (kinds.count('a') - 1))})":
        return []
    body = parse(source.tokens[len(left) + 1 :], source.tokens[len(left)])
    return [ModelStatement("function", left[0].text, left, body, source)]


def find_functions(lines: Sequence[ModelStatement], clocks: Collection[str]) -> dict[str, ModelStatement]:
    """Return the lines that define functions, by name."""
    found: dict[str, ModelStatement] = {}
    for line in lines:
        is_of_one = line.kind == "indexed" and line.has_sign("(") and line.clock not in clocks
        if line.kind == "function" or is_of_one:
            if line.name in found:
                raise line.repeats(found[line.name])
            found[line.name] = line
    return found


def check_functions(lines: dict[str, ModelStatement]) -> dict[str, UserFunction]:
    """Return the functions, refusing those that call themselves."""
    functions = {name: _function(line) for name, line in lines.items()}
    needs = {
        name: {node.text for node in function.body.walk() if node.kind == "call"} & functions.keys()
        for name, function in functions.items()
    }
    depths: dict[str, int] = {}
    for name in in_order(needs, lines, "{}(...)".format):
        depths[name] = 1 + max((depths[called] for called in needs[name]), default=0)
        if depths[name] > DEEPEST_CALLS:
            raise lines[name].place.error(f"Functions may call one another at most {DEEPEST_CALLS} deep.")
    return functions


def _function(line: ModelStatement) -> UserFunction:
    arguments = [token for token in line.left[1:] if token.kind == "name"]
    names = tuple(token.text for token in arguments)
    for position, token in enumerate(arguments):
        if token.text in names[:position]:
            raise token.error(f"Two arguments are named '{token.text}'. Rename one.")
    return UserFunction(names, line.formula)
