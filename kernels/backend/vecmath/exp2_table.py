"""Powers of two in steps of an eighth, from a table that fits in a register."""

import struct
from typing import Any

from llvmlite import ir

from sweep.kernels.backend.llvm.lanes import bit_sum, shift_left
from sweep.kernels.backend.llvm.values import DOUBLE, INT32, INT64, Lanes, builder, call_llvm
from sweep.kernels.backend.target import features

TO_EIGHTHS = 1.5 * 2.0**49  # Adding this rounds to eighths, whose count is left in the low bits.

_ROOTS = (
    1.0,
    1.0905077326652577,
    1.189207115002721,
    1.2968395546510096,
    1.4142135623730951,
    1.5422108254079407,
    1.681792830507429,
    1.8340080864093424,
)
# Shifting the count up to the exponent brings its last three bits along, so the table takes them off.
_TABLE = [struct.unpack("q", struct.pack("d", root))[0] - (k << 49) for k, root in enumerate(_ROOTS)]


def two_to_the(rounded: Lanes) -> Lanes:
    """Return 2^k, given k + TO_EIGHTHS, for k from -1022 up to 1024."""
    return bit_sum(Lanes.combine(_entry, rounded), shift_left(rounded, 49))


def _entry(register: Any) -> Any:
    """Emit the entry that the last three bits of each lane choose. Every way gives the same."""
    b, width = builder(), register.type.count
    wholes = ir.VectorType(INT64, width)
    index = b.bitcast(register, wholes)
    if width == 8:
        found = call_llvm("x86.avx512.permvar.di.512", wholes, wholes(_TABLE), index)
    elif width == 4 and "+avx2" in features():
        halves = ir.VectorType(INT32, 8)
        low, high = (
            call_llvm("x86.avx2.permd", halves, halves(_halves(half)), b.bitcast(index, halves))
            for half in (0, 1)
        )
        found = b.shuffle_vector(low, high, halves([0, 8, 2, 10, 4, 12, 6, 14]))
    else:
        found, table = wholes(None), ir.VectorType(INT64, 8)(_TABLE)
        for lane in map(INT32, range(width)):
            entry = b.extract_element(table, b.and_(b.extract_element(index, lane), INT64(7)))
            found = b.insert_element(found, entry, lane)
    return b.bitcast(found, ir.VectorType(DOUBLE, width))


def _halves(which: int) -> list[int]:
    return [struct.unpack("<ii", struct.pack("<q", entry))[which] for entry in _TABLE]
