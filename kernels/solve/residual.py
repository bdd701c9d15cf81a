"""The residual that vanishes at an equilibrium, and the size of its rounding error."""

from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import jacobian, rounding_scale
from sweep.kernels.ir.expr import Expr, fold, rebuild, walk, where
from sweep.kernels.ir.functions import is_finite, total
from sweep.kernels.model.system import System, state

# Limits at x = 0, as of M*M/P, are evaluated at x = ALMOST_ZERO. Results below NEGLIGIBLE are artefacts
# of that, and are set to 0.
ALMOST_ZERO, NEGLIGIBLE = 1e-100, 1e-40


def imbalance(system: System) -> list[Expr]:
    """Return what vanishes at an equilibrium: each rate, or for a map each change with its past at rest."""
    if not system.is_map:
        return list(system.rates)
    resting = fold(system.rates, lambda old, args: state(old.tag) if old.op == "past" else rebuild(old, args))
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
