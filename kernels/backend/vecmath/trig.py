"""Sines and their kin on lanes, within 4 ulp, by the method of `elementary`."""

import math

from sweep.kernels.backend.llvm.lanes import (
    Lanes,
    any_lane,
    bit_and,
    bit_or,
    bit_xor,
    bits,
    exact_fma,
    fma,
    library_cos,
    library_sin,
    shift_left,
    unlikely,
    where,
)
from sweep.kernels.backend.llvm.lowering import called, inlined
from sweep.kernels.backend.vecmath.elementary import ROUNDER, polynomial

HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
# (sin(r) - r)/r^3 and (cos(r) - 1)/r^2 in r^2, for |r| <= pi/4
SINE = (
    1.5917988979397435e-10,
    -2.5051129896450185e-08,
    2.7557316093198404e-06,
    -0.00019841269836740532,
    0.008333333333330936,
    -0.16666666666666666,
)
COSINE = (
    -1.136789634714201e-11,
    2.0875885001628906e-09,
    -2.7557315555381283e-07,
    2.480158729366189e-05,
    -0.0013888888888880734,
    0.04166666666666664,
    -0.5,
)


@inlined
def _reduce_by_half_pi(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return k + ROUNDER, sin(r) and cos(r), where x = k pi/2 + r and k is whole."""
    rounded = fma(x, 2 / math.pi, ROUNDER)
    k = rounded - ROUNDER
    r = exact_fma(k, -HALF_PI[2], exact_fma(k, -HALF_PI[1], exact_fma(k, -HALF_PI[0], x)))
    z = r * r
    sine = where(x == 0.0, x, fma(polynomial(z, SINE) * z, r, r))
    return rounded, sine, fma(polynomial(z, COSINE), z, 1.0)


@inlined
def _turned(rounded: Lanes, sine: Lanes, cosine: Lanes) -> Lanes:
    """Return the sine of an angle after k more quarter turns, which the last two bits of k decide."""
    is_odd = bit_or(shift_left(rounded, 63), 1.0) < 0.0
    return bit_xor(where(is_odd, cosine, sine), bit_and(shift_left(rounded, 62), bits(2**63)))


@called
def _far_sin_cos(x: Lanes) -> tuple[Lanes, Lanes]:
    return library_sin(x), library_cos(x)


@inlined
def _sin_cos(x: Lanes) -> tuple[Lanes, Lanes]:
    rounded, s, c = _reduce_by_half_pi(x)
    sine, cosine = _turned(rounded, s, c), _turned(rounded + 1.0, s, c)
    far = abs(x) > 1e9
    if unlikely(any_lane(far)):
        far_sine, far_cosine = _far_sin_cos(x)
        return where(far, far_sine, sine), where(far, far_cosine, cosine)
    return sine, cosine


@inlined
def sin(x: Lanes) -> Lanes:
    """Return the sine."""
    return _sin_cos(x)[0]


@inlined
def cos(x: Lanes) -> Lanes:
    """Return the cosine."""
    return _sin_cos(x)[1]


@inlined
def tan(x: Lanes) -> Lanes:
    """Return the tangent."""
    sine, cosine = _sin_cos(x)
    return sine / cosine
