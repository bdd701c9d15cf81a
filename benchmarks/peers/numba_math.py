"""Functions that LLVM can vectorise. One call of the C library's `exp` would make a whole loop scalar.

They are good to a few ulps for ordinary arguments, and spend nothing on infinities, NaN or subnormals.
"""

import math

import numba
import numpy as np

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # Adding it leaves the nearest whole number in the low bits.
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _fitted(function, low: float, high: float, degree: int) -> tuple[float, ...]:
    """Return the coefficients, highest first, that interpolate a power series at Chebyshev points."""
    series = np.polynomial.Polynomial([function(k) for k in range(20)])
    chebyshev = series.convert(domain=[low, high], kind=np.polynomial.Chebyshev).truncate(degree + 1)
    return tuple(chebyshev.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


_EXP = _fitted(lambda k: 1 / math.factorial(k), -0.3466, 0.3466, 11)
_ATANH = _fitted(lambda k: 2 / (2 * k + 1), 0, 0.0295, 7)

# Without reassociation, which would undo the rounding and the split of log(2).
_inlined = numba.njit(fastmath={"contract", "nnan", "ninf", "nsz"}, error_model="numpy", forceinline=True)


@_inlined
def _polynomial(coefficients, x):
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@_inlined
def exp(x):
    """Return a power of two, times a polynomial in what is left."""
    x = x if x > -708.0 else -708.0
    shifted = x * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    value = _polynomial(_EXP, x - k * _LN2_HIGH - k * _LN2_LOW)
    return np.int64(np.float64(value).view(np.int64) + (np.float64(shifted).view(np.int64) << 52)).view(
        np.float64
    )


@_inlined
def log(x):
    """Return the exponent's logarithm, plus a series for the mantissa's."""
    bits = np.float64(x).view(np.int64)
    k = np.int32((bits - _ROOT_HALF) >> 32) >> 20  # AVX2 converts only 32-bit integers.
    mantissa = np.int64(bits - (np.int64(k) << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    return np.float64(np.int32(k)) * math.log(2) + s * _polynomial(_ATANH, s * s)


FUNCTIONS = {
    "exp": exp,
    "log": log,
    "pow": _inlined(lambda x, y: exp(y * log(x))),
    "mod": _inlined(lambda x, y: x - y * np.floor(x / y)),
    "min": _inlined(lambda x, y: x if x < y else y),
    "max": _inlined(lambda x, y: x if x > y else y),
    "where": _inlined(lambda test, x, y: x if test else y),
}
