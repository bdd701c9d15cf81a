"""Where each input, memory and variable lies in a block's frame."""

import re
from collections.abc import Iterable

from sweep.kernels.backend.abi import Header
from sweep.kernels.ir.expr import Expr
from sweep.kernels.ir.storage import Memory, Table


def _array_and_position(cell: Expr) -> tuple[object, ...]:
    if cell.op == "variable":
        return 1, cell.tag.array, cell.tag.origin, cell.tag.position
    pieces = re.split(r"(\d+)", cell.tag)  # The caller names the inputs, as in "parameter K[12]".
    return 0, pieces[::2], [int(digits) for digits in pieces[1::2]], cell.tag


class Frame:
    """Gives out rows in the order asked for, after the cells of `arrays`, sorted so that loops can stride.

    Attributes
    ----------
    rows
        How many are taken.
    cells, starts
        The row of each variable and input, and the first row of each memory of a fixed size.
    places
        The tables, and the memories whose size the caller chooses.
    labels
        Each name that the source uses for a row, and its value.
    """

    def __init__(self, lanes: int, arrays: Iterable[Expr] = ()) -> None:
        self.lanes, self.rows = lanes, len(Header)
        self.starts: dict[Memory, int] = {}
        self.places: list[Memory | Table] = []
        self.labels: dict[str, int] = {}
        self.cells: dict[Expr, int] = {}
        for cell in sorted(arrays, key=_array_and_position):
            self.row(cell)

    def _take(self, count: int) -> int:
        self.rows += count
        return self.rows - count

    def start(self, memory: Memory) -> int:
        """Return the first row of a memory of a fixed size."""
        assert isinstance(memory.rows, int)
        if memory not in self.starts:
            # The row before the first takes the masked writes of a scatter.
            self.starts[memory] = self._take(memory.rows + 1) + 1
        return self.starts[memory]

    def row(self, cell: Expr) -> int:
        """Return the row of a variable, an input, or a memory's load at a constant index."""
        if cell.op == "load":
            return self.start(cell.tag) + int(cell.args[0].tag)
        if cell not in self.cells:
            self.cells[cell] = self._take(1)
        return self.cells[cell]

    def _name_and_row(self, subject: Expr | Memory) -> tuple[str, int]:
        if isinstance(subject, Memory):
            return subject.name, self.start(subject)
        row = self.row(subject)
        return f"input{row}" if subject.op == "input" else subject.tag.name, row

    def label(self, subject: Expr | Memory) -> str:
        """Return the source's name for the row of a variable or an input, or for a memory's start."""
        name, row = self._name_and_row(subject)
        self.labels[name] = row
        return name

    def reference(self, subject: Expr | Memory) -> str:
        """Return how a reader finds something in the source. A loop over states gives rows by number."""
        name, row = self._name_and_row(subject)
        return f"{name}, row {row}" if name in self.labels else f"row {row}"

    def place(self, subject: Memory | Table) -> int:
        """Return the position of something in `places`."""
        if subject not in self.places:
            self.places.append(subject)
        return self.places.index(subject)
