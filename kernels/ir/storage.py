"""What a kernel reads and writes: variables, memories of rows, and the caller's tables."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sweep.kernels.ir.expr import Expr, Operand, make_node, number


class Origin(StrEnum):
    """What made a variable. Variables of different origins are distinct, and each is spelt in its own way."""

    BUILDER = "{}_{}"
    PASS = "{}{}"
    REGISTER_COPY = "{}_now"


class Variable(NamedTuple):
    """The tag of a `variable`, of a loop's `counter`, and of a `local`, which is never in the frame.

    The variables of one `array` lie side by side in a looped kernel, so that a loop can stride over them.
    """

    array: str
    position: int
    origin: Origin = Origin.PASS

    @property
    def name(self) -> str:
        return self.origin.format(self.array, self.position)


def temporary(array: str, position: int, is_condition: bool = False, op: str = "variable") -> Expr:
    """Return a variable for a pass's own use. It is none of the builder's, whatever they are called."""
    return make_node(op, (), Variable(array, position), is_condition)


@dataclass(frozen=True)
class Memory:
    """Rows of one value per point. `rows` is a number, or the name of an input that all points share."""

    name: str
    rows: int | str
    is_result: bool = False

    @property
    def is_external(self) -> bool:
        """Whether this lies in the caller's own array, and not in the frame."""
        return self.is_result and not isinstance(self.rows, int)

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


def is_cell(node: Expr) -> bool:
    """Test for a variable, an input, or a row that is as good as a variable."""
    if node.op == "load":
        return node.args[0].op == "number" and isinstance(node.tag.rows, int)
    return node.op in ("variable", "input")
