"""The specification of a program, which holds before and after every pass.

A program that breaks it may still compile, and then read a stale row in one form of kernel alone.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.ir.operations import OPERATIONS
from sweep.kernels.ir.program import Program
from sweep.kernels.ir.statements import (
    Assign,
    Block,
    Break,
    BreakUnless,
    Call,
    ColdCall,
    ColumnLoop,
    If,
    MainLoop,
    Prepare,
    Repeat,
    Return,
    Statement,
    Store,
    SumLoop,
    While,
    Write,
    assigned_in,
    flattened,
    operands_in,
)
from sweep.kernels.ir.storage import Memory, Variable, is_cell

_NAMED = ("variable", "counter", "local")
_PLACEHOLDERS = ("past", "draw")  # of the model, which must be given values before statements are written


class InvalidProgram(Exception):
    """A program breaks the specification. The fault is in this package, never in a model."""


def verify(program: Program, removed: Collection[type[Statement] | str] = ()) -> None:
    """Raise `InvalidProgram` unless a program is well formed, and uses nothing that has been `removed`."""
    statements = [statement for body in program.bodies for statement in flattened(body)]
    nodes = _with_cells([node for each in statements for node in (*each.operands, *each.assigned)])
    for kind in {*map(type, statements), *(node.op for node in nodes)}:
        _require(kind not in (*removed, *_PLACEHOLDERS), f"{getattr(kind, '__name__', kind)} is still used.")
    _require(sum(isinstance(each, MainLoop) for each in statements) <= 1, "There are several main loops.")
    for statement in statements:
        _check_types(statement, program)
    for op, arity in {(node.op, len(node.args)) for node in nodes}:
        _require(op in OPERATIONS, f"{op} is not in the table of operations.")
        _require(OPERATIONS[op].arity in (None, arity), f"{op} has {arity} arguments.")
    for node in nodes:
        if node.op == "load":
            _check_row(node.tag, node.args[0])
    written = {statement.memory for statement in statements if isinstance(statement, Write)}
    written |= {
        target.tag
        for each in statements
        for to in each.assigned
        for target in _cells(to)
        if target.op == "load"
    }
    for memory in {node.tag for node in nodes if isinstance(node.tag, Memory)} - written:
        _require(memory.is_result, f"{memory.name} is read, but never written or prepared.")
    _check_names(nodes, statements)
    _check_sums(nodes, operands_in(program.body))
    for body in program.bodies:
        _check_nesting(body, ())
    _Definitions(program).check(program.body)
    if program.in_frame:
        _check_storage(program)


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise InvalidProgram(fault)


def _cells(node: Expr) -> Sequence[Expr]:
    return node.tag if node.op == "column" else [node]


def _with_cells(roots: Sequence[Expr]) -> list[Expr]:
    """Return all the nodes under some roots, arguments first, and the cells that columns stand for."""
    nodes = list(walk(roots))
    return list(
        dict.fromkeys([*nodes, *(cell for node in nodes if node.op == "column" for cell in node.tag)])
    )


def _check_types(statement: Statement, program: Program) -> None:
    if isinstance(statement, Prepare | Call | ColdCall):
        _require(statement.function in program.functions, f"There is no function {statement.function}.")
    match statement:
        case Assign(targets, values):
            _require(len(targets) == len(values), "An assignment has not one value for each target.")
            for target, value in zip(targets, values, strict=True):
                is_place = target.op in ("variable", "local", "column", "load")
                _require(is_place, f"A node of the kind {target.op} is assigned to.")
                _require(target.is_condition == value.is_condition, "A mask and a number are confused.")
        case Call(name, targets, arguments):
            function = program.functions[name]
            results = function.results if any(isinstance(last, Return) for last in function.body[-1:]) else ()
            is_matched = (len(arguments), len(targets)) == (len(function.arguments), len(results))
            _require(is_matched, f"A call does not match the arguments and results of {name}.")
        case Write(memory, row, value):
            _require(not row.is_condition and not value.is_condition, f"A mask is written to {memory.name}.")
            if isinstance(statement, Store):
                _check_row(memory, row)
        case If(test) | While(test) | Break(test) | BreakUnless(test) | SumLoop(test):
            _require(test.is_condition, "A test is a number.")
        case ColumnLoop(count, body=body):
            columns = [node for node in walk([*operands_in(body), *assigned_in(body)]) if node.op == "column"]
            _require(all(len(column.tag) == count for column in columns), "A column does not fit its loop.")


def _check_row(memory: Memory, row: Expr) -> None:
    if row.op == "number" and isinstance(memory.rows, int):
        _require(row.tag in range(memory.rows), f"{memory.name} has no row {row.tag:g}.")


def _check_names(nodes: Sequence[Expr], statements: Sequence[Statement]) -> None:
    """Check that no two variables or memories are spelt alike. Each function has locals of its own."""
    memories = {node.tag for node in nodes if isinstance(node.tag, Memory)}
    memories |= {statement.memory for statement in statements if isinstance(statement, Write)}
    tags = [node.tag for node in nodes if node.op in ("variable", "counter")]
    tags += {node.tag for node in nodes if node.op == "local"}
    _require(all(isinstance(tag, Variable) for tag in tags), "A variable's tag is not a Variable.")
    seen: set[str] = set()
    for each in [*tags, *memories]:
        _require(each.name not in seen, f"Two things are called {each.name}.")
        seen.add(each.name)


def _check_sums(nodes: Sequence[Expr], roots: Sequence[Expr]) -> None:
    """Check that each symbol is the index of a sum around it."""
    free: dict[Expr, set[Expr]] = {}
    for node in nodes:
        if node.op == "symbol":
            free[node] = {node}
        elif not free.keys().isdisjoint(node.args):
            bound = node.args[1:2] if node.op == "sum" else ()
            free[node] = {index for arg in node.args for index in free.get(arg, ()) if index not in bound}
    unbound = {symbol for root in roots for symbol in free.get(root, ())}
    _require(not unbound, f"{unbound} was never given a value.")


def _check_nesting(body: Sequence[Statement], loops: tuple[Block, ...]) -> None:
    for statement in body:
        if isinstance(statement, Break | BreakUnless):
            _require(bool(loops), "A break is in no loop.")
        if isinstance(statement, MainLoop):
            is_counted = any(isinstance(loop, Repeat) for loop in loops)
            _require(not is_counted, "The main loop is within a counted loop.")
        if isinstance(statement, Block):
            _check_nesting(statement.body, loops if isinstance(statement, If) else (*loops, statement))


class _Definitions:
    """Definite assignment: a variable is assigned on every path to a place that reads it."""

    def __init__(self, program: Program) -> None:
        self._functions = program.functions
        self._prepared: set[str] = set()
        self._known: dict[Expr, None] = {}  # the assigned variables and the checked nodes, in order

    @contextmanager
    def _scope(self) -> Iterator[None]:
        count = len(self._known)
        yield
        while len(self._known) > count:
            self._known.popitem()

    def _read(self, roots: Sequence[Expr]) -> None:
        for node in walk(roots, stop=self._known.__contains__):
            for cell in () if node.args else _cells(node):
                if cell.op in _NAMED and cell not in self._known:
                    raise InvalidProgram(f"{cell.tag.name} may be read before it is assigned.")
            self._known[node] = None

    def _define(self, targets: Sequence[Expr]) -> None:
        self._known |= {cell: None for target in targets for cell in _cells(target)}

    def check(self, body: Sequence[Statement]) -> None:
        for statement in body:
            self._read(statement.operands)
            if isinstance(statement, Prepare | Call | ColdCall):
                self._enter(statement)
            self._define(statement.assigned)
            if isinstance(statement, ColumnLoop):
                # It always runs, and an iteration may read what those before it have assigned.
                self._define([target for target in assigned_in(statement.body) if target.op == "column"])
                self.check(statement.body)
            elif isinstance(statement, Block):
                with self._scope():
                    self.check(statement.body)

    def _enter(self, statement: Prepare | Call | ColdCall) -> None:
        function = self._functions[statement.function]
        if isinstance(statement, Prepare):
            with self._scope():
                self._define(function.arguments)
                self._read(function.results)
            self._prepared.add(function.name)
        elif function.name not in self._prepared:
            if isinstance(statement, Call):
                self._define(function.arguments)
            self.check(function.body)


def _check_storage(program: Program) -> None:
    """Check that a variable outside the frame is used by one function, and does not outlast a yield."""
    owners: dict[Expr, int] = {}
    for k, body in enumerate(program.bodies):
        for node in _with_cells([*operands_in(body), *assigned_in(body)]):
            if node.op == "variable" and node not in program.in_frame:
                _require(
                    owners.setdefault(node, k) == k, f"Functions share {node.tag.name} outside the frame."
                )
    for loop in flattened(program.body):
        if isinstance(loop, MainLoop) and loop.yields:
            inside = set(map(id, flattened(loop.body)))
            outside = {
                to for each in flattened(program.body) if id(each) not in inside for to in each.assigned
            }
            for node in outside - program.in_frame:
                if is_cell(node) or node is loop.counter:
                    raise InvalidProgram(f"{node.tag.name} outlasts a yield outside the frame.")
