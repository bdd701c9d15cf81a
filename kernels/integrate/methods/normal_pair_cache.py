"""Keeps each pair of normal numbers for the second step that needs it, which halves their cost."""

from collections.abc import Sequence

from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.ir.builder import IRBuilder, output_of
from sweep.kernels.ir.expr import NAN, Expr, apply, dependents, substitute, walk
from sweep.kernels.ir.functions import any_of


class NormalPairCache:
    """The pairs that some expressions draw as a run goes on. `expressions` reads them from variables."""

    def __init__(self, program: IRBuilder, expressions: Sequence[Expr]) -> None:
        fresh = dependents(expressions, lambda part: part.op in ("symbol", "variable"))
        pairs = [part for part in walk(expressions) if part.op == "two_normals" and part in fresh]
        self._p, self._moments = program, list(dict.fromkeys(pair.args[-1] for pair in pairs))
        self._numbers = [output_of(pair, position) for pair in pairs for position in range(2)]
        self._kept_at = program.variables("normals_at", [NAN] * len(self._moments))
        self._kept = program.variables("normal", [0] * len(self._numbers))
        self.expressions = substitute(expressions, dict(zip(self._numbers, self._kept, strict=True)))

    def renew(self, here: StatePoint) -> None:
        """Draw new pairs if any point needs them. The others get the same numbers again."""
        moments = here.values(self._moments)
        with self._p.if_any(any_of(apply("ne", *each) for each in zip(moments, self._kept_at, strict=True))):
            self._p.set_all([*self._kept, *self._kept_at], [*here.values(self._numbers), *moments])
