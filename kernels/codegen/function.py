"""Spells one function's statements as lines of source."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count, pairwise, takewhile

from sweep.kernels.algebra.expr import Expr, reused, walk
from sweep.kernels.codegen import spelling
from sweep.kernels.codegen.frame import Frame
from sweep.kernels.codegen.program import Memory, Part, Routine, Statement, flattened, values_in
from sweep.kernels.codegen.trees import is_cell

_BRANCHES = ("if", "foresee")
_LONGEST_INLINE = 60  # characters
_ON_WHOLES = {
    "add": "({} + {})",
    "sub": "({} - {})",
    "mul": "({} * {})",
    "neg": "(0 - {})",
    "fma": "({} * {} + {})",
    "max": "(0 - lesser(0 - {}, 0 - {}))",
    "listed": "listed({tag}, {})",
}


class Form(Enum):
    """How a kernel keeps the processor busy, which decides where its variables live."""

    WIDE = auto()  # Several registers of points go through the main loop together.
    TURNS = auto()  # Frames take turns in the main loop, so all that outlasts a pass is in the frame.
    ROLLED = auto()  # Every variable is in the frame, and loops work through them.


@dataclass(frozen=True)
class Layout:
    """What the functions of one kernel share. The variables in `kept` live in the frame."""

    form: Form
    frame: Frame
    results: Collection[Memory]
    kept: Collection[Expr]
    main_counter: Expr | None


def write_function(statements: Sequence[Statement], layout: Layout) -> list[str]:
    """Return a function's body."""
    return _Function(statements, layout).lines or ["    pass"]


class _Function:
    """Writes a value where it is first needed, so that the work of a rare branch stays in that branch.

    It is then reused until a variable that it reads changes.
    """

    def __init__(self, statements: Sequence[Statement], layout: Layout) -> None:
        self.lines: list[str] = []
        self._layout, self._form, self._frame = layout, layout.form, layout.frame
        self._depth = 1
        self._after_break = ""  # in a wide main loop: what a break must do besides, to leave it
        self._names = (f"v{k}" for k in count())
        self._known: dict[Expr, str] = {}
        self._bits: dict[object, int] = {}
        self._reads: dict[Expr, int] = {}
        self._reused = reused(values_in(statements))
        for part in walk(values_in(statements)):
            self._note_reads(part)
        self._statements(statements)

    def _bit(self, changeable: object) -> int:
        return self._bits.setdefault(changeable, 1 << len(self._bits))

    def _note_reads(self, part: Expr) -> None:
        reads = self._bit(part) if part.op in ("variable", "counter", "symbol") else 0
        reads |= self._bit(part.tag) if part.op in ("load", "gather", "foreseen") else 0
        for arg in part.args:
            reads |= self._reads[arg]
        self._reads[part] = reads & ~self._bit(part.args[1]) if part.op == "sum" else reads

    def _line(self, text: str) -> None:
        self.lines.append("    " * self._depth + text)

    def _forget(self, statement: Statement) -> None:
        """Drop the values that a statement makes stale. None is worth a register through the main loop."""
        changed = 0
        for inner in flattened([statement]):
            if self._form is Form.ROLLED or inner.kind in ("steps", "part"):
                self._known = {}
                return
            for target in [*inner.targets, inner.subject]:
                changed |= 0 if isinstance(target, Routine) else self._bits.get(target, 0)
        if changed:
            self._known = {
                part: text for part, text in self._known.items() if not self._reads[part] & changed
            }

    def _statements(self, statements: Sequence[Statement]) -> None:
        for statement in statements:
            if statement.kind in _BRANCHES:
                self._branch(statement)
            elif statement.kind in ("while", "repeat", "steps"):
                self._loop(statement)
            elif statement.kind == "break":
                self._break(statement)
            elif statement.kind == "rolled":
                self._rolled(statement)
            else:
                self._simple(statement)
            self._forget(statement)

    def _simple(self, statement: Statement) -> None:
        values, subject = statement.values, statement.subject
        if isinstance(subject, Part):
            arguments = ", ".join(["own", "order", *map(self._counter, subject.counters)])
            self._line(f"{subject.name}({arguments})")
            return
        if isinstance(subject, Memory) and statement.kind == "store" and not self._is_output(subject):
            self._line(f"{self._row(subject, values[0])} = {self._lanes(values[1])}")
            return
        if isinstance(subject, Routine) and self._form is Form.WIDE:
            self._line("own = afresh(own)")
        texts = ", ".join([self._lanes(value) for value in values])
        targets = ", ".join(map(self._cell, statement.targets))
        if isinstance(subject, Memory) and self._form is Form.ROLLED and self._is_output(subject):
            self._line(f"write_output(own, order, {self._frame.place(subject)}, {texts})")
        elif isinstance(subject, Memory):
            self._line(f"scatter({self._scattered(subject)}, {texts})")
        elif subject is not None:
            self._line(f"({targets},) = " * bool(targets) + f"{subject.name}(own, order, {texts})")
        else:
            self._line(f"return ({texts},)" if statement.kind == "return" else f"{targets} = {texts}")

    @contextmanager
    def _under(self, heading: str, loop: Statement | None = None) -> Iterator[None]:
        """Indent some lines. What they work out is not known after them."""
        self._line(heading)
        if loop:
            self._forget(loop)
        outside = dict(self._known)
        self._depth += 1
        yield
        self._depth -= 1
        self._known = outside

    def _test(self, branch: Statement) -> str:
        value = self._lanes(branch.values[0])
        if branch.kind == "foresee":
            return f"is_unforeseen({value}, {self._whole(branch.values[1])})"
        return f"any_lane({value})"

    def _branch(self, branch: Statement) -> None:
        is_rare = self._after_break or branch.kind == "foresee"
        with self._under(f"if rarely({self._test(branch)}):" if is_rare else f"if {self._test(branch)}:"):
            self._statements(branch.body)

    def _loop(self, loop: Statement) -> None:
        outer, self._after_break = self._after_break, ""
        if loop.kind == "while":
            with self._under("while not is_cancelled(order):", loop):
                self._line(f"if not {self._test(loop)}: break")
                self._statements(loop.body)
        else:
            self._counted_loop(loop)
        self._after_break = outer

    def _counted_loop(self, loop: Statement) -> None:
        passes, (most,) = self._counter(loop.targets[0]), loop.values
        takes_turns = loop.kind == "steps" and self._form is Form.TURNS
        limit = "own.whole(Header.MOST_PASSES)[0]" if takes_turns else f"{passes}_most"
        self._line(f"{passes}, {limit} = 0, {self._whole(most) or f'least({self._lanes(most)})'}")
        with self._under(f"while {passes} < {limit}:", loop):
            if takes_turns:
                self._line("yield")
            self._line(f"{passes} += 1")
            if loop.kind == "steps" and self._form is Form.WIDE:
                self._unbranched_passes(loop, passes, limit)
            else:
                self._statements(loop.body)

    def _unbranched_passes(self, loop: Statement, passes: str, limit: str) -> None:
        """Write an inner loop that goes on until one of a pass's opening branches is needed.

        Values would be moved out of their registers at a branch, even one that is not taken.
        """
        opening = list(takewhile(lambda statement: statement.kind in _BRANCHES, loop.body))
        self._after_break = f"{limit} = 0"
        self._statements(opening)
        with self._under("while True:", loop):
            self._line("own = afresh(own)")
            self._statements(loop.body[len(opening) :])
            self._line(f"{passes} += 1")
            self._known = {}
            tests = " | ".join([f"({passes} > {limit})", *map(self._test, opening)])
            with self._under(f"if rarely({tests}):"):
                self._line(f"{passes} -= 1")
                self._line("break")

    def _break(self, statement: Statement) -> None:
        with self._under(f"if rarely({self._test(statement)}):"):
            if self._after_break:
                self._line(self._after_break)
            self._line("break")

    def _rolled(self, statement: Statement) -> None:
        """Write a loop over columns. Each pass works out all its values, and then assigns them."""
        passes, *values = statement.values
        for part in walk(values):
            if is_cell(part):
                name = next(self._names)
                self._line(f"{name} = {self._text(part)}")
                self._known[part] = name
        self._line("k = 0")
        self._line(f"while k < {self._whole(passes)}:")
        self._depth += 1
        texts = ", ".join([self._lanes(value) for value in values])
        targets = [self._column(to.tag) if to.op == "column" else to.tag for to in statement.targets]
        self._line(f"{', '.join(targets)} = {texts}")
        self._line("k += 1")
        self._depth -= 1

    def _column(self, cells: Sequence[Expr]) -> str:
        if cells[0].op == "number":
            return f"listed(({', '.join(repr(cell.tag) for cell in cells)}), k)"
        rows = [self._frame.row(cell) for cell in cells]
        gaps = {b - a for a, b in pairwise(rows)}
        if len(gaps) == 1:
            return f"own[{rows[0]} + {gaps.pop()} * k]"
        return f"(own.words + listed({tuple(row * self._frame.lanes for row in rows)}, k)).rows[0]"

    def _is_kept(self, variable: Expr) -> bool:
        return variable.op != "local" and (self._form is Form.ROLLED or variable in self._layout.kept)

    def _counter(self, counter: Expr) -> str:
        is_shared = self._form is Form.TURNS and counter is self._layout.main_counter
        return "own.whole(Header.PASSES)[0]" if is_shared else counter.tag

    def _cell(self, part: Expr) -> str:
        """Spell the place of a variable or an input, or a memory's row."""
        if part.op == "load":
            return self._row(part.tag, part.args[0])
        return f"own[{self._frame.label(part)}]" if part.op == "input" or self._is_kept(part) else part.tag

    def _is_output(self, memory: Memory) -> bool:
        return memory in self._layout.results and not isinstance(memory.rows, int)

    def _memory(self, memory: Memory) -> str:
        if isinstance(memory.rows, int):
            return f"(own + {self._frame.label(memory)})"
        return f"(own + start_of(order, {self._frame.place(memory)}))"

    def _scattered(self, memory: Memory) -> str:
        if self._is_output(memory):
            return f"output(own, order, {self._frame.place(memory)})"
        return f"in_rows({self._memory(memory)})"

    def _row(self, memory: Memory, index: Expr) -> str:
        row = self._whole(index) or f"first_lane({self._lanes(index)})"
        if isinstance(memory.rows, int):
            return f"own[{self._frame.label(memory)}{'' if row == '0' else f' + {row}'}]"
        return f"{self._memory(memory)}[{row}]"

    def _whole(self, part: Expr) -> str:
        """Spell arithmetic on counts of passes in integers, or return nothing if it reads anything else."""
        if part.op == "counter":
            return self._counter(part)
        if part.op == "number":
            return str(int(part.tag)) if part.tag.is_integer() else ""
        args = [self._whole(arg) for arg in part.args] if part.op in _ON_WHOLES else [""]
        return _ON_WHOLES[part.op].format(*args, tag=part.tag) if all(args) else ""

    def _lanes(self, value: Expr) -> str:
        """Spell a value as lanes, even if it is a constant."""
        text = self._text(value)
        return f"broadcast({text})" if value.op == "number" else text

    def _text(self, root: Expr) -> str:
        """Spell a value, first writing whatever it needs. No recursion: expressions can be very deep."""
        pending = [root]
        while pending:
            part = pending[-1]
            needed = part.args[2:] if part.op == "sum" else part.args
            if part.op in ("load", "listed", "foreseen") and self._whole(part.args[0]):
                needed = ()
            missing = [] if self._spelt(part) else [arg for arg in reversed(needed) if not self._spelt(arg)]
            if missing:
                pending += missing
            elif not self._spelt(pending.pop()):
                self._write(part)
        return self._spelt(root)

    def _spelt(self, part: Expr) -> str:
        if part in self._known:
            return self._known[part]
        match part.op:
            case "number":
                return spelling.literal(part.tag)
            case "truth":
                return f"(broadcast({float(part.tag)}) > 0.0)"
            case "variable" | "input" | "local":
                return (
                    f"({self._cell(part)} > 0.0)"
                    if part.is_condition and self._is_kept(part)
                    else self._cell(part)
                )
        return ""

    def _write(self, part: Expr) -> None:
        if part.op == "sum":
            self._write_sum(part)
            return
        text = self._operation(part)
        if part not in self._reused and len(text) <= _LONGEST_INLINE:
            self._known[part] = (
                f"({text})" if part.op in spelling.INFIX or part.op in spelling.PREFIX else text
            )
        else:
            self._known[part] = next(self._names)
            self._line(f"{self._known[part]} = {text}")

    def _operation(self, part: Expr) -> str:
        match part.op:
            case "counter" | "listed":
                return f"broadcast({self._whole(part)})"
            case "column":
                return f"({self._column(part.tag)} > 0.0)" if part.is_condition else self._column(part.tag)
            case "load" if not self._is_output(part.tag):
                return self._cell(part)
            case "gather" | "load":
                return f"gather({self._scattered(part.tag)}, {self._lanes(part.args[0])})"
            case "foreseen":
                row, is_alike, passes = part.args
                start = f"{self._memory(part.tag)} + {self._whole(row)}"
                return f"foreseen({start}, {self._lanes(is_alike)}, {self._whole(passes)})"
            case "look_up":
                return f"look_up(order, {self._frame.place(part.tag)}, {self._lanes(part.args[0])})"
            case "part":
                return f"{self._text(part.args[0])}[{part.tag}]"
            case "symbol" | "past":
                raise ValueError(f"{part!r} was never given a value.")
        is_constant = all(arg.op == "number" for arg in part.args)
        spell = self._text if part.op in spelling.TAKES_NUMBERS and not is_constant else self._lanes
        args = [spell(arg) for arg in part.args]
        if part.op in spelling.INFIX:
            return f"{args[0]} {spelling.INFIX[part.op]} {args[1]}"
        if part.op in spelling.PREFIX:
            return spelling.PREFIX[part.op] + args[0]
        return f"{spelling.RENAMED.get(part.op, part.op)}({', '.join(args)})"

    def _write_sum(self, part: Expr) -> None:
        term, index, first, last = part.args
        total, j, end = next(self._names), next(self._names), self._lanes(last)
        outside = self._known
        self._line(f"{total}, {j} = broadcast(0.0), -floor(-{self._lanes(first)})")
        self._line(f"while any_lane({j} <= {end}):")
        self._depth += 1
        stale = self._bit(index)
        self._known = {old: text for old, text in self._known.items() if not self._reads[old] & stale}
        self._known[index] = j
        self._line(f"{total} = where({j} <= {end}, {total} + {self._text(term)}, {total})")
        self._line(f"{j} = {j} + 1.0")
        self._depth -= 1
        self._known = outside
        self._known[part] = total
