"""The less common functions on lanes, made as those in `elementary` are and from them."""

import math

from sweep.kernels.backend.llvm.lanes import Lanes, any_lane, copysign, floor, fma, sqrt, unlikely, where
from sweep.kernels.backend.llvm.lowering import called, inlined
from sweep.kernels.backend.vecmath.elementary import (
    INF,
    ROUNDER,
    exp,
    expm1,
    log,
    polynomial,
    power_of_two,
)
from sweep.kernels.backend.vecmath.trig import HALF_PI, sin

# (atan(r) - r)/r^3 in r^2, for |r| <= tan(pi/8)
ATAN = (
    -0.019140021905694565,
    0.03920151873355892,
    -0.050844051701967326,
    0.05857949051651406,
    -0.06664488411798739,
    0.07692181553432291,
    -0.0909090450755384,
    0.11111111013517383,
    -0.14285714284644896,
    0.19999999999995416,
    -0.3333333333333333,
)
# (erf(x) - x)/x in x^2, for |x| <= 1
ERF = (
    -7.795898827002142e-10,
    1.3720064546777686e-08,
    -1.6208483801871705e-07,
    1.6447424703317362e-06,
    -1.492473690741966e-05,
    0.00012055294904839707,
    -0.0008548325975389692,
    0.0052239776071164225,
    -0.02686617064323777,
    0.11283791670945006,
    -0.37612638903183543,
    0.12837916709551256,
)
# (1 - erf(x)) exp(x^2) in (x - 3)/(x + 3), for x from 1 to 6
ERFC = (
    1.2801900862962662e-06,
    2.023603179641757e-06,
    -8.008021319412685e-06,
    -1.284889451252353e-05,
    6.406182073530546e-05,
    4.525472635483354e-05,
    -0.0005970623517093284,
    0.0007077464443901538,
    0.004269136347508256,
    -0.024392499318273194,
    0.07166583719774874,
    -0.15011593650078744,
    0.24560380171233195,
    -0.32623356004303716,
    0.17900115118138996,
)
# lgamma(2 + z)/z, for |z| <= 1/2
LGAMMA = (
    2.7475390051909663e-07,
    -5.811277768921246e-07,
    9.242852225162277e-07,
    -1.9743106888421067e-06,
    4.3828545383846665e-06,
    -9.45628851510172e-06,
    2.050601970174762e-05,
    -4.4923727564247656e-05,
    9.945761692157133e-05,
    -0.00022315497746292723,
    0.0005096695196526673,
    -0.0011927539009983087,
    0.002890510330865901,
    -0.007385551028935545,
    0.02058080842778338,
    -0.06735230105319563,
    0.3224670334241132,
    0.42278433509846713,
)
# The tail of Stirling's series, times x, in 1/x^2 (Abramowitz and Stegun 6.1.41)
STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


@inlined
def atan(x: Lanes) -> Lanes:
    """Return the inverse tangent, as an angle within pi/8 of 0, pi/4 or pi/2."""
    size = abs(x)
    is_steep, is_flat = size > math.sqrt(2) + 1, size < math.sqrt(2) - 1
    above = where(is_steep, -1.0, where(is_flat, size, size - 1.0))
    r = above / where(is_steep, size, where(is_flat, 1.0, size + 1.0))
    turns = where(is_steep, 1.0, where(is_flat, 0.0, 0.5))
    z = r * r
    return copysign(turns * HALF_PI[0] + (r + fma(polynomial(z, ATAN) * z, r, turns * HALF_PI[1])), x)


@inlined
def asin(x: Lanes) -> Lanes:
    """Return the inverse sine."""
    return atan(x / sqrt((1.0 - x) * (1.0 + x)))


@inlined
def acos(x: Lanes) -> Lanes:
    """Return the inverse cosine, from the tangent of half the angle."""
    return 2.0 * atan(sqrt((1.0 - x) / (1.0 + x)))


@inlined
def _half_exp(x: Lanes) -> Lanes:
    """Return e^x/2, which is still finite a little after e^x is not."""
    is_huge = x > 700.0
    value = exp(where(is_huge, 0.5 * x, x))
    return 0.5 * value * where(is_huge, value, 1.0)


@inlined
def sinh(x: Lanes) -> Lanes:
    """Return the hyperbolic sine, from u = e^|x| - 1."""
    u = expm1(abs(x))
    value = 0.5 * (u + u / (u + 1.0))
    if unlikely(any_lane(abs(x) > 700.0)):
        value = where(abs(x) > 700.0, _half_exp(abs(x)), value)
    return copysign(value, x)


@inlined
def cosh(x: Lanes) -> Lanes:
    """Return the hyperbolic cosine."""
    half = _half_exp(abs(x))
    return half + 0.25 / half


@inlined
def log2(x: Lanes) -> Lanes:
    """Return the binary logarithm, exactly at powers of two."""
    value = log(x) * (1 / math.log(2))
    whole = (value + ROUNDER) - ROUNDER
    half = floor(whole * 0.5)
    return where((abs(whole) < 1100.0) & (power_of_two(half) * power_of_two(whole - half) == x), whole, value)


@inlined
def log1p(x: Lanes) -> Lanes:
    """Return log(1 + x), adding back what the rounding of 1 + x loses."""
    total = 1.0 + x
    lost = where((total > 0.0) & (total < INF), (x - (total - 1.0)) / total, 0.0)
    return where(total == 1.0, x, log(total) + lost)


@inlined
def erf(x: Lanes) -> Lanes:
    """Return the error function."""
    size = where(abs(x) > 6.0, 6.0, abs(x))
    z = size * size
    tail = exp(-z) * polynomial((size - 3.0) / (size + 3.0), ERFC)
    return copysign(where(size < 1.0, fma(polynomial(z, ERF), size, size), 1.0 - tail), x)


@inlined
def _positive_lgamma(x: Lanes) -> Lanes:
    """Step to within 1/2 of 2 by gamma(x + 1) = x gamma(x), or from 10.5 up use Stirling's series."""
    whole = (x + ROUNDER) - ROUNDER
    z = x - whole
    factor = where(whole == 0.0, fma(x, x, x), where(whole == 1.0, x, 1.0))
    for k in range(2, 10):
        factor = where(whole > k + 0.5, factor * (z + float(k)), factor)
    is_large = whole > 10.0
    logarithm = log(where(is_large, x, factor))
    near = fma(polynomial(z, LGAMMA), z, where(whole < 2.0, -logarithm, logarithm))
    tail = polynomial(1.0 / (x * x), STIRLING) / x + (0.5 * math.log(2 * math.pi) - 0.5)
    return where(is_large, fma(x - 0.5, logarithm - 1.0, tail), near)


@called
def _reflected_lgamma(x: Lanes, of_size: Lanes) -> Lanes:
    """Return lgamma(x) for negative x, from gamma(x) gamma(-x) = -pi/(x sin(pi x))."""
    wave = abs(sin(math.pi * (x - floor(x + 0.5)))) / math.pi
    return where(floor(x) == x, INF, -(log(wave) + log(-x) + of_size))


@inlined
def lgamma(x: Lanes) -> Lanes:
    """Return the logarithm of the size of the gamma function."""
    value = _positive_lgamma(abs(x))
    if any_lane(x < 0.0):
        value = where(x < 0.0, _reflected_lgamma(x, value), value)
    return value
