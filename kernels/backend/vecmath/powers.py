"""x^y on lanes, within 4 ulp. Each lane's own values choose its formula.

All that depends on the exponent alone is passed in, so that it can be worked out before a loop.
"""

from sweep.kernels.backend.llvm.lanes import (
    Lanes,
    any_lane,
    copysign,
    exact_fma,
    floor,
    fma,
    has_bit,
    unlikely,
    where,
)
from sweep.kernels.backend.llvm.lowering import by_register, inlined
from sweep.kernels.backend.vecmath.elementary import (
    INF,
    NAN,
    ROUNDER,
    any_exp,
    at_log_limits,
    log_near_one,
    long_log,
    polynomial,
    split_normal,
)
from sweep.kernels.backend.vecmath.exp2_table import TO_EIGHTHS, two_to_the
from sweep.kernels.passes.instruction_selection import SQUARE

# (2^r - 1)/r for |r| <= 1/16
EXP2 = (
    1.5253430978787319e-05,
    0.00015404435627150155,
    0.0013333558132784416,
    0.009618129089912613,
    0.05550410866482225,
    0.24022650695910938,
    0.6931471805599453,
)


@inlined
def power(x: Lanes, y: Lanes, reach: Lanes, high: Lanes, low: Lanes) -> Lanes:
    """Return x^y, with the special cases of C's `pow`.

    `high + low` is y/log(2). `reach` bounds the binary exponents of the bases that the short formula suits.
    It is negative for a power that is multiplied out.
    """
    if not any_lane(reach >= 0.0):
        if any_lane(reach > SQUARE):
            return _whole_power(x, y)
        return x * x
    value = _modest_power(x, y, high, low)
    if unlikely(any_lane(~_is_modest(x, reach))):
        value = _mended(x, y, reach, value)
    return value


@inlined
def _is_modest(x: Lanes, reach: Lanes) -> Lanes:
    return abs(split_normal(x)[0]) < reach


@inlined
def _whole_power(x: Lanes, y: Lanes) -> Lanes:
    """Multiply out the powers that people expect to be exact, as in 3^2 == 9."""
    count, square = y + ROUNDER, x * x
    # The square's rounding would be doubled twice. Putting it back must not turn an overflow into NaN.
    lost = (square + square) * exact_fma(x, x, -square)
    fourth = fma(square, square, where(lost > -1e300, lost, -1e300))
    value = where(has_bit(count, 0), x, 1.0)
    value = where(has_bit(count, 1), value * square, value)
    value = where(has_bit(count, 2), value * fourth, value)
    return where(has_bit(count, 3), value * (fourth * fourth), value)


@inlined
def _modest_power(x: Lanes, y: Lanes, high: Lanes, low: Lanes) -> Lanes:
    """Return 2^(y log2 x)."""
    k, m = split_normal(x)
    f, correction = log_near_one(m)
    rounded = fma(high, f + correction, y * k) + TO_EIGHTHS
    r = exact_fma(high, f, exact_fma(y, k, TO_EIGHTHS - rounded))
    r, scale = fma(high, correction, fma(low, f, r)), two_to_the(rounded)
    return fma(scale, polynomial(r, EXP2) * r, scale)


@by_register
def _mended(x: Lanes, y: Lanes, reach: Lanes, modest: Lanes) -> Lanes:
    """Put right the lanes that the short formula does not suit."""
    value, is_done = modest, _is_modest(x, reach)
    if any_lane(~is_done):
        is_gone = (x == 0.0) & (y > 0.0) & (floor(y) != y)  # common, and not worth the long way
        value = where(reach < 0.0, _whole_power(x, y), where(is_gone, 0.0, value))
        is_done = is_done | (reach < 0.0) | is_gone
    if any_lane(~is_done):
        value = where(is_done, value, _any_power(x, y))
    return value


@inlined
def _any_power(x: Lanes, y: Lanes) -> Lanes:
    """Return x^y as exp(y log|x|), with the special cases of C's `pow`."""
    size = abs(x)
    high, low = long_log(size)
    exponent = y * at_log_limits(size, high)
    value = any_exp(exponent, fma(y, low, exact_fma(y, high, -exponent)))
    value = where((size == 1.0) & ((x == 1.0) | (y == y)) | (y == 0.0), 1.0, value)
    whole = floor(y) == y
    value = where(whole & (floor(y * 0.5) != y * 0.5), copysign(value, x), value)
    return where((x < 0.0) & (x > -INF) & ~whole, NAN, value)
