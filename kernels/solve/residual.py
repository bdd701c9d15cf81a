"""The residual that vanishes at an equilibrium, and the size of its rounding error."""

from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import jacobian, rounding_scale
from sweep.kernels.analysis.variability import Source, varies_with
from sweep.kernels.ir.expr import Expr, walk, where
from sweep.kernels.ir.functions import any_of, is_finite, total
from sweep.kernels.ir.polynomial import signed_terms
from sweep.kernels.model.system import System, at_rest

# Limits at x = 0, as of M*M/P, are evaluated at x = ALMOST_ZERO. Results below NEGLIGIBLE are artefacts
# of that, and are set to 0.
ALMOST_ZERO, NEGLIGIBLE = 1e-100, 1e-40
_ABSORBED = 1e-10  # of a sum's size: the test for a root sees under four digits of a smaller term


def residual(system: System) -> list[Expr]:
    """Return what vanishes at an equilibrium: each rate, or for a map each change, with the past at rest."""
    resting = at_rest(system.rates)
    if not system.is_map:
        return resting
    return [new - old for new, old in zip(resting, system.states, strict=True)]


def sizes(values: Sequence[Expr]) -> list[Expr]:
    """Return the size of each value before cancellation, among the parameters too."""
    return rounding_scale(values, set(walk(values)))


def noise_levels(values: Sequence[Expr], variables: Sequence[Expr]) -> list[Expr]:
    """Return the size against which each value counts as zero, whatever the units.

    Rounding moves a value by a share of its terms, and by its slopes times a share of the variables.
    """
    levels = []
    for size, slopes in zip(sizes(values), jacobian(values, variables), strict=True):
        moves = total(abs(slope * x) for slope, x in zip(slopes, variables, strict=True))
        levels.append(size + where(is_finite(moves), moves, 0))
    return levels


def absorbs_a_term(values: Sequence[Expr]) -> Expr:
    """Test for a sum whose large terms cancel, and whose rounding hides one of the others.

    A small residual then proves nothing, since it would be small whatever the hidden term's value.
    """
    chained = ("add", "sub")
    outermost = [*values, *(arg for node in walk(values) if node.op not in chained for arg in node.args)]
    sums = {
        node: [term for _, term in signed_terms(node)]
        for node in outermost
        if node.op in chained
        and varies_with(node, Source.STATES)
        and not varies_with(node, Source.PLACEHOLDERS)
    }
    nodes = [*sums, *(term for terms in sums.values() for term in terms)]
    size = dict(zip(nodes, sizes(nodes), strict=True))
    return any_of(
        (abs(node) < _ABSORBED * size[node])
        & any_of((size[term] > 0) & (size[term] < _ABSORBED * size[node]) for term in terms)
        for node, terms in sums.items()
    )
