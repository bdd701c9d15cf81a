"""Exact samplers on lanes. Each is a pure function of its arguments and of the generator's counter.

A lane whose arguments are NaN, infinite or negative gets NaN, and holds up no other lane.
"""

import math

from sweep.kernels.backend.llvm.lanes import (
    Lanes,
    any_lane,
    bit_and,
    bit_sum,
    bits,
    broadcast,
    copysign,
    floor,
    fma,
    sqrt,
    tallied,
    where,
)
from sweep.kernels.backend.llvm.lowering import called, inlined
from sweep.kernels.backend.vecmath.elementary import ATANH, binary_exponent, exp, polynomial
from sweep.kernels.backend.vecmath.philox import TWO_52, next_origin, two_uniforms

INF, NAN = math.inf, math.nan
MOST_TRIES = 128  # So many rejections in a row are rarer than 1e-70.

# Below this mean, counting up is quicker than rejection. Above it, the counts for which Stirling's
# series is short of full precision are rarer than the generator can resolve.
SMALL_MEAN = 32.0
LONGEST_COUNT = 128  # A mean of 32 passes this with a chance of 1e-37.
SUM_ROUNDING = 1e-15

ONE_BITS, ROOT_HALF_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD
# sin(pi x)/x and cos(pi x) in x^2, for |x| <= 1/2
SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1))
COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(10, -1, -1))
STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


@inlined
def _log(x: Lanes) -> Lanes:
    """Return the logarithm of an ordinary positive number, without the cost of `log`'s special cases."""
    raised = bit_sum(x, bits(ONE_BITS - ROOT_HALF_BITS))
    f = bit_sum(bit_and(raised, bits(2**52 - 1)), bits(ROOT_HALF_BITS)) - 1.0
    s = f / (f + 2.0)
    z = s * s
    return fma(
        binary_exponent(raised), math.log(2), fma(s, fma(z, fma(z, polynomial(z, ATANH), 2 / 3), -f), f)
    )


@inlined
def _log1p(x: Lanes) -> Lanes:
    """Return log(1 + x) for x above -1, with what the sum rounds away put back."""
    whole = 1.0 + x
    return _log(whole) + (x - (whole - 1.0)) * where(abs(x) < 0.5, fma(x, x, 1.0) - x, 0.0)


@inlined
def unit_exponential(u: Lanes) -> Lanes:
    """Return the exponential number of mean 1 that a uniform one stands for."""
    return -_log(u)


@inlined
def two_normals(origin: Lanes, moment: Lanes) -> tuple[Lanes, Lanes]:
    """Return two independent standard normal numbers (Box and Muller 1958)."""
    u, v = two_uniforms(origin, moment)
    side = fma(v, 2.0, -1.0)  # Its sign picks a half of the circle, and its size an angle in that half.
    radius, angle = copysign(sqrt(-2.0 * _log(u)), side), abs(side) - 0.5
    return radius * polynomial(angle * angle, COSINE), radius * angle * polynomial(angle * angle, SINE)


@called
def unit_gamma(shape: Lanes, origin: Lanes, moment: Lanes) -> Lanes:
    """Return a gamma number of scale 1 (Marsaglia and Tsang 2000)."""
    d = where(shape < 1.0, shape + 1.0, shape) - 1 / 3
    c = 1.0 / (3.0 * sqrt(d))
    value, waiting, tries = where(shape == 0.0, 0.0, NAN), (shape > 0.0) & (shape < INF), 0
    while any_lane(waiting) and tries < MOST_TRIES:
        z, (u, spare) = two_normals(origin, moment)[0], two_uniforms(next_origin(origin), moment)
        # The paper's v is (1 + w)^3. Written in w, the test does not cancel at a huge shape.
        w = c * z
        excess = w * fma(w, w + 3.0, 3.0)
        is_kept = waiting & (w > -1.0) & (_log(u) < fma(0.5 * z, z, d * (3.0 * _log1p(w) - excess)))
        trial = d * ((1.0 + w) * (1.0 + w) * (1.0 + w))
        if any_lane(shape < 1.0):
            trial = where(shape < 1.0, trial * exp(_log(spare) / shape), trial)
        value, waiting = where(is_kept, trial, value), waiting & ~is_kept
        origin, tries = next_origin(next_origin(origin)), tries + 1
    return value


@inlined
def _count_up(u: Lanes, mean: Lanes, chance_of_none: Lanes, ratio: Lanes, decline: Lanes | None) -> Lanes:
    """Invert a distribution in which P(k + 1)/P(k) = (ratio - k*decline)/(k + 1). A u of 0 costs nothing.

    What is left of u, and each chance, are kept multiplied by k!, which saves a division.
    Without a decline it is Poisson's.
    """
    # The chances may add up to a rounding less than 1, and u must not lie beyond them.
    left = fma(-u, fma(mean, SUM_ROUNDING, SUM_ROUNDING), u) - chance_of_none
    is_open, chance, k, passes = left > 0.0, chance_of_none, broadcast(0.0), 0
    count = tallied(broadcast(TWO_52), is_open)
    while any_lane(is_open) and passes < LONGEST_COUNT:
        for _ in range(2):  # A test for the end costs as much as a term.
            chance = chance * (ratio if decline is None else fma(-k, decline, ratio))
            k = k + 1.0
            left = fma(left, k, -chance)
            # Chances that decline can turn negative, and would raise `left` again.
            is_open = left > 0.0 if decline is None else is_open & (left > 0.0)
            count = tallied(count, is_open)
        passes += 2
    return count - TWO_52


@inlined
def _stirling_rest(k: Lanes) -> Lanes:
    """Return log(k!) less (k + 1/2) log(k + 1) - (k + 1) + log(2 pi)/2."""
    inverse = 1.0 / (k + 1.0)
    return inverse * polynomial(inverse * inverse, STIRLING)


@inlined
def _under_hat(u: Lanes, a: Lanes, b: Lanes, centre: Lanes) -> tuple[Lanes, Lanes]:
    """Return the count to which Hörmann's transformation takes u, and the transformation's slope there."""
    steepness = 1.0 / (0.5 - abs(u - 0.5))
    # The centre's whole part is kept out of the sum, which would round a huge mean's counts unevenly.
    offset = fma(fma(2.0 * a, steepness, b), u - 0.5, centre - floor(centre))
    return floor(centre) + floor(offset), fma(a * steepness, steepness, b)


@called
def poisson_count(mean: Lanes, origin: Lanes, moment: Lanes) -> Lanes:
    """Return a Poisson number: by inversion, or by transformed rejection (PTRS, Hörmann 1993)."""
    u, v = two_uniforms(origin, moment)
    is_small, waiting = (mean >= 0.0) & (mean < SMALL_MEAN), (mean >= SMALL_MEAN) & (mean < INF)
    count = where(is_small, 0.0, NAN)
    if any_lane(is_small):
        small = where(is_small, mean, 0.0)
        count = count + _count_up(u, small, exp(-small), small, None)
    if any_lane(waiting):
        spread, inverse, tries = sqrt(mean), 1.0 / mean, 0
        b = fma(spread, 2.53, 0.931)
        a = fma(b, 0.02483, -0.059)
        height = (1.1239 + 1.1328 / (b - 3.4)) * spread * math.sqrt(2 * math.pi)
        while any_lane(waiting) and tries < MOST_TRIES:
            # Centred at the usual mean + 0.43, the hat dips up to 0.4% below the chances of some counts.
            k, slope = _under_hat(u, a, b, mean + 0.445)
            gap = (k - mean) + 1.0
            log_chance = fma(-(k + 0.5), _log1p(gap * inverse), gap) - _stirling_rest(k)
            is_kept = waiting & (k >= 0.0) & (_log(v * height / slope) <= log_chance)
            count, waiting = where(is_kept, k, count), waiting & ~is_kept
            origin, tries = next_origin(origin), tries + 1
            if any_lane(waiting):
                u, v = two_uniforms(origin, moment)
    return count


@called
def binomial_count(n: Lanes, p: Lanes, origin: Lanes, moment: Lanes) -> Lanes:
    """Return a binomial number: by inversion, or by transformed rejection (BTRS, Hörmann 1993)."""
    u, v = two_uniforms(origin, moment)
    # The rarer outcome is counted. Turning u with it keeps the result rising with u on both sides of 1/2.
    is_turned = p > 0.5
    p, u = where(is_turned, 1.0 - p, p), where(is_turned, 1.0 - u, u)
    mean, odds, is_sound = n * p, p / (1.0 - p), (n >= 0.0) & (n < INF) & (p >= 0.0)
    is_small, waiting = is_sound & (mean < SMALL_MEAN), is_sound & (mean >= SMALL_MEAN)
    count = where(is_small, 0.0, NAN)
    if any_lane(is_small):
        found = _count_up(where(is_small, u, 0.0), mean, exp(n * _log1p(-p)), n * odds, odds)
        count = where(is_small, where(found < n, found, n), count)
    if any_lane(waiting):
        spread, mode, tries = sqrt(mean * (1.0 - p)), floor(mean + p), 0
        b = fma(spread, 2.53, 1.15)
        a = fma(b, 0.0248, fma(p, 0.01, -0.0873))
        height = (2.83 + 5.1 / b) * spread
        below, above = 1.0 / (mode + 1.0), 1.0 / (n - mode + 1.0)
        tilt, at_mode = _log(odds * below / above), _stirling_rest(mode) + _stirling_rest(n - mode)
        while any_lane(waiting) and tries < MOST_TRIES:
            k, slope = _under_hat(u, a, b, mean + 0.5)
            gap = k - mode
            log_share = fma(gap, tilt, at_mode - _stirling_rest(k) - _stirling_rest(n - k))
            log_share = log_share - fma(k + 0.5, _log1p(gap * below), (n - k + 0.5) * _log1p(-gap * above))
            is_kept = waiting & (k >= 0.0) & (k <= n) & (_log(v * height / slope) <= log_share)
            count, waiting = where(is_kept, k, count), waiting & ~is_kept
            origin, tries = next_origin(origin), tries + 1
            if any_lane(waiting):
                u, v = two_uniforms(origin, moment)
                u = where(is_turned, 1.0 - u, u)
    return where(is_turned, n - count, count)
