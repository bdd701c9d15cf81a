"""Spells one function's statements as lines of source."""

from collections.abc import Collection, Sequence
from itertools import count, pairwise

from sweep.kernels.algebra.expr import Expr, reused, walk
from sweep.kernels.codegen import spelling
from sweep.kernels.codegen.frame import Frame
from sweep.kernels.codegen.program import Memory, Routine, Statement, flattened, values_in
from sweep.kernels.codegen.trees import is_cell

COMMON = Memory("common", "rows that frames share")  # Its first row holds the schedule and the latest pass.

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


def write_function(
    statements: Sequence[Statement],
    frame: Frame,
    results: Collection[Memory],
    kept: set[Expr] | None,
    takes_turns: bool = False,
) -> list[str]:
    """Return a function's body. The variables in `kept`, or all of them if it is None, live in the frame."""
    return _Function(statements, frame, results, kept, takes_turns).lines or ["    pass"]


class _Function:
    """Writes a value where it is first needed, so that the work of a rare branch stays in that branch.

    It is then reused until a variable that it reads changes.
    """

    def __init__(
        self,
        statements: Sequence[Statement],
        frame: Frame,
        results: Collection[Memory],
        kept: set[Expr] | None,
        takes_turns: bool,
    ) -> None:
        self.lines: list[str] = []
        self._frame, self._results, self._kept, self._takes_turns = frame, results, kept, takes_turns
        self._depth = 1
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
        reads |= self._bit(part.tag) if part.op in ("load", "gather") else 0
        for arg in part.args:
            reads |= self._reads[arg]
        self._reads[part] = reads & ~self._bit(part.args[1]) if part.op == "sum" else reads

    def _line(self, text: str) -> None:
        self.lines.append("    " * self._depth + text)

    def _forget(self, statement: Statement) -> None:
        """Drop the values that a statement makes stale. After a turn, they are all another frame's."""
        changed = 0
        for inner in flattened([statement]):
            if self._kept is None or (inner.kind == "steps" and self._takes_turns):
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
            if statement.kind in ("if", "while", "repeat", "steps", "schedule", "once"):
                self._block(statement)
            elif statement.kind == "rolled":
                self._rolled(statement)
            else:
                self._simple(statement)
            self._forget(statement)

    def _simple(self, statement: Statement) -> None:
        values, subject = statement.values, statement.subject
        if isinstance(subject, Memory) and statement.kind == "store" and not self._is_output(subject):
            self._line(f"{self._row(subject, values[0])} = {self._lanes(values[1])}")
            return
        texts = ", ".join([self._lanes(value) for value in values])
        targets = ", ".join(map(self._cell, statement.targets))
        if isinstance(subject, Memory) and self._kept is None and self._is_output(subject):
            self._line(f"write_output(own, order, {self._frame.place(subject)}, {texts})")
        elif isinstance(subject, Memory):
            self._line(f"scatter({self._scattered(subject)}, {texts})")
        elif subject is not None:
            own = "own" if self._kept != set() else "afresh(own)"
            self._line(f"({targets},) = " * bool(targets) + f"{subject.name}({own}, order, {texts})")
        else:
            forms = {"assign": f"{targets} = {texts}", "break": f"if any_lane({texts}): break"}
            self._line(forms.get(statement.kind, f"return ({texts},)"))

    def _block(self, statement: Statement) -> None:
        kind, value = statement.kind, next(iter(statement.values), None)
        opening = []
        if value is None:
            self._line("now = own.words[Header.SCHEDULE] * 2**32 + own.words[Header.PASSES]")
            self._line("if common.words[1] != now:")
            opening = ["common.words[1] = now"]
        elif kind in ("if", "schedule"):
            self._line(f"if any_lane({self._lanes(value)}):")
            opening = ["common.words[0] += 1"] if kind == "schedule" else []
        elif kind == "while":
            self._line("while not is_cancelled(order):")
        else:
            passes, is_shared = self._counter(statement.targets[0]), kind == "steps" and self._takes_turns
            limit = "own.words[Header.MOST_PASSES]" if is_shared else f"{passes}_most"
            most = self._whole(value) or f"least({self._lanes(value)})"
            self._line(f"{passes}, {limit} = 0, {most}")
            self._line(f"while {passes} < {limit}:")
            opening = [*["yield"] * is_shared, f"{passes} += 1"]
        if kind in ("while", "repeat", "steps"):
            self._forget(statement)
        outside = dict(self._known)
        self._depth += 1
        if kind == "while" and value is not None:
            opening = [f"if not any_lane({self._lanes(value)}): break"]
        for line in opening:
            self._line(line)
        self._statements(statement.body)
        self._depth -= 1
        self._known = outside
        if kind == "schedule":
            self._line("own.words[Header.SCHEDULE] = common.words[0]")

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
        return variable.op != "local" and (self._kept is None or variable in self._kept)

    def _counter(self, counter: Expr) -> str:
        return (
            "own.words[Header.PASSES]"
            if counter.tag.startswith("main") and self._takes_turns
            else counter.tag
        )

    def _cell(self, part: Expr) -> str:
        """Spell the place of a variable or an input, or a memory's row."""
        if part.op == "load":
            return self._row(part.tag, part.args[0])
        return f"own[{self._frame.label(part)}]" if part.op == "input" or self._is_kept(part) else part.tag

    def _is_output(self, memory: Memory) -> bool:
        return memory in self._results and not isinstance(memory.rows, int)

    def _memory(self, memory: Memory) -> str:
        if memory is COMMON:
            return "common"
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
            if part.op in ("load", "listed") and self._whole(part.args[0]):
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
