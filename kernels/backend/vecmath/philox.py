"""The random generator: Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011).

It has no state. It scrambles a counter into random bits, so any lane can compute any number at any time.
The counter is the bits of two floats: a draw's `origin`, which stands for its stream, replicate and site,
and the `moment`. The key can then be a constant, which saves a fifth of the work.
"""

from sweep.kernels.backend.llvm.lanes import (
    Lanes,
    bit_and,
    bit_or,
    bit_product,
    bit_sum,
    bit_xor,
    bits,
    shift_left,
    shift_right,
)
from sweep.kernels.backend.llvm.lowering import called, inlined

MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
ROUNDS = 10
TWO_52 = 2.0**52  # Adding this leaves a whole number in the low bits.


@inlined
def philox4x32(c0: Lanes, c1: Lanes, c2: Lanes, c3: Lanes, k0: Lanes, k1: Lanes) -> tuple[Lanes, Lanes]:
    """Return the four words for a counter and a key, two to a lane. Each argument's word is its low half."""
    for _ in range(ROUNDS):
        first, second = bit_product(c0, bits(MULTIPLIERS[0])), bit_product(c2, bits(MULTIPLIERS[1]))
        c0 = bit_xor(bit_xor(shift_right(second, 32), c1), k0)
        c2 = bit_xor(bit_xor(shift_right(first, 32), c3), k1)
        c1, c3 = second, first
        k0, k1 = bit_sum(k0, bits(KEY_STEPS[0])), bit_sum(k1, bits(KEY_STEPS[1]))
    return _joined(c0, c1), _joined(c2, c3)


@inlined
def _joined(high: Lanes, low: Lanes) -> Lanes:
    return bit_or(shift_left(high, 32), bit_and(low, bits(0xFFFFFFFF)))


@called
def origin_of(stream: Lanes, replicate: Lanes, context: Lanes) -> Lanes:
    """Return 64 random bits, with the stream's as the key. The others are whole numbers below 2^32."""
    return philox4x32(
        replicate + TWO_52, context + TWO_52, bits(0), bits(0), stream, shift_right(stream, 32)
    )[0]


@inlined
def next_origin(origin: Lanes) -> Lanes:
    """Return the origin of further numbers for the same draw and moment."""
    return bit_sum(origin, bits(1))


@inlined
def _as_uniform(random: Lanes) -> Lanes:
    """Return the middle of one of 2^52 equal parts of (0, 1), so never 0 or 1 itself."""
    return bit_or(shift_right(random, 12), 1.0) - (1 - 2.0**-53)


@inlined
def two_uniforms(origin: Lanes, moment: Lanes) -> tuple[Lanes, Lanes]:
    """Return two independent uniform numbers."""
    first, second = philox4x32(
        moment, shift_right(moment, 32), origin, shift_right(origin, 32), bits(0), bits(0)
    )
    return _as_uniform(first), _as_uniform(second)
