"""A kernel's statements, recorded by running ordinary Python on expressions.

Steppers and recorders describe the work of one point. Every point of a block runs the same
statements, so control flow takes a mask and runs when it holds for *any* point: whatever happens
inside must itself be masked, or be harmless to the others. That keeps each point's result its own.

An expression reads its variables when it is used, not when it is built; `let` takes a snapshot.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import NamedTuple

from sweep.kernels.ir.expr import (
    FALSE,
    TRUE,
    Expr,
    Operand,
    make_node,
    named_input,
    number,
    substitute,
    walk,
    where,
)
from sweep.kernels.ir.program import Function
from sweep.kernels.ir.statements import (
    Assign,
    Block,
    Break,
    Call,
    Compact,
    If,
    MainLoop,
    Prepare,
    Repeat,
    Return,
    Scatter,
    Statement,
    Store,
    While,
    assigned_in,
    operands_in,
)
from sweep.kernels.ir.storage import Memory, Origin, Variable


def one_of(constants: Sequence[int], index: Expr) -> Expr:
    """Return one of some whole numbers, by an index that is worked out from loops' counters."""
    return make_node("listed", (index,), tuple(constants))


def is_outside(x: Expr, ceiling: Expr) -> Expr:
    """Test for a value that is negative or above a ceiling. It may also hold for -0, infinity and NaN."""
    return make_node("is_outside", (x, ceiling), None, True)


def output_of(function: Expr, position: int) -> Expr:
    """Return one result of a runtime function that has several."""
    return make_node("part", (function,), position)


class Description(NamedTuple):
    """What a variable or a memory holds, and the position of the state that it belongs to, if any."""

    text: str
    state: int | None = None


class IRBuilder:
    """Collects the statements, functions and results of one kernel.

    The inputs named in `shared` must be the same at every point. They are kept once, not in every lane.
    """

    def __init__(self, shared: Sequence[str] = ()) -> None:
        self.shared = [named_input(name) for name in shared]
        self.body: list[Statement] = []
        self.functions: dict[str, Function] = {}
        self.results: dict[str, Memory] = {}
        self.descriptions: dict[Expr | Memory, Description] = {}
        self._open = self.body
        self._optional: list[slice] = []  # of the open statements
        self._mask, self._older = TRUE, Counter[str]()  # within `only_where`, and the variables made before
        self._comment = ""
        self._counts: Counter[str] = Counter()

    def _fresh(self, hint: str) -> Variable:
        self._counts[hint] += 1
        return Variable(hint, self._counts[hint] - 1, Origin.BUILDER)

    def _new(self, hint: str, is_condition: bool = False) -> Expr:
        return make_node("variable", (), self._fresh(hint), is_condition)

    def comment(self, text: str) -> None:
        """Name the phase that begins here, in the readable source alone.

        It lasts until the next comment, or the end of the block that it is in.
        """
        self._comment = text

    def describe(self, variable: Expr | Memory, text: str, state: int | None = None) -> None:
        """Say what a variable or a memory holds, in the key of the readable source.

        If it belongs to one of the model's states, give that state's position, and the key adds its name.
        """
        self.descriptions[variable] = Description(text, state)

    def variable(self, hint: str, initial: Operand) -> Expr:
        """Make a variable; it holds a condition if it starts as one."""
        made = self._new(hint, isinstance(initial, Expr) and initial.is_condition)
        self.set(made, initial)
        return made

    def variables(self, hint: str, initial: Sequence[Operand]) -> list[Expr]:
        """Make a variable for each value."""
        return [self.variable(hint, value) for value in initial]

    def let(self, hint: str, value: Expr) -> Expr:
        """Take a snapshot of a value. Constants stay as they are, so that they still fold."""
        return value if value.op in ("number", "truth") else self.variable(hint, value)

    def lets(self, hint: str, values: Sequence[Expr]) -> list[Expr]:
        """Take a snapshot of each value."""
        return [self.let(hint, value) for value in values]

    def set(self, target: Expr, value: Operand, mask: Expr = TRUE) -> None:
        """Assign to a variable where the mask holds."""
        self.set_all([target], [value], mask)

    def set_all(self, targets: Sequence[Expr], values: Sequence[Operand], mask: Expr = TRUE) -> None:
        """Assign to several variables at once, so that each value sees all the old ones."""
        masks = [mask & self._mask if self._is_older(old) else mask for old in targets]
        chosen = [
            (own & new) | (~own & old) if old.is_condition and isinstance(new, Expr) else where(own, new, old)
            for old, new, own in zip(targets, values, masks, strict=True)
        ]
        if chosen:
            self._open.append(Assign(list(targets), chosen, comment=self._comment))

    def _is_older(self, variable: Expr) -> bool:
        return variable.op == "variable" and variable.tag.position < self._older[variable.tag.array]

    @contextmanager
    def only_where(self, mask: Expr) -> Iterator[None]:
        """Write statements that leave the points outside a mask as they are, and never run for them."""
        assert self._mask is TRUE
        self._mask, self._older = mask, self._counts.copy()
        yield
        self._mask, self._older = TRUE, Counter()

    def memory(self, hint: str, rows: int | str) -> Memory:
        """Make scratch memory. It starts each block with arbitrary contents."""
        return Memory(self._fresh(hint).name, rows)

    def result(self, name: str, rows: int | str = 1) -> Memory:
        """Make one of the kernel's outputs, which starts each block as NaN. Its name is not compiled."""
        assert name not in self.results
        self.results[name] = Memory(self._fresh("result").name, rows, is_result=True)
        return self.results[name]

    def store(self, memory: Memory, index: Operand, value: Operand, mask: Expr = TRUE) -> None:
        """Write a row whose index all points share."""
        chosen = where(mask & self._mask, value, memory.row(index))
        self._open.append(Store(memory, number(index), chosen, comment=self._comment))

    def scatter(self, memory: Memory, index: Expr, value: Operand, mask: Expr) -> None:
        """Write a row that each point chooses for itself."""
        self._open.append(
            Scatter(memory, where(mask & self._mask, index, -1), number(value), comment=self._comment)
        )

    @contextmanager
    def _block(self, kind: Callable[..., Block], operand: Expr) -> Iterator[None]:
        outer, comment = self._open, self._comment
        body: list[Statement] = []
        self._open = outer if kind is If and operand is TRUE else body
        with nullcontext() if self._open is outer else self.scope():
            yield
        self._open, self._comment = outer, comment
        if body and operand is not FALSE:
            outer.append(kind(operand, body=body, comment=comment))

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Limit the statements that `if_read` looks at. Each block does so too."""
        body, outer, self._optional = self._open, self._optional, []
        yield
        for span in reversed(self._optional):
            if set(assigned_in(body[span])).isdisjoint(walk(operands_in(body[span.stop :]))):
                del body[span]
        self._optional = outer

    @contextmanager
    def if_read(self) -> Iterator[None]:
        """Leave some assignments out, unless a later statement of their scope reads one."""
        first = len(self._open)
        yield
        self._optional.append(slice(first, len(self._open)))

    def if_any(self, mask: Expr) -> AbstractContextManager[None]:
        """Run the block if the mask holds for any point."""
        return self._block(If, mask if mask is TRUE else mask & self._mask)

    def while_any(self, mask: Expr) -> AbstractContextManager[None]:
        """Loop while the mask holds for any point. A cancelled kernel returns from here."""
        return self._block(While, mask & self._mask)

    @contextmanager
    def repeat(self, count: Operand, is_main: bool = False) -> Iterator[Expr]:
        """Loop as often as the least of the points' counts; yields the iterations begun, from 1.

        One loop, within no other `repeat`, may be the main one, where nearly all the time goes.
        """
        counter = make_node("counter", (), self._fresh("iteration"))
        with self._block(partial(MainLoop if is_main else Repeat, counter), number(count)):
            yield counter

    def compact(self, active: Expr, age: Expr) -> Expr:
        """Fill idle lanes with other blocks' points, and return the most iterations until the next chance.

        Both arguments are variables. `age` counts the main loop's iterations, and anything else that all of
        a block's points are taken to share must follow from it.
        """
        allowed = self._new("allowed")
        self._open.append(Compact(active, age, allowed, comment=self._comment))
        return allowed

    def break_if_any(self, mask: Expr) -> None:
        """Leave the innermost loop if the mask holds for any point."""
        if mask is not FALSE:
            self._open.append(Break(mask & self._mask, comment=self._comment))

    def routine(self, hint: str, placeholders: Sequence[Expr], results: Sequence[Expr]) -> Function:
        """Define a function of some placeholder symbols. All else that it reads is fixed by `prepare`."""
        name, arguments = self._fresh(hint).name, [self._new("x") for _ in placeholders]
        results = substitute(results, dict(zip(placeholders, arguments, strict=True)))
        self.functions[name] = Function(name, arguments, [Return(results)])
        return self.functions[name]

    def prepare(self, function: Function) -> None:
        """Evaluate all that a function reads besides its arguments, from the variables' present values."""
        self._open.append(Prepare(function.name, comment=self._comment))

    def call(self, function: Function, hint: str, arguments: Sequence[Operand]) -> list[Expr]:
        """Call a function, and return snapshots of its results."""
        targets = [self._new(hint) for _ in function.results]
        if targets:
            values = [number(argument) for argument in arguments]
            self._open.append(Call(function.name, targets, values, comment=self._comment))
        return targets
