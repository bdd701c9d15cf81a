"""Spells the values within one function, and the places that hold them."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count, pairwise

from sweep.kernels.backend.frame import Frame
from sweep.kernels.ir.builder import SHARED, Function, Memory, Statement, flattened, values_in
from sweep.kernels.ir.expr import Expr, reused, walk
from sweep.kernels.passes import instruction_selection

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


def _is_evenly_spaced(places: Sequence[int]) -> bool:
    return len({b - a for a, b in pairwise(places)}) == 1


def _offset_in_pass(places: Sequence[int]) -> str:
    """Spell how far pass `k` is from the first. Neighbouring columns then mostly share one table."""
    offsets = tuple(place - places[0] for place in places)
    return f"{offsets[1]} * k" if _is_evenly_spaced(places) else f"listed({offsets}, k)"


class Terms:
    """Writes a value where it is first needed, so that the work of a rare branch stays in that branch.

    It is then reused until a variable that it reads changes.
    """

    def __init__(self, statements: Sequence[Statement], layout: Layout) -> None:
        self.lines: list[str] = []
        self._layout, self._form, self._frame = layout, layout.form, layout.frame
        self._depth = 1
        self._names = (f"v{k}" for k in count())
        self._known: dict[Expr, str] = {}
        self._bits: dict[object, int] = {}
        self._reads: dict[Expr, int] = {}
        self._reused = reused(values_in(statements))
        for part in walk(values_in(statements)):
            self._note_reads(part)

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
                changed |= 0 if isinstance(target, Function) else self._bits.get(target, 0)
        if changed:
            self._known = {
                part: text for part, text in self._known.items() if not self._reads[part] & changed
            }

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

    def _column(self, cells: Sequence[Expr]) -> str:
        if cells[0].op == "number":
            return f"listed(({', '.join(repr(cell.tag) for cell in cells)}), k)"
        if cells[0].op == "shared":
            return self._shared(f"{cells[0].tag} + {_offset_in_pass([cell.tag for cell in cells])}")
        rows = [self._frame.row(cell) for cell in cells]
        if _is_evenly_spaced(rows):
            return f"own[{rows[0]} + {_offset_in_pass(rows)}]"
        return f"(own.words + {_offset_in_pass([row * self._frame.lanes for row in rows])}).rows[{rows[0]}]"

    def _shared(self, position: str) -> str:
        return f"shared(order, {self._frame.place(SHARED)}, {position})"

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
                return instruction_selection.literal(part.tag)
            case "shared":
                return self._shared(str(part.tag))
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
                f"({text})"
                if part.op in instruction_selection.INFIX or part.op in instruction_selection.PREFIX
                else text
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
        spell = (
            self._text if part.op in instruction_selection.TAKES_NUMBERS and not is_constant else self._lanes
        )
        args = [spell(arg) for arg in part.args]
        if part.op in instruction_selection.INFIX:
            return f"{args[0]} {instruction_selection.INFIX[part.op]} {args[1]}"
        if part.op in instruction_selection.PREFIX:
            return instruction_selection.PREFIX[part.op] + args[0]
        return f"{instruction_selection.RENAMED.get(part.op, part.op)}({', '.join(args)})"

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
