"""A kernel's statements, recorded by running ordinary Python on expressions.

Steppers and recorders describe the work of one point. Every point of a block runs the same
statements, so control flow takes a mask and runs when it holds for *any* point: whatever happens
inside must itself be masked, or be harmless to the others. That keeps each point's result its own.

An expression reads its variables when it is used, not when it is built; `let` takes a snapshot.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace

from sweep.kernels.ir.expr import (
    FALSE,
    TRUE,
    Expr,
    Operand,
    dependents,
    make_node,
    named_input,
    number,
    substitute,
    walk,
    where,
)
from sweep.kernels.passes.instruction_selection import with_prepared_powers


@dataclass(frozen=True)
class Memory:
    """Rows of one value per point. `rows` is a number, or the name of an input that all points share."""

    name: str
    rows: int | str

    def row(self, index: Operand) -> Expr:
        """Read a row whose index all points share."""
        return make_node("load", (number(index),), self)

    def own_row(self, index: Expr) -> Expr:
        """Read a row that each point chooses for itself. The index must be in range for all of them."""
        return make_node("gather", (index,), self)


@dataclass(frozen=True)
class Table:
    """An input that is one flat array for all the points."""

    name: str

    def at(self, index: Operand) -> Expr:
        """Read the entry that each point chooses. An index beyond an end reads that end."""
        return make_node("look_up", (number(index),), self)


SHARED = Table("shared inputs")


def one_of(constants: Sequence[int], index: Expr) -> Expr:
    """Return one of some whole numbers, by an index that is worked out from the counts of passes."""
    return make_node("listed", (index,), tuple(constants))


def is_outside(x: Expr, ceiling: Expr) -> Expr:
    """Test for a value that is negative or above a ceiling. It may also hold for -0, infinity and NaN."""
    return make_node("is_outside", (x, ceiling), None, True)


def output_of(function: Expr, position: int) -> Expr:
    """Return one result of a runtime function that has several."""
    return make_node("part", (function,), position)


@dataclass
class Statement:
    """One of: assign, store, scatter, call, break; or if, while, repeat and steps, which have a body.

    The emitter's passes add kinds of their own: compare, foresee, part, rolled and return.
    """

    kind: str
    values: Sequence[Expr] = ()
    targets: Sequence[Expr] = ()
    subject: "Memory | Function | ColdFunction | None" = None
    body: list["Statement"] = field(default_factory=list)
    comment: str = ""


def flattened(statements: Sequence[Statement]) -> Iterator[Statement]:
    """Yield each statement, and then those in its body."""
    for statement in statements:
        yield statement
        yield from flattened(statement.body)


def values_in(statements: Sequence[Statement]) -> list[Expr]:
    """Return every expression that some statements evaluate."""
    return [value for statement in flattened(statements) for value in statement.values]


def with_values(statements: Sequence[Statement], new: Mapping[Expr, Expr]) -> list[Statement]:
    """Return the same statements, with each of their expressions replaced."""
    return [
        replace(old, values=[new[value] for value in old.values], body=with_values(old.body, new))
        for old in statements
    ]


@dataclass(frozen=True, eq=False)
class Function:
    """A function that is written once and called often.

    Whatever its results need besides its arguments is `held`: worked out by `IRBuilder.prepare`
    and passed in `memory`. That is how terms in the parameters alone stay out of the time loop.
    """

    name: str
    arguments: Sequence[Expr]
    results: Sequence[Expr]
    held: Sequence[Expr]
    memory: Memory


@dataclass(frozen=True, eq=False)
class ColdFunction:
    """Statements that have been made a function of the frame, and of some counts of passes."""

    name: str
    counters: tuple[Expr, ...]


class IRBuilder:
    """Collects the statements, memories and results of one kernel.

    The inputs named in `shared` must be the same at every point. They are kept once, not in every lane.
    """

    def __init__(self, shared: Sequence[str] = ()) -> None:
        self.shared = {named_input(name): make_node("shared", (), k) for k, name in enumerate(shared)}
        self.body: list[Statement] = []
        self.memories: list[Memory] = []
        self.routines: list[Function] = []
        self.results: dict[str, Memory] = {}
        self.descriptions: dict[Expr | Memory, tuple[str, int | None]] = {}
        self._open = self.body
        self._comment = ""
        self._names: Counter[str] = Counter()

    def _name(self, hint: str) -> str:
        self._names[hint] += 1
        return f"{hint}_{self._names[hint] - 1}"

    def _add(self, statement: Statement) -> None:
        statement.comment = self._comment
        self._open.append(statement)

    def comment(self, text: str) -> None:
        """Name the phase that begins here, in the readable source alone.

        It lasts until the next comment, or the end of the block that it is in.
        """
        self._comment = text

    def describe(self, variable: Expr | Memory, text: str, state: int | None = None) -> None:
        """Say what a variable or a memory holds, in the key of the readable source.

        If it belongs to one of the model's states, give that state's position, and the key adds its name.
        """
        self.descriptions[variable] = text, state

    def _new(self, hint: str, is_condition: bool = False) -> Expr:
        return make_node("variable", (), self._name(hint), is_condition)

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
        chosen = [
            (mask & new) | (~mask & old)
            if old.is_condition and isinstance(new, Expr)
            else where(mask, new, old)
            for old, new in zip(targets, values, strict=True)
        ]
        if chosen:
            self._add(Statement("assign", chosen, list(targets)))

    def memory(self, hint: str, rows: int | str) -> Memory:
        """Make scratch memory. It starts each block with arbitrary contents."""
        self.memories.append(Memory(self._name(hint), rows))
        return self.memories[-1]

    def result(self, name: str, rows: int | str = 1) -> Memory:
        """Make one of the kernel's outputs, which starts each block as NaN. Its name is not compiled."""
        assert name not in self.results
        self.results[name] = self.memory("result", rows)
        return self.results[name]

    def store(self, memory: Memory, index: Operand, value: Operand, mask: Expr = TRUE) -> None:
        """Write a row whose index all points share."""
        chosen = where(mask, value, memory.row(index))
        self._add(Statement("store", [number(index), chosen], subject=memory))

    def scatter(self, memory: Memory, index: Expr, value: Operand, mask: Expr) -> None:
        """Write a row that each point chooses for itself."""
        # Every memory has a spare row before its first, which takes the writes that are masked out.
        self._add(Statement("scatter", [where(mask, index, -1), number(value)], subject=memory))

    @contextmanager
    def _block(self, kind: str, value: Expr, targets: Sequence[Expr] = ()) -> Iterator[None]:
        statement, outer = Statement(kind, [value], targets, comment=self._comment), self._open
        self._open = outer if kind == "if" and value is TRUE else statement.body
        yield
        self._open, self._comment = outer, statement.comment
        if statement.body and value is not FALSE:
            outer.append(statement)

    def if_any(self, mask: Expr) -> AbstractContextManager[None]:
        """Run the block if the mask holds for any point."""
        return self._block("if", mask)

    def while_any(self, mask: Expr) -> AbstractContextManager[None]:
        """Loop while the mask holds for any point. A cancelled kernel returns from here."""
        return self._block("while", mask)

    @contextmanager
    def repeat(self, count: Operand, is_main: bool = False) -> Iterator[Expr]:
        """Loop as often as the least of the points' counts; yields the passes begun, from 1.

        One loop, within no other `repeat`, may be the main one, where nearly all the time goes.
        """
        passes = make_node("counter", (), self._name("passes"))
        with self._block("steps" if is_main else "repeat", number(count), [passes]):
            yield passes

    def break_if_any(self, mask: Expr) -> None:
        """Leave the innermost loop if the mask holds for any point."""
        if mask is not FALSE:
            self._add(Statement("break", [mask]))

    def routine(self, hint: str, placeholders: Sequence[Expr], results: Sequence[Expr]) -> Function:
        """Define a function of some placeholder symbols."""
        name, arguments = self._name(hint), [self._new("x") for _ in placeholders]
        results = with_prepared_powers(substitute(results, dict(zip(placeholders, arguments, strict=True))))
        sources = set(arguments)
        inside = dependents(results, lambda part: part in sources or part.op == "symbol")
        edge = [*results, *(arg for part in walk(results) if part in inside for arg in part.args)]
        held = [part for part in dict.fromkeys(edge) if part not in inside and not self._is_at_hand(part)]
        memory = Memory(f"{name}_terms", max(len(held), 1))
        loads = {
            part: memory.row(k) > 0 if part.is_condition else memory.row(k) for k, part in enumerate(held)
        }
        self.memories.append(memory)
        self.routines.append(Function(name, arguments, substitute(results, loads), held, memory))
        return self.routines[-1]

    def _is_at_hand(self, part: Expr) -> bool:
        return part.op == "number" or (part.args[0] if part.op == "neg" else part) in self.shared

    def prepare(self, routine: Function) -> None:
        """Work out the terms that a routine holds, from the variables' present values."""
        for row, term in enumerate(routine.held):
            self.store(routine.memory, row, term)

    def call(self, routine: Function, hint: str, arguments: Sequence[Operand]) -> list[Expr]:
        """Call a routine, and return snapshots of its results."""
        targets = [self._new(hint) for _ in routine.results]
        if targets:
            self._add(Statement("call", [number(argument) for argument in arguments], targets, routine))
        return targets
