"""The tables by which the kernel raises a number between 2**-255 and 1 to a fixed power.

With `x = 2**k * (1.5 + r)`, the power is a factor for the octave `k` times a polynomial in `r`,
which interpolates at Chebyshev's points. A steep power is a gentler one, squared a few times.
The result is within 1e-10 for exponents up to 200: Haibach's branch below a slope of 100.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

_DEGREE = 11
_STEEPEST_POLYNOMIAL = 7
_OCTAVES = 256


@lru_cache(maxsize=256)
def power_tables(exponent: float) -> bytes:
    """As `Power` in c/scan.h."""
    squarings = max(math.ceil(math.log2(exponent / _STEEPEST_POLYNOMIAL)), 0)
    root = exponent / 2**squarings
    fit = Chebyshev.interpolate(lambda r: (1.5 + r) ** root, _DEGREE, domain=[-0.5, 0.5])
    terms = fit.convert(kind=Polynomial, domain=Polynomial.window).coef
    by_octave = 2 ** (root * np.arange(1 - _OCTAVES, 1))
    polynomial = np.pad(terms, (0, _DEGREE + 1 - len(terms)))
    return np.concatenate([[squarings], polynomial, by_octave, by_octave[15::16]]).tobytes()
