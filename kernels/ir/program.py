"""A whole kernel, as one pass hands it to the next."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from sweep.kernels.ir.expr import Expr
from sweep.kernels.ir.statements import Statement


class Form(Enum):
    """How a kernel keeps the processor busy. No result depends on it."""

    UNROLL_AND_JAM = auto()  # Several registers of points go through the main loop together.
    TILED = auto()  # In each iteration of the main loop, one register of points takes its step after another.
    INTERLEAVED = auto()  # Frames take turns in the main loop.
    LOOPED = auto()  # Every variable is a row of the frame, and loops work through them.


class Inlining(Enum):
    """How a function is compiled. Each value names the decorator that does so."""

    INLINED = "inlined"  # copied into each caller
    STAGGERED = "staggered"  # copied into each caller, for one register after another
    CALLED = "called"  # compiled once
    BY_REGISTER = "by_register"  # compiled once, and called for each register


@dataclass(frozen=True)
class Function:
    """Statements that are written once and called by name."""

    name: str
    arguments: Sequence[Expr]
    body: Sequence[Statement]
    inlining: Inlining = Inlining.INLINED

    @property
    def results(self) -> Sequence[Expr]:
        """The values of a function that ends in `Return`."""
        return self.body[-1].operands


@dataclass(frozen=True)
class Program:
    """The statements that one block of points runs, and what the passes have decided about them.

    Attributes
    ----------
    shared
        The inputs that are the same at every point, and make up the table `SHARED`.
    lanes, register_count
        The points in a block, and the processor's number of vector registers.
    frames
        How many blocks take turns.
    in_frame
        The variables and counters that live in the frame. Any other is local to one function.
    """

    body: Sequence[Statement]
    functions: Mapping[str, Function]
    shared: Sequence[Expr]
    form: Form
    lanes: int
    register_count: int
    frames: int = 1
    in_frame: frozenset[Expr] = frozenset()

    @property
    def bodies(self) -> list[Sequence[Statement]]:
        return [self.body, *(function.body for function in self.functions.values())]

    def with_bodies(self, change: Callable[[Sequence[Statement]], Sequence[Statement]]) -> "Program":
        """Return the program with its own body and each function's changed."""
        body = change(self.body)
        functions = {name: replace(old, body=change(old.body)) for name, old in self.functions.items()}
        return replace(self, body=body, functions=functions)
