"""The stages of a mesh, and the values that each point keeps for each of them."""

from collections.abc import Sequence
from enum import Enum

from sweep.kernels.analysis.variability import Source, sources_of
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import Expr, named_input, number, substitute, symbol, walk
from sweep.kernels.ir.storage import Memory, Table
from sweep.kernels.model.system import TIME

STAGES, NODES = named_input("stages"), named_input("nodes")  # There is one more node than stages.
NUDGE = named_input("nudge")  # Time is read this far inside a stage, so a switch at its end is not seen.

# All points share the mesh. A stage of no width is a jump. One with no share of the barrier on the
# controls is tied: it keeps the controls of the stage before.
TIMES, WIDTHS = Table("stage times"), Table("stage widths")
PATH_SHARES, CONTROL_SHARES = Table("path shares"), Table("control shares")


class Site(Enum):
    """A place within a stage, as a share of its width."""

    START = 0.0
    MIDDLE = 0.5
    END = 1.0


def columns(p: IRBuilder, hint: str, count: int) -> list[Memory]:
    """Make memories that have a row for each node."""
    return [p.memory(hint, NODES.tag) for _ in range(count)]


def rows(memories: Sequence[Memory], k: Expr) -> list[Expr]:
    """Read one row of each memory."""
    return [memory.row(k) for memory in memories]


class Mesh:
    """Each stage's width and weights, and the terms in time alone, which no iteration changes."""

    def __init__(self, p: IRBuilder, discount: Expr, is_map: bool) -> None:
        self._p, self._discount, self._is_map = p, discount, is_map
        self.width, self.discount, self.path_weight, self.control_weight = columns(p, "mesh", 4)
        self._forcing: dict[tuple[Expr, Site], Memory] = {}
        self._terms: dict[Expr, Expr] = {}  # by their placeholders

    def tabulated(self, expressions: Sequence[Expr], *sites: Site) -> list[Expr]:
        """Return expressions with a placeholder for each term in time alone, to be kept at some sites."""

        def is_forcing(node: Expr) -> bool:
            return sources_of(node) & ~Source.PARAMETERS == Source.TIME

        used = [*expressions, *(arg for node in walk(expressions, stop=is_forcing) for arg in node.args)]
        new = {}
        for term in filter(is_forcing, dict.fromkeys(used)):
            made = symbol("forcing", term)
            self._terms[made], new[term] = term, made > 0 if term.is_condition else made
            for site in sites:
                if (made, site) not in self._forcing:
                    (self._forcing[made, site],) = columns(self._p, "forcing", 1)
        return substitute(expressions, new)

    def forcing(self, k: Expr, site: Site) -> dict[Expr, Expr]:
        """Return the placeholders' values at a site of a stage."""
        return {made: memory.row(k) for (made, own), memory in self._forcing.items() if own is site}

    def time(self, k: Expr, site: Site) -> Expr:
        """Return the time at which a site is read. That of a jump is the instant itself."""
        width = WIDTHS.at(k)
        inward = 0 if self._is_map else number(width > 0) * NUDGE * (1 - 2 * site.value)
        return TIMES.at(k) + site.value * width + inward

    def fill(self, k: Expr) -> None:
        """Work out a stage's rows."""
        p, (discount,) = self._p, substitute([self._discount], {TIME: TIMES.at(k)})
        p.store(self.width, k, WIDTHS.at(k))
        p.store(self.discount, k, discount)
        p.store(self.path_weight, k, discount * PATH_SHARES.at(k))
        p.store(self.control_weight, k, discount * CONTROL_SHARES.at(k))
        for (made, site), memory in self._forcing.items():
            p.store(memory, k, substitute([self._terms[made]], {TIME: self.time(k, site)})[0])
