"""The form of a program whose values are too many for registers: every variable is a row of the frame."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.ir.program import Function, Program
from sweep.kernels.ir.statements import Assign, Call, Statement, assigned_in, flattened, operands_in
from sweep.kernels.ir.storage import temporary
from sweep.kernels.passes.rewriting import main_loop, rewritten, substituted, with_main_loop

_MOST_INLINED_NODES = 5000  # of a function that is copied into the main loop
_MOST_COPIES = 8  # More take twice as long to compile, and overflow the cache of decoded instructions.


def pass_arguments_in_frame(program: Program) -> Program:
    """Pass arguments and results in variables. In the main loop, save those copies by inlining."""
    old = program.functions
    loop = main_loop(program.body)
    calls = Counter(each.function for each in flattened(loop.body if loop else ()) if isinstance(each, Call))
    few = (name for name, count in calls.items() if count <= _MOST_COPIES)
    inlined = {name for name in few if sum(1 for _ in walk(old[name].results)) <= _MOST_INLINED_NODES}

    def inline(call: Statement) -> list[Statement]:
        if not isinstance(call, Call) or call.function not in inlined:
            return [call]
        given = dict(zip(old[call.function].arguments, call.arguments, strict=True))
        return [Assign(call.targets, substituted(old[call.function].results, given), comment=call.comment)]

    body = with_main_loop(program.body, lambda loop: rewritten([loop], inline))
    functions = {
        name: replace(function, arguments=(), body=[Assign(_results(function), function.results)])
        for name, function in old.items()
    }
    return replace(program, body=rewritten(body, lambda call: _by_copying(call, old)), functions=functions)


def _results(function: Function) -> list[Expr]:
    return [temporary(f"{function.name}_result", k) for k in range(len(function.results))]


def _by_copying(call: Statement, functions: Mapping[str, Function]) -> list[Statement]:
    if not isinstance(call, Call):
        return [call]
    function = functions[call.function]
    steps = (
        Assign(function.arguments, call.arguments),
        Call(function.name),
        Assign(call.targets, _results(function)),
    )
    return [replace(step, comment=call.comment) for step in steps]


def keep_all_in_frame(program: Program) -> Program:
    """Put every variable in the frame."""
    return replace(program, in_frame=frozenset(cell for cell in cells_in(program) if cell.op == "variable"))


def cells_in(program: Program) -> Sequence[Expr]:
    """Return a program's variables and inputs, with those that only columns hold."""
    statements = list(chain(*program.bodies))
    nodes = set(walk([*operands_in(statements), *assigned_in(statements)]))
    nodes |= {cell for node in nodes if node.op == "column" for cell in node.tag}
    return [node for node in nodes if node.op in ("variable", "input")]
