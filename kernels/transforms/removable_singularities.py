"""Quotients such as x/(1 - exp(-x)), which are 0/0 at one point and smooth through it."""

from collections.abc import Iterator

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.ir.expr import ONE, ZERO, Expr, substitute, walk, where
from sweep.kernels.ir.operations import Shape, has_shape
from sweep.kernels.ir.polynomial import factors_of

_NEAR = 1e-8  # Here the limit and the rounded quotient are equally far from the truth.


def factors(product: Expr) -> Iterator[Expr]:
    """Yield the factors, other than numbers, that make a product or a quotient zero by being zero."""
    return (factor for factor in factors_of(product, in_numerators=True) if factor.op != "number")


def _curved_zero(factor: Expr) -> Expr | None:
    """Return the u of a factor such as sin(u), 1 - exp(u) or log(1 + u), which is zero where u is."""
    if has_shape(factor, Shape.THROUGH_ORIGIN):
        return factor.args[0]
    outer, inner = (factor.args[0], "add") if factor.op == "log" else (factor, "sub")
    if outer.op != inner or ONE not in outer.args:
        return None
    other = outer.args[outer.args[0] is ONE]
    return other if factor.op == "log" else other.args[0] if other.op == "exp" else None


def _common_zero(top: Expr, bottom: Expr) -> tuple[Expr, Expr] | None:
    """Return what to differentiate by, and what is zero, at a point where a quotient may be 0/0."""
    plain = [list(factors(side)) for side in (top, bottom)]
    curved = [[u for u in map(_curved_zero, side) if u is not None] for side in plain]
    inside = [[factor for u in side for factor in factors(u)] for side in curved]
    for own, others in ((inside[1], plain[0] + inside[0]), (inside[0], plain[1])):
        for factor in own:
            if factor in others:
                return factor, factor
    # The two may be written on different scales, as in (0.1 - 0.01*V)/(exp(1 - 0.1*V) - 1).
    for u in curved[1]:
        above = set(walk(factor for factor in plain[0] if factor.op in ("add", "sub")))
        for leaf in walk([u]):
            if leaf.op == "symbol" and leaf in above:
                return leaf, u
    return None


def with_limit(quotient: Expr) -> Expr:
    """Return a quotient that takes its limit, by l'Hôpital's rule, where it would be such a 0/0."""
    found = _common_zero(*quotient.args) if quotient.op == "div" else None
    if found is None:
        return quotient
    (top, bottom), (variable, zero) = quotient.args, found
    rise, run = substitute(derivative(quotient.args, {variable: ONE}), {zero: ZERO})
    if variable is zero:
        return where(zero.equals(0) & top.equals(0) & bottom.equals(0), rise / run, quotient)
    # Written apart, the two sides round differently, and near their zero the quotient is noise.
    (slope,) = derivative([zero], {variable: ONE})
    is_near = (zero * zero < _NEAR**2) & ((top * slope) ** 2 < (2 * _NEAR * rise) ** 2)
    return where(is_near, rise / run, quotient)


def has_pole(quotient: Expr) -> bool:
    """Test whether a division's result may be infinite, as far as its form shows."""
    top, bottom = quotient.args
    return _common_zero(top, bottom) is None and not set(factors(bottom)) <= set(factors(top))
