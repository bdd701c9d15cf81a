"""The random generator: Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011).

It has no state. It scrambles an address into random bits, so any lane can compute any number of any
stream at any time. An address is four floats:

- `stream`, whose 64 bits are the key;
- `moment`, whose 64 bits are the first two words of the counter;
- `replicate` and `site`, whole numbers below 2^32, which are its other two.
"""

from sweep.kernels.runtime.lanes import (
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
from sweep.kernels.runtime.lowering import inlined

MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
ROUNDS = 10
TWO_52 = 2.0**52  # Adding this leaves a whole number in the low bits.


@inlined
def philox(c0: Lanes, c1: Lanes, c2: Lanes, c3: Lanes, k0: Lanes, k1: Lanes) -> tuple[Lanes, ...]:
    """Return the four words for a counter and a key. Each word is the low half of a lane's bits."""
    for _ in range(ROUNDS):
        first, second = bit_product(c0, bits(MULTIPLIERS[0])), bit_product(c2, bits(MULTIPLIERS[1]))
        c0 = bit_xor(bit_xor(shift_right(second, 32), c1), k0)
        c2 = bit_xor(bit_xor(shift_right(first, 32), c3), k1)
        c1, c3 = second, first
        k0, k1 = bit_sum(k0, bits(KEY_STEPS[0])), bit_sum(k1, bits(KEY_STEPS[1]))
    return c0, c1, c2, c3


@inlined
def _as_uniform(high: Lanes, low: Lanes) -> Lanes:
    """Return the middle of one of 2^52 equal parts of (0, 1), so never 0 or 1 itself."""
    digits = shift_right(bit_or(shift_left(high, 32), bit_and(low, bits(0xFFFFFFFF))), 12)
    return bit_or(digits, 1.0) - (1 - 2.0**-53)


@inlined
def two_uniforms(stream: Lanes, replicate: Lanes, moment: Lanes, site: Lanes) -> tuple[Lanes, Lanes]:
    """Return the two independent uniform numbers at an address."""
    a, b, c, d = philox(
        moment, shift_right(moment, 32), replicate + TWO_52, site + TWO_52, stream, shift_right(stream, 32)
    )
    return _as_uniform(a, b), _as_uniform(c, d)
