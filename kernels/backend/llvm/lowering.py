"""Turns a function on lanes into LLVM instructions, by running its statements once.

Plain statements are run by Python, on values whose operators emit instructions. Only control flow
is read from the syntax tree: `if`, `while`, `break`, `return` and `yield`, and `for` over constants,
which is unrolled. There are no types to infer, so this is many times faster than Numba's front end.
"""

import ast
import inspect
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, reduce, update_wrapper
from itertools import groupby
from types import CodeType
from typing import Any

from llvmlite import ir

from sweep.kernels.backend.llvm.values import (
    INT32,
    POINTER,
    Slot,
    UniformInt,
    builder,
    context,
    integer,
    materialised,
    parts_of,
    shaped_like,
)

OnYield = Callable[[Any], None]  # emits what a `yield` does, given its value


class Inlined:
    """A function that is written out in each of its callers."""

    def __init__(self, function: Callable[..., Any], tree: ast.FunctionDef | None = None) -> None:
        update_wrapper(self, function)
        self._function, self._tree = function, tree

    def __call__(self, *arguments: Any, on_yield: OnYield | None = None) -> Any:
        if self._tree is None:
            (tree,) = ast.parse(inspect.getsource(self._function)).body
            assert isinstance(tree, ast.FunctionDef)
            self._tree = ast.increment_lineno(tree, self._function.__code__.co_firstlineno - 1)
        scope = _Scope(zip((argument.arg for argument in self._tree.args.args), arguments, strict=True))
        return _Body(self._function, scope, on_yield).run(self._tree.body)


class Called(Inlined):
    """A function that is too long, or too seldom run, to be worth copying."""

    def __call__(self, *arguments: Any, on_yield: OnYield | None = None) -> Any:
        here, parts = context.get(), parts_of(arguments)
        kinds = tuple(part.type for part in parts)
        key = self, kinds, here.registers
        if key not in here.defined:
            here.defined[key] = self._define(materialised(arguments), kinds)
        function, model = here.defined[key]
        answer = Slot(model)
        here.builder.call(function, [*parts, *answer.addresses])
        return answer.get()

    def _define(self, arguments: tuple[Any, ...], kinds: Sequence[Any]) -> tuple[Any, Any]:
        module = builder().module
        name = module.get_unique_name(self._function.__name__ + ".called")
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), kinds), name)
        function.linkage = "internal"
        with writing(function):
            result = materialised(super().__call__(*shaped_like(arguments, iter(function.args))))
            # What it returns is known only now, so the places to write that to are added last.
            places = [ir.Argument(function, POINTER) for _ in parts_of(result)]
            function.args += tuple(places)
            function.ftype.args += tuple(place.type for place in places)
            for part, place in zip(parts_of(result), places, strict=True):
                builder().store(part, place)
        return function, result


class ByRegister(Called):
    """A function that is compiled for one register of points, and called for each in turn."""

    def __call__(self, *arguments: Any, on_yield: OnYield | None = None) -> Any:
        return _for_each_register(super().__call__, arguments)


class Staggered(Inlined):
    """A function that is written out for one register after another, so that few values wait at once."""

    def __call__(self, *arguments: Any, on_yield: OnYield | None = None) -> Any:
        return _for_each_register(super().__call__, arguments)


def _for_each_register(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    here = context.get()
    outer = context.set(replace(here, registers=1))
    try:
        return _joined([function(*(x.in_register(k) for x in arguments)) for k in range(here.registers)])
    finally:
        context.reset(outer)


def _joined(answers: Sequence[Any]) -> Any:
    if isinstance(answers[0], tuple):
        return tuple(map(_joined, zip(*answers, strict=True)))
    return None if answers[0] is None else type(answers[0])(*parts_of(tuple(answers)))


def by_register(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function for one register of points at a time."""
    return ByRegister(function)


def staggered(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function into each of its callers, a register at a time."""
    return Staggered(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function into each of its callers."""
    return Inlined(function)


def called(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function once, apart from its callers."""
    return Called(function)


@contextmanager
def writing(function: Any) -> Iterator[None]:
    """Send instructions to a new function that returns nothing."""
    function.attributes.add("noinline")
    entry, start = ir.IRBuilder(function.append_basic_block()), function.append_basic_block()
    align_stack(entry)
    entry.branch(start)
    outer = context.set(replace(context.get(), builder=ir.IRBuilder(start)))
    try:
        yield
        builder().ret_void()
    finally:
        context.reset(outer)


def align_stack(entry: Any) -> None:
    """Keep LLVM from spilling registers wherever the stack happens to lie, which can halve the speed."""
    with entry.goto_entry_block():
        aligned = entry.alloca(INT32)
    aligned.align = 64
    entry.asm(ir.FunctionType(ir.VoidType(), [aligned.type]), "", "r", [aligned], side_effect=True)


def jump(block: Any) -> None:
    """End the present block by going to another, unless it has ended already."""
    if not builder().block.is_terminated:
        builder().branch(block)


class _Scope(dict[str, Any]):
    """A function's local names. One that a branch or a loop assigns lives in a `Slot`."""

    def __getitem__(self, name: str) -> Any:
        found = super().__getitem__(name)
        return found.get() if isinstance(found, Slot) else found

    def __setitem__(self, name: str, value: Any) -> None:
        if isinstance(found := self.get(name), Slot):
            found.set(value)
        else:
            super().__setitem__(name, value)


class _Body:
    """The emission of one call's statements."""

    def __init__(self, function: Any, scope: _Scope, on_yield: OnYield | None) -> None:
        self._globals, self._file = function.__globals__, function.__code__.co_filename
        self._scope, self._on_yield = scope, on_yield
        self._loop_ends: list[Any] = []
        self._answer: Slot | None = None
        self._exit: Any = None

    def run(self, statements: list[ast.stmt]) -> Any:
        if isinstance(statements[-1], ast.Return):
            self._statements(statements[:-1])
            if self._answer is None:
                return self._value(statements[-1].value)
            statements = statements[-1:]
        self._statements(statements)
        if self._answer is None:
            return None
        jump(self._exit)
        builder().position_at_end(self._exit)
        return self._answer.get()

    def _statements(self, statements: Sequence[ast.stmt]) -> None:
        for is_control, group in groupby(statements, _is_control):
            if is_control:
                for statement in group:
                    self._control(statement)
            else:
                exec(_compiled(tuple(group), self._file), self._globals, self._scope)

    def _value(self, tree: ast.expr | None) -> Any:
        match tree:
            case None:
                return None
            case ast.UnaryOp(ast.Not(), operand):
                value = self._value(operand)
                return ~value if isinstance(value, UniformInt) else not value
            case ast.BoolOp(op, operands):
                return reduce(
                    operator.and_ if isinstance(op, ast.And) else operator.or_, map(self._value, operands)
                )
        return eval(_compiled(tree, self._file), self._globals, self._scope)

    def _control(self, statement: ast.stmt) -> None:
        match statement:
            case ast.If():
                self._if(statement)
            case ast.While():
                self._while(statement)
            case ast.For(ast.Name(name), values, body):
                for value in self._value(values):
                    self._scope[name] = value
                    self._statements(body)
            case ast.Break():
                jump(self._loop_ends[-1])
            case ast.Return(tree):
                value = self._value(tree)
                if self._answer is None:
                    self._answer, self._exit = Slot(value), builder().append_basic_block()
                self._answer.set(value)
                jump(self._exit)
            case ast.Expr(ast.Yield(tree)):
                assert self._on_yield is not None
                self._on_yield(self._value(tree))

    def _make_slots(self, statement: ast.stmt) -> None:
        for name in _assigned(statement):
            if name in self._scope and not isinstance(self._scope.get(name), Slot):
                self._scope[name] = Slot.holding(self._scope[name])

    def _branch(self, block: Any, statements: Sequence[ast.stmt], then: Any) -> None:
        """Write statements that may not run. The names that they introduce end with them."""
        known = len(self._scope)
        builder().position_at_end(block)
        self._statements(statements)
        jump(then)
        while len(self._scope) > known:
            self._scope.popitem()

    def _if(self, statement: ast.If) -> None:
        test = self._value(statement.test)
        if not isinstance(test, UniformInt):
            self._statements(statement.body if test else statement.orelse)
            return
        self._make_slots(statement)
        yes, no, after = (builder().append_basic_block() for _ in range(3))
        builder().cbranch(integer(test), yes, no)
        self._branch(yes, statement.body, after)
        self._branch(no, statement.orelse, after)
        builder().position_at_end(after)

    def _while(self, statement: ast.While) -> None:
        self._make_slots(statement)
        head, body, again, after = (builder().append_basic_block() for _ in range(4))
        jump(head)
        builder().position_at_end(head)
        builder().cbranch(integer(materialised(self._value(statement.test))), body, after)
        self._loop_ends.append(after)
        self._branch(body, statement.body, again)
        builder().position_at_end(again)
        builder().branch(head).set_metadata("llvm.loop", _left_as_written(builder().module))
        builder().position_at_end(self._loop_ends.pop())


def _left_as_written(module: Any) -> Any:
    """Return the note that keeps LLVM from unrolling or vectorising a loop, which only takes time here."""
    hints = [module.add_metadata([f"llvm.loop.{hint}"]) for hint in ("unroll.disable", "disable_nonforced")]
    note = ir.MDValue(module, hints, name=str(len(module.metadata)))
    note.operands = (note, *hints)
    return note


def _is_control(statement: ast.stmt) -> bool:
    is_yield = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Yield)
    return is_yield or isinstance(statement, ast.If | ast.While | ast.For | ast.Break | ast.Return)


def _assigned(statement: ast.stmt) -> Iterator[str]:
    match statement:
        case ast.Assign(targets):
            trees = [part for target in targets for part in ast.walk(target)]
            yield from (t.id for t in trees if isinstance(t, ast.Name) and isinstance(t.ctx, ast.Store))
        case ast.AugAssign(ast.Name(name)):
            yield name
        case ast.If() | ast.While() | ast.For():
            for inner in [*statement.body, *statement.orelse]:
                yield from _assigned(inner)


@lru_cache(maxsize=2048)
def _compiled(tree: tuple[ast.stmt, ...] | ast.expr, file: str) -> CodeType:
    if isinstance(tree, tuple):
        return compile(ast.Module(list(tree), []), file, "exec")
    return compile(ast.Expression(tree), file, "eval")


def functions_of(source: str) -> dict[str, Any]:
    """Run a generated module, and return its names, with each function ready to emit its instructions."""
    module = ast.parse(source, "<kernel>")
    names: dict[str, Any] = {"__name__": "kernel"}
    exec(compile(module, "<kernel>", "exec"), names)
    for tree in module.body:
        if isinstance(tree, ast.FunctionDef):
            made: Any = names[tree.name]
            kind = type(made) if isinstance(made, Inlined) else Inlined
            names[tree.name] = kind(getattr(made, "__wrapped__", made), tree)
    return names
