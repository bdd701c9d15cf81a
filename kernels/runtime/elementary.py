"""Elementary functions on lanes, within 4 ulp and right at zero, infinity and NaN.

The C library works on one number at a time, which would undo the vectorisation. Each function here
reduces its argument to a short interval, applies a polynomial, and undoes the reduction. The
polynomials are Chebyshev fits (mpmath's `chebyfit`), highest power first.
"""

import math

from sweep.kernels.runtime.lanes import (
    Lanes,
    any_lane,
    bit_and,
    bit_difference,
    bit_or,
    bit_sum,
    copysign,
    exact_fma,
    floor,
    fma,
    library_cos,
    library_remainder,
    library_sin,
    shift_left,
    shift_right,
    where,
)
from sweep.kernels.runtime.lowering import called, inlined

INF, NAN = math.inf, math.nan
TWO_52 = 2.0**52
ROUNDER = 1.5 * TWO_52  # Adding this rounds to a whole number, which is left in the low bits.
BIASED_ROUNDER = ROUNDER + 1023
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # The first times 2^11 is still exact.
HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
TWO_THIRDS_LOW = 3.700743415417188e-17

# (exp(r) - 1 - r)/r^2 for |r| <= log(2)/2
EXP = (
    2.510038549551032e-08,
    2.7620088445409746e-07,
    2.7557268459997064e-06,
    2.4801521295954376e-05,
    0.00019841269863053618,
    0.0013888888917213717,
    0.008333333333330062,
    0.04166666666662413,
    0.16666666666666669,
    0.5000000000000001,
)
# (2 atanh(s) - 2 s - 2 s^3/3)/s^5 in s^2, for |s| <= 3 - 2 sqrt(2)
ATANH = (
    0.11723178623876518,
    0.11706236339491206,
    0.1333480469384731,
    0.1538459496251843,
    0.18181818335392802,
    0.22222222221655885,
    0.28571428571429364,
    0.4,
)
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
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Evaluate by Horner's rule, from the highest power."""
    value = fma(x, coefficients[0], coefficients[1])
    for k in range(2, len(coefficients)):
        value = fma(value, x, coefficients[k])
    return value


@inlined
def power_of_two(k: Lanes) -> Lanes:
    """Return 2^k for whole k from -1022 to 1023."""
    return shift_left(k + BIASED_ROUNDER, 52)


@inlined
def binary_exponent(x: Lanes) -> Lanes:
    """Return floor(log2(x)) for positive normal x, and -1023 for zero."""
    return bit_or(shift_right(x, 52), TWO_52) - (TWO_52 + 1023)


@inlined
def _reduce_by_ln2(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return k + ROUNDER and small r, where x = k log(2) + r and k is whole."""
    rounded = fma(x, 1 / math.log(2), ROUNDER)
    k = rounded - ROUNDER
    return rounded, fma(k, -LN2_LOW, fma(k, -LN2_HIGH, x))


@inlined
def _scaled_exp(x: Lanes, rounded: Lanes, r: Lanes) -> Lanes:
    """Return 2^k exp(r), given what `_reduce_by_ln2` makes of x."""
    value = fma(fma(polynomial(r, EXP), r, 1.0), r, 1.0)
    if any_lane(~(abs(x) <= 700.0)):
        # 2^k may not exist as a number, so scale twice. Ordinary lanes get the same bits either way.
        k = rounded - ROUNDER
        half = floor(k * 0.5)
        value = value * power_of_two(half) * power_of_two(k - half)
        return where(x > 710.0, INF, where(x < -746.0, 0.0, value))
    return bit_sum(value, shift_left(rounded, 52))


@inlined
def exp(x: Lanes) -> Lanes:
    """Return e^x."""
    rounded, r = _reduce_by_ln2(x)
    return _scaled_exp(x, rounded, r)


@inlined
def _scaled_expm1(rounded: Lanes, r: Lanes) -> Lanes:
    scale = bit_sum(shift_left(rounded, 52), 1.0)
    return fma(scale, fma(polynomial(r, EXP) * r, r, r), scale - 1.0)


@inlined
def expm1(x: Lanes) -> Lanes:
    """Return e^x - 1, without losing a small x."""
    rounded, r = _reduce_by_ln2(x)
    if any_lane(abs(x) > 700.0):
        return where(
            x > 700.0, _scaled_exp(x, rounded, r), where(x < -700.0, -1.0, _scaled_expm1(rounded, r))
        )
    return _scaled_expm1(rounded, r)


@inlined
def tanh(x: Lanes) -> Lanes:
    """Return the hyperbolic tangent, as u/(u + 2) with u = e^(2x) - 1."""
    rounded, r = _reduce_by_ln2(2.0 * where(abs(x) > 20.0, 20.0, abs(x)))
    u = _scaled_expm1(rounded, r)
    return copysign(u / (u + 2.0), x)


@inlined
def _split_exponent(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return whole k and m near 1 with x = 2^k m."""
    subnormal = x < 2.0**-1022
    normal = where(subnormal, x * TWO_52, x)
    k = binary_exponent(normal)
    m = bit_or(bit_difference(normal, bit_and(normal, INF)), 1.0)
    high = m > math.sqrt(2)
    return where(high, k + 1.0, k) - where(subnormal, 52.0, 0.0), where(high, m * 0.5, m)


@inlined
def _at_log_limits(x: Lanes, value: Lanes) -> Lanes:
    return where(x > 0.0, where(x < INF, value, INF), where(x == 0.0, -INF, NAN))


@inlined
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm, from log(m) = 2 atanh((m - 1)/(m + 1))."""
    k, m = _split_exponent(x)
    f = m - 1.0
    s = f / (m + 1.0)
    z = s * s
    # 2 s = f - s f, and f is exact, so the rounding of s touches only the correction.
    correction = s * fma(z, fma(z, polynomial(z, ATANH), 2 / 3), -f)
    return _at_log_limits(x, fma(k, LN2_HIGH, f + fma(k, LN2_LOW, correction)))


@inlined
def log10(x: Lanes) -> Lanes:
    """Return the common logarithm, exactly at powers of ten."""
    high, low = _long_log(x)
    return _at_log_limits(
        x, exact_fma(high, 0.4342944819032518, fma(high, 1.098319650216765e-17, low / math.log(10)))
    )


@inlined
def _long_sum(large: Lanes, small: Lanes, low: Lanes) -> tuple[Lanes, Lanes]:
    high = large + small
    return high, (large - high) + small + low


@inlined
def _long_log(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return log(x) as the sum of two numbers, with ten bits to spare."""
    k, m = _split_exponent(x)
    below = m + 1.0
    inverse = 1.0 / below
    s = (m - 1.0) * inverse
    s_low = (exact_fma(-s, below, m - 1.0) - s * (m - (below - 1.0))) * inverse
    z = s * s
    cube = z * s
    cube_low = exact_fma(z, s, -cube) + exact_fma(s, s, -z) * s
    term = cube * (2 / 3)
    low = exact_fma(cube, 2 / 3, -term) + fma(cube, TWO_THIRDS_LOW, cube_low * (2 / 3))
    low = fma(cube * z, polynomial(z, ATANH), fma(2.0 * s_low, fma(z, z, z) + 1.0, low))
    high, low = _long_sum(2.0 * s, term, low)
    high, low = _long_sum(k * LN2_HIGH, high, fma(k, LN2_LOW, low))
    rounded = high + low
    return rounded, (high - rounded) + low


@inlined
def power(x: Lanes, y: Lanes) -> Lanes:
    """Return x^y as exp(y log|x|), with the special cases of C's `pow`."""
    size = abs(x)
    high, low = _long_log(size)
    exponent = y * _at_log_limits(size, high)
    rounded, r = _reduce_by_ln2(exponent)
    value = _scaled_exp(exponent, rounded, r + fma(y, low, exact_fma(y, high, -exponent)))
    value = where((size == 1.0) & ((x == 1.0) | (y == y)) | (y == 0.0), 1.0, value)
    whole = floor(y) == y
    value = where(whole & (floor(y * 0.5) != y * 0.5), copysign(value, x), value)
    return where((x < 0.0) & (x > -INF) & ~whole, NAN, value)


@inlined
def _reduce_by_half_pi(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return whole k, sin(r) and cos(r), where x = k pi/2 + r."""
    k = fma(x, 2 / math.pi, ROUNDER) - ROUNDER
    r = exact_fma(k, -HALF_PI[2], exact_fma(k, -HALF_PI[1], exact_fma(k, -HALF_PI[0], x)))
    z = r * r
    return k, where(x == 0.0, x, fma(polynomial(z, SINE) * z, r, r)), fma(polynomial(z, COSINE), z, 1.0)


@inlined
def _turned(k: Lanes, sine: Lanes, cosine: Lanes) -> Lanes:
    """Return the sine of an angle after k more quarter turns."""
    quarter = fma(floor(k * 0.25), -4.0, k)
    value = where((quarter == 1.0) | (quarter == 3.0), cosine, sine)
    return where(quarter >= 2.0, -value, value)


@called
def _far_sin_cos(x: Lanes) -> tuple[Lanes, Lanes]:
    return library_sin(x), library_cos(x)


@inlined
def _sin_cos(x: Lanes) -> tuple[Lanes, Lanes]:
    k, s, c = _reduce_by_half_pi(x)
    sine, cosine = _turned(k, s, c), _turned(k + 1.0, s, c)
    far = (abs(x) > 1e9) & (abs(x) < INF)
    if any_lane(far):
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


@called
def _far_remainder(x: Lanes, y: Lanes) -> Lanes:
    return library_remainder(x, y)


@inlined
def mod(x: Lanes, y: Lanes) -> Lanes:
    """Return the remainder with the sign of y, as Python does."""
    quotient = floor(x / y)
    rest = exact_fma(-quotient, y, x)
    far = (abs(quotient) > 1e15) | (abs(y) == INF)
    if any_lane(far):
        rest = where(far, _far_remainder(x, y), rest)
    return where(where(y < 0.0, -rest, rest) < 0.0, rest + y, rest)


@inlined
def sign(x: Lanes) -> Lanes:
    """Return 1, 0 or -1."""
    return where(x > 0.0, 1.0, where(x < 0.0, -1.0, x))
