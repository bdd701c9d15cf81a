"""A Taylor series with its last terms weighted, which stays stable over much longer steps.

A mode that decays at the rate r grows without limit under the plain series once r*h passes 5.9, however
little is left of it. Most runs spend most of their steps at that limit. With these weights the series
has order 8, and shrinks every mode with r*h from 2 to `REACH` to under a third.

The weights minimise the largest factor on those modes, turning by up to 0.7 radians in the step. Those
of the error minimise its largest response to them. Each set is the solution of a linear program.
"""

from collections.abc import Sequence

from sweep.kernels.ir.expr import Expr, where
from sweep.kernels.ir.functions import dot

ORDER, DAMPED_ORDER = 12, 8  # 12 is within a fifth of the fastest order at any `rtol` from 1e-4 to 1e-11.
REACH = 14.1

_WEIGHTS = (0.907421, 0.62476, 0.26939, 0.053262)
_ERROR = (0.046289, 0.136876, 0.166792, 0.098389, 0.023533)


def damped(terms: Sequence[Expr], mask: Expr) -> list[Expr]:
    """Return the terms of order 1 and up, weighted where the mask holds."""
    last = zip(_WEIGHTS, terms[DAMPED_ORDER:], strict=True)
    return [*terms[:DAMPED_ORDER], *(where(mask, weight * term, term) for weight, term in last)]


def damping_error(terms: Sequence[Expr]) -> Expr:
    """Estimate the error of the weighted sum, from the plain terms. It grows as a term of `DAMPED_ORDER`."""
    return dot(_ERROR, terms[DAMPED_ORDER - 1 :])
