"""The kinds of statement. A test is a mask over a block's points, and passes if it holds for any of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from sweep.kernels.ir.expr import Expr
from sweep.kernels.ir.storage import Memory


@dataclass(frozen=True)
class Statement:
    """A kind lists in `READS` the fields that it evaluates, in order, and in `WRITES` those that it assigns.

    `comment` names the phase that a statement belongs to, in the readable source. No pass decides by it.
    """

    READS: ClassVar[tuple[str, ...]] = ()
    WRITES: ClassVar[tuple[str, ...]] = ()
    comment: str = field(default="", kw_only=True)

    @property
    def operands(self) -> list[Expr]:
        return self._nodes(self.READS)

    @property
    def assigned(self) -> list[Expr]:
        return self._nodes(self.WRITES)

    def _nodes(self, fields: Sequence[str]) -> list[Expr]:
        nodes: list[Expr] = []
        for name in fields:
            value = getattr(self, name)
            nodes += [value] if isinstance(value, Expr) else value
        return nodes

    def with_operands(self, new: Callable[[Expr], Expr]) -> Self:
        """Return the same statement on other operands. A body stays as it is."""
        changes: dict = {}
        for name in self.READS:
            old = getattr(self, name)
            changes[name] = new(old) if isinstance(old, Expr) else list(map(new, old))
        return replace(self, **changes)


@dataclass(frozen=True)
class Block(Statement):
    """A statement that holds others. A variable that is first assigned inside does not outlive it."""

    body: Sequence[Statement] = field(kw_only=True)


# What the builder writes


@dataclass(frozen=True)
class Assign(Statement):
    """Assigns in parallel: each value sees all the targets as they were."""

    READS, WRITES = ("values",), ("targets",)
    targets: Sequence[Expr]
    values: Sequence[Expr]


@dataclass(frozen=True)
class Write(Statement):
    """Writes one row of a memory."""

    READS = ("row", "value")
    memory: Memory
    row: Expr
    value: Expr


class Store(Write):
    """Writes a row whose index all points share."""


class Scatter(Write):
    """Writes a row that each point chooses. Row -1 is spare, and takes the writes that are masked out."""


@dataclass(frozen=True)
class Prepare(Statement):
    """Evaluates all that a function reads besides its arguments, for the calls that follow."""

    function: str


@dataclass(frozen=True)
class Call(Statement):
    """Assigns a function's results."""

    READS, WRITES = ("arguments",), ("targets",)
    function: str
    targets: Sequence[Expr] = ()
    arguments: Sequence[Expr] = ()


@dataclass(frozen=True)
class Return(Statement):
    """Ends a function."""

    READS = ("values",)
    values: Sequence[Expr]


@dataclass(frozen=True)
class If(Block):
    """Runs its body if the test passes."""

    READS = ("test",)
    test: Expr
    is_unlikely: bool = False


@dataclass(frozen=True)
class While(Block):
    """Loops while the test passes, and the kernel has not been cancelled."""

    READS = ("test",)
    test: Expr


@dataclass(frozen=True)
class Repeat(Block):
    """Loops as often as the least of the points' counts. `counter` has the iterations begun, from 1."""

    READS, WRITES = ("count",), ("counter",)
    counter: Expr
    count: Expr


@dataclass(frozen=True)
class MainLoop(Repeat):
    """The loop where nearly all the time goes. If it `yields`, other frames take a turn at each iteration."""

    yields: bool = False


@dataclass(frozen=True)
class Break(Statement):
    """Leaves the innermost loop if the test passes, and also ends the loop around it that has `counter`."""

    READS = ("test",)
    test: Expr
    counter: Expr | None = None


@dataclass(frozen=True)
class Compact(Statement):
    """Lets a block exchange its finished points for others that have made `age` iterations of the main loop.

    Every variable may change. `allowed` gets the most iterations that may be made before coming here again.
    """

    READS, WRITES = ("active", "age"), ("allowed",)
    active: Expr
    age: Expr
    allowed: Expr


# What passes add


class BlockAssign(Assign):
    """An assignment that compares all the points of a block, and so cannot go one register at a time."""


class Precompute(If):
    """A branch in which each lane works for another iteration of the main loop."""


class CalledScatter(Scatter):
    """A scatter to the caller's array, in code that a large model's many outputs share."""


@dataclass(frozen=True)
class ColdCall(Statement):
    """Runs outlined statements. They share the frame's variables, and are passed the counters they read."""

    function: str


class Barrier(Statement):
    """Keeps LLVM from holding the frame's rows in registers across this place."""


class Loop(Block):
    """Loops until it is left, or the kernel is cancelled."""


@dataclass(frozen=True)
class BreakUnless(Statement):
    """Leaves a `Loop` if the test fails."""

    READS = ("test",)
    test: Expr


class InnerLoop(Block):
    """Runs successive iterations of the main loop around it, and ends with `Advance` and `Retreat`."""


@dataclass(frozen=True)
class Advance(Statement):
    """Begins the main loop's next iteration."""

    WRITES = ("counter",)
    counter: Expr


@dataclass(frozen=True)
class Retreat(Statement):
    """Undoes `Advance` and leaves the inner loop, if no iteration is left or one of the tests passes."""

    READS = ("tests",)
    counter: Expr
    tests: Sequence[Expr]


@dataclass(frozen=True)
class ColumnLoop(Block):
    """A loop over states, in whose k-th iteration each `column` stands for its k-th cell."""

    count: int


@dataclass(frozen=True)
class SumLoop(Block):
    """The loop over the terms of a sum, whose test needs no statements before it."""

    READS = ("test",)
    test: Expr


def flattened(statements: Iterable[Statement]) -> Iterator[Statement]:
    """Yield each statement, and then those in its body."""
    for statement in statements:
        yield statement
        if isinstance(statement, Block):
            yield from flattened(statement.body)


def operands_in(statements: Iterable[Statement]) -> list[Expr]:
    """Return every expression that some statements evaluate."""
    return [operand for statement in flattened(statements) for operand in statement.operands]


def assigned_in(statements: Iterable[Statement]) -> list[Expr]:
    """Return every target of some statements, once."""
    return list(dict.fromkeys(target for each in flattened(statements) for target in each.assigned))


def written_in(statements: Iterable[Statement]) -> set[Expr | Memory]:
    """Return the targets of some statements, and the memories that they write."""
    written: set[Expr | Memory] = set()
    for statement in flattened(statements):
        written.update([statement.memory] if isinstance(statement, Write) else statement.assigned)
    return written


def comment_of(statements: Iterable[Statement]) -> str:
    """Return the comment for a statement that takes the place of several."""
    return "; ".join(dict.fromkeys(statement.comment for statement in statements if statement.comment))
