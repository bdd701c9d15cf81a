"""Where each input, memory and kept variable lies in a block's frame."""

from collections.abc import Iterable

from sweep.kernels.backend.abi import Header
from sweep.kernels.ir.builder import Memory, Table
from sweep.kernels.ir.expr import Expr


class Frame:
    """Gives out rows in the order asked for, beginning with the cells in `first`.

    Attributes
    ----------
    rows
        How many are taken.
    inputs, starts
        The row of each input by name, and the first row of each memory of a fixed size.
    places
        The tables, and the memories whose size the caller chooses.
    labels
        Each name that the source uses for a row, and its value.
    """

    def __init__(self, lanes: int, first: Iterable[Expr] = ()) -> None:
        self.lanes, self.rows = lanes, len(Header)
        self.inputs: dict[str, int] = {}
        self.starts: dict[Memory, int] = {}
        self.places: list[Memory | Table] = []
        self.labels: dict[str, int] = {}
        self._cells: dict[Expr, int] = {}
        for cell in first:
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
        if cell not in self._cells:
            self._cells[cell] = self._take(1)
            if cell.op == "input":
                self.inputs[cell.tag] = self._cells[cell]
        return self._cells[cell]

    def label(self, subject: Expr | Memory) -> str:
        """Return the source's name for the row of a variable or an input, or for a memory's start."""
        if isinstance(subject, Memory):
            name, row = subject.name, self.start(subject)
        else:
            row = self.row(subject)
            name = f"input{row}" if subject.op == "input" else subject.tag
        self.labels[name] = row
        return name

    def place(self, subject: Memory | Table) -> int:
        """Return the position of something in `places`."""
        if subject not in self.places:
            self.places.append(subject)
        return self.places.index(subject)
