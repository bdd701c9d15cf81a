"""Spells expressions, and the places that hold their values. The passes have made each a small tree."""

import math
from collections.abc import Sequence
from itertools import pairwise

from sweep.kernels.backend.frame import Frame
from sweep.kernels.ir.expr import Expr
from sweep.kernels.ir.operations import OPERATIONS, Notation
from sweep.kernels.ir.program import Program
from sweep.kernels.ir.storage import SHARED, Memory
from sweep.kernels.passes.lowering import INTEGER_ARITHMETIC, is_integer


class ExpressionPrinter:
    """`registers` collects the variables that have been spelt by their own names, outside the frame."""

    def __init__(self, frame: Frame, program: Program) -> None:
        self._frame, self._in_frame = frame, program.in_frame
        self.registers: set[Expr] = set()

    def value(self, node: Expr) -> str:
        """Spell a value as lanes, even if it is a constant."""
        return f"broadcast({self._text(node)})" if node.op == "number" else self._text(node)

    def test(self, mask: Expr) -> str:
        """Spell whether a mask holds for any point."""
        return self._text(mask) if mask.op == "needs_precompute" else f"any_lane({self._text(mask)})"

    def integer(self, node: Expr, from_lanes: str = "first_lane") -> str:
        """Spell a value as a scalar integer. If it is in lanes, the function `from_lanes` takes it out."""
        if not is_integer(node):
            return f"{from_lanes}({self.value(node)})"
        if node.op == "counter":
            return "frame.header(Header.ITERATION)[0]" if node in self._in_frame else node.tag.name
        if node.op == "number":
            return str(int(node.tag))
        return INTEGER_ARITHMETIC[node.op].format(*map(self.integer, node.args), tag=node.tag)

    def limit(self, counter: Expr) -> str:
        """Spell the place that holds the number of a loop's last iteration."""
        is_in_frame = counter in self._in_frame
        return "frame.header(Header.LAST_ITERATION)[0]" if is_in_frame else f"{counter.tag.name}_last"

    def place(self, node: Expr) -> str:
        """Spell the place of a variable, an input, a column or a memory's row."""
        if node.op == "load":
            return self.row(node.tag, node.args[0])
        if node.op == "column":
            return self._column(node.tag)
        if node.op == "input" or node in self._in_frame:
            return f"frame[{self._frame.label(node)}]"
        self.registers.add(node)
        return node.tag.name

    def row(self, memory: Memory, index: Expr) -> str:
        """Spell a row of a memory in the frame."""
        row = self.integer(index)
        if isinstance(memory.rows, int):
            return f"frame[{self._frame.label(memory)}{'' if row == '0' else f' + {row}'}]"
        return f"{self._memory(memory)}[{row}]"

    def scattered(self, memory: Memory) -> str:
        """Spell a memory in which each point chooses its own row."""
        if memory.is_external:
            return f"output(frame, launch, {self._frame.place(memory)})"
        return f"in_rows({self._memory(memory)})"

    def _memory(self, memory: Memory) -> str:
        if isinstance(memory.rows, int):
            return f"(frame + {self._frame.label(memory)})"
        return f"(frame + start_of(launch, {self._frame.place(memory)}))"

    def _shared(self, position: str) -> str:
        return f"shared(launch, {self._frame.place(SHARED)}, {position})"

    def _column(self, cells: Sequence[Expr]) -> str:
        if cells[0].op == "number":
            return f"listed(({', '.join(repr(cell.tag) for cell in cells)}), k)"
        if cells[0].op == "shared":
            return self._shared(f"{cells[0].tag} + {_offset([cell.tag for cell in cells])}")
        rows = [self._frame.row(cell) for cell in cells]
        if _is_evenly_spaced(rows):
            return f"frame[{rows[0]} + {_offset(rows)}]"
        return f"(frame.integers + {_offset([row * self._frame.lanes for row in rows])}).rows[{rows[0]}]"

    def _text(self, node: Expr, is_operand: bool = False) -> str:
        """Spell a value, in brackets if it is an operator's operand and needs them."""
        notation, text, takes_numbers = OPERATIONS[node.op].spelling
        if notation is Notation.SPECIAL:
            return self._special(node)
        is_plain = takes_numbers and any(arg.op != "number" for arg in node.args)
        args = [
            self.value(arg)
            if arg.op == "number" and not is_plain
            else self._text(arg, notation is not Notation.CALL)
            for arg in node.args
        ]
        if notation is Notation.CALL:
            return f"{text}({', '.join(args)})"
        spelt = f"{args[0]} {text} {args[1]}" if notation is Notation.INFIX else text + args[0]
        return f"({spelt})" if is_operand else spelt

    def _special(self, node: Expr) -> str:
        match node.op:
            case "variable" | "input" | "local" | "column":
                is_row = node.op == "column" or node in self._in_frame  # A row holds a mask as 1 or 0.
                return f"({self.place(node)} > 0.0)" if node.is_condition and is_row else self.place(node)
            case "number":
                return f"({node.tag!r})" if math.copysign(1, node.tag) < 0 else repr(node.tag)
            case "truth":
                return f"(broadcast({float(node.tag)}) > 0.0)"
            case "shared":
                return self._shared(str(node.tag))
            case "counter" | "listed" if is_integer(node):
                return f"broadcast({self.integer(node)})"
            case "load" if not node.tag.is_external:
                return self.place(node)
            case "gather" | "load":
                return f"gather({self.scattered(node.tag)}, {self.value(node.args[0])})"
            case "look_up":
                return f"look_up(launch, {self._frame.place(node.tag)}, {self.value(node.args[0])})"
            case "part":
                return f"{self._text(node.args[0])}[{node.tag}]"
            case "precomputed":
                row, uniform, counter = node.args
                start = f"{self._memory(node.tag)} + {self.integer(row)}"
                return f"precomputed({start}, {self.value(uniform)}, {self.integer(counter)})"
            case "needs_precompute":
                return f"needs_precompute({self.value(node.args[0])}, {self.integer(node.args[1])})"
        raise ValueError(f"{node!r} was never given a value.")


def _is_evenly_spaced(places: Sequence[int]) -> bool:
    return len({b - a for a, b in pairwise(places)}) == 1


def _offset(places: Sequence[int]) -> str:
    """Spell how far iteration `k` is from the first. Neighbouring columns then mostly share one table."""
    offsets = tuple(place - places[0] for place in places)
    return f"{offsets[1]} * k" if _is_evenly_spaced(places) else f"listed({offsets}, k)"
