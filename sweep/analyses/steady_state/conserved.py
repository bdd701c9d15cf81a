"""The argument `conserve`: which totals to hold at their start values."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from sweep.analyses.steady_state.linear_invariants import EliminatedStates, InvariantFinder
from sweep.errors import SweepError
from sweep.kernels.analysis.autodiff import jacobian
from sweep.kernels.ir.expr import ZERO, Expr, walk
from sweep.kernels.ir.functions import dot
from sweep.kernels.model.system import is_dynamic
from sweep.language.parsed import ParsedModel
from sweep.signatures import Keyword

Conserve = Annotated[bool | str | Sequence[str], Keyword(pattern=r".*\+.*")]

HOW_TO_CONSERVE = (
    'If a total is conserved, hold it at its start value with conserve=True, or conserve="S + I + R".'
)


def check_conserve(model: ParsedModel, conserve: Any, leaves: Mapping[Expr, Any]) -> EliminatedStates:
    """Return the states that `conserve` eliminates. `leaves` holds the values that each parameter takes."""
    if conserve is None or conserve is False:
        return ()
    if not isinstance(conserve, bool | str | list | tuple):
        raise SweepError(f'`conserve` is true, or a total such as "S + I + R", or a list; got {conserve!r}.')
    system = model.equations.system
    finder = InvariantFinder(system, leaves)
    if not isinstance(conserve, bool):
        texts = [conserve] if isinstance(conserve, str) else conserve
        return finder.eliminate([total for text in texts for total in _read(model, text, finder)])
    totals = finder.totals(range(len(system.rates)))
    if not totals:
        raise SweepError(
            "No sum of the states is conserved at all these parameters. Leave `conserve` out, or if the "
            'weights vary with them, write the total, as in conserve="N + P/e".'
        )
    return finder.eliminate([dot(weights.tolist(), system.states) for weights in totals])


def as_setting(conserve: Any) -> dict[str, Any]:
    """Return what a result keeps of the argument."""
    return {"conserve": conserve} if conserve else {}


def written(model: ParsedModel, weights: np.ndarray) -> str:
    """Return a total as a user would write it."""
    pairs = zip(weights, model.states, strict=True)
    terms = (name if weight == 1 else f"{weight:.12g}*{name}" for weight, name in pairs if weight)
    return " + ".join(terms).replace("+ -", "- ")


def _read(model: ParsedModel, text: Any, finder: InvariantFinder) -> list[Expr]:
    """Return a total for each value of the indices that the text leaves open."""
    equations = model.equations
    totals = [equations.builder().read(tree) for tree in equations.parse(text, "`conserve`").trees.values()]
    for weights in jacobian(totals, equations.system.states):
        if any(map(is_dynamic, walk(weights))) or all(weight is ZERO for weight in weights):
            raise SweepError(f"'{text}' in `conserve` must be a sum of states, with constant weights.")
        if not finder.is_conserved(weights):
            raise SweepError(f"'{text}' in `conserve` is not conserved: the equations change it.")
    return totals
