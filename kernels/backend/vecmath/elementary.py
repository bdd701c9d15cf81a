"""Elementary functions on lanes, within 4 ulp and right at zero, infinity and NaN.

The C library works on one number at a time, which would undo the vectorisation. Each function here
reduces its argument to a short interval, applies a polynomial, and undoes the reduction. The
polynomials are Chebyshev fits (mpmath's `chebyfit`), highest power first. Each test for rare
arguments comes first, so that no value need wait in a register for it.
"""

import math

from sweep.kernels.backend.llvm.lanes import (
    Lanes,
    any_lane,
    bit_and,
    bit_difference,
    bit_exceeds,
    bit_or,
    bit_sum,
    bits,
    broadcast,
    copysign,
    exact_fma,
    floor,
    fma,
    library_remainder,
    shift_left,
    shift_right,
    unlikely,
    where,
)
from sweep.kernels.backend.llvm.lowering import called, inlined
from sweep.kernels.backend.vecmath.exp2_table import TO_EIGHTHS, two_to_the

INF, NAN = math.inf, math.nan
TWO_52 = 2.0**52
ROUNDER = 1.5 * TWO_52  # Adding this rounds to a whole number, which is left in the low bits.
BIASED_ROUNDER = ROUNDER + 1023
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # The first times 2^11 is still exact.
ONE_BITS, ROOT_HALF_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD
_NORMAL_NUMBERS = 2046 << 52  # that are positive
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
# The same for |r| <= log(2)/16
SHORT_EXP = (
    0.00019842047189636849,
    0.0013889588505409305,
    0.008333333327851467,
    0.0416666666173296,
    0.16666666666666724,
    0.5000000000000051,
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
# (2 atanh(s) - 2 s)/s^3 in s^2, on the same interval as ATANH, with a term fewer
SHORT_ATANH = (
    0.14616449685043406,
    0.15331721600556042,
    0.18182889125261723,
    0.2222221113479508,
    0.28571428625975487,
    0.39999999999899505,
    0.666666666666667,
)


@inlined
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Evaluate by Horner's rule in x^2, for the odd and the even powers at once, which halves the wait."""
    square, first, second = x * x, broadcast(coefficients[0]), broadcast(coefficients[1])
    for k in range(2, len(coefficients) - 1):
        first, second = second, fma(first, square, coefficients[k])
    return fma(fma(first, x, second), x, coefficients[-1])  # The largest term is rounded only once.


@inlined
def power_of_two(k: Lanes) -> Lanes:
    """Return 2^k for whole k from -1022 to 1023."""
    return shift_left(k + BIASED_ROUNDER, 52)


@inlined
def binary_exponent(x: Lanes) -> Lanes:
    """Return floor(log2(x)) for positive normal x, and -1023 for zero."""
    return bit_or(shift_right(x, 52), TWO_52) - (TWO_52 + 1023)


@inlined
def _reduce_by_ln2(x: Lanes, rounder: float) -> tuple[Lanes, Lanes]:
    """Return k + rounder and small r, where x = k log(2) + r, and k is in wholes or in eighths."""
    rounded = fma(x, 1 / math.log(2), rounder)
    k = rounded - rounder
    return rounded, fma(k, -LN2_LOW, fma(k, -LN2_HIGH, x))


@inlined
def _times_exp(scale: Lanes, r: Lanes) -> Lanes:
    return fma(scale, fma(r * r, polynomial(r, SHORT_EXP), r), scale)


@inlined
def any_exp(x: Lanes, low: Lanes) -> Lanes:
    """Return e^(x + low). It scales twice, since 2^k may not exist, which changes no ordinary result."""
    rounded, r = _reduce_by_ln2(x, TO_EIGHTHS)
    half = floor((rounded - TO_EIGHTHS) * 0.5)
    value = _times_exp(two_to_the(rounded - half), r + low) * power_of_two(half)
    return where(x > 710.0, INF, where(x < -746.0, 0.0, value))


@called
def _extreme_exp(x: Lanes) -> Lanes:
    return any_exp(x, broadcast(0.0))


@inlined
def exp(x: Lanes) -> Lanes:
    """Return e^x."""
    if unlikely(any_lane(~(abs(x) <= 700.0))):
        return _extreme_exp(x)
    rounded, r = _reduce_by_ln2(x, TO_EIGHTHS)
    return _times_exp(two_to_the(rounded), r)


@inlined
def _usual_expm1(x: Lanes) -> Lanes:
    rounded, r = _reduce_by_ln2(x, ROUNDER)  # The rounding of a table's entry would swamp a small result.
    scale = bit_sum(shift_left(rounded, 52), 1.0)
    return fma(scale, fma(polynomial(r, EXP), r * r, r), scale - 1.0)


@called
def _extreme_expm1(x: Lanes) -> Lanes:
    return where(x > 700.0, _extreme_exp(x), where(x < -700.0, -1.0, _usual_expm1(x)))


@inlined
def expm1(x: Lanes) -> Lanes:
    """Return e^x - 1, without losing a small x."""
    if unlikely(any_lane(abs(x) > 700.0)):
        return _extreme_expm1(x)
    return _usual_expm1(x)


@inlined
def tanh(x: Lanes) -> Lanes:
    """Return the hyperbolic tangent, as u/(u + 2) with u = e^(2x) - 1."""
    u = _usual_expm1(2.0 * where(abs(x) > 20.0, 20.0, abs(x)))
    return copysign(u / (u + 2.0), x)


@inlined
def split_normal(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return whole k and m from sqrt(1/2) to sqrt(2) with x = 2^k m, for positive normal x."""
    carried = bit_sum(x, bits(ONE_BITS - ROOT_HALF_BITS))
    return binary_exponent(carried), bit_sum(bit_and(carried, bits(2**52 - 1)), bits(ROOT_HALF_BITS))


@inlined
def _split_exponent(x: Lanes) -> tuple[Lanes, Lanes]:
    subnormal = x < 2.0**-1022
    k, m = split_normal(where(subnormal, x * TWO_52, x))
    return k - where(subnormal, 52.0, 0.0), m


@inlined
def at_log_limits(x: Lanes, value: Lanes) -> Lanes:
    """Return a logarithm of x, put right where x is not positive and finite."""
    return where(x > 0.0, where(x < INF, value, INF), where(x == 0.0, -INF, NAN))


@inlined
def log_near_one(m: Lanes) -> tuple[Lanes, Lanes]:
    """Return log(m) = 2 atanh((m - 1)/(m + 1)) as m - 1, which is exact, and a correction."""
    f = m - 1.0
    s = f / (m + 1.0)
    z = s * s
    # 2 s = f - s f, so the rounding of s touches only the correction.
    return f, s * fma(z, polynomial(z, SHORT_ATANH), -f)


@inlined
def _log_of_parts(k: Lanes, m: Lanes) -> Lanes:
    f, correction = log_near_one(m)
    return fma(k, LN2_HIGH, f + fma(k, LN2_LOW, correction))


@called
def _any_log(x: Lanes) -> Lanes:
    return at_log_limits(x, _log_of_parts(*_split_exponent(x)))


@inlined
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm."""
    if unlikely(any_lane(bit_exceeds(bit_difference(x, 2.0**-1022), bits(_NORMAL_NUMBERS - 1)))):
        return _any_log(x)
    return _log_of_parts(*split_normal(x))


@inlined
def log10(x: Lanes) -> Lanes:
    """Return the common logarithm, exactly at powers of ten."""
    high, low = long_log(x)
    return at_log_limits(
        x, exact_fma(high, 0.4342944819032518, fma(high, 1.098319650216765e-17, low / math.log(10)))
    )


@inlined
def _long_sum(large: Lanes, small: Lanes, low: Lanes) -> tuple[Lanes, Lanes]:
    high = large + small
    return high, (large - high) + small + low


@inlined
def long_log(x: Lanes) -> tuple[Lanes, Lanes]:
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


@called
def _far_remainder(x: Lanes, y: Lanes) -> Lanes:
    return library_remainder(x, y)


@inlined
def mod(x: Lanes, y: Lanes) -> Lanes:
    """Return the remainder with the sign of y, as Python does."""
    quotient = floor(x / y)
    rest = exact_fma(-quotient, y, x)
    far = (abs(quotient) > 1e15) | (abs(y) == INF)
    if unlikely(any_lane(far)):
        rest = where(far, _far_remainder(x, y), rest)
    return where(where(y < 0.0, -rest, rest) < 0.0, rest + y, rest)


@inlined
def sign(x: Lanes) -> Lanes:
    """Return 1, 0 or -1."""
    return where(x > 0.0, 1.0, where(x < 0.0, -1.0, x))
