"""The saltation matrix, which takes a tangent vector across a jump (di Bernardo et al. 2008, section 2.5).

A neighbour at the displacement v meets the manifold g = 0 later by `delay` = -(dg/dx . v)/(dg/dt). It moves
under the old rates f- for that time, is reset by R, and has lost that time under the new rates f+:

    v+ = dR/dx (v + f- delay) + dR/dt delay - f+ delay

An event applies these three steps in turn. At a threshold in the rates, R is the identity.
"""

from collections.abc import Mapping

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.integrate.run import Tangent
from sweep.kernels.ir.expr import Expr
from sweep.kernels.model.system import TIME, state


def crossing_delay(tangent: Tangent, gap: Expr, speed: Expr) -> Expr:
    """Return how much later the neighbour crosses gap = 0, which the point itself crosses at some speed."""
    return -derivative([gap], tangent.direction)[0] / speed


def shifted(tangent: Tangent, rates: Mapping[int, Expr], time: Expr) -> dict[int, Expr]:
    """Return, by position, the tangent's components once the neighbour alone has moved for a time."""
    return {own: state(own) + time * rates[k] for k, own in tangent.components.items() if k in rates}


def reset(tangent: Tangent, changes: Mapping[int, Expr], delay: Expr) -> dict[int, Expr]:
    """Return, by position, the tangent's components once some states have taken new values."""
    own = {position: changes[k] for k, position in tangent.components.items() if k in changes}
    return dict(zip(own, derivative([*own.values()], tangent.direction | {TIME: delay}), strict=True))
