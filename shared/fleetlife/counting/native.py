"""Loads the C kernel, chooses the path that this processor runs, and prepares its inputs."""

import math
from functools import lru_cache
from typing import Final

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from fleetlife.arrays import Floats

NUMPY: Final = "numpy"

# As in c/scan.h. A kernel left over from other sources would be misread, and so counts as none.
_REVISION = 4

try:
    from fleetlife.counting import _kernel as kernel
except ImportError:
    PATHS: tuple[str, ...] = (NUMPY,)
else:
    PATHS = (*kernel.paths(), NUMPY) if getattr(kernel, "REVISION", 0) == _REVISION else (NUMPY,)

path = PATHS[0]

__all__ = ["NUMPY", "PATHS", "contiguous", "kernel", "path", "power_tables"]

_DEGREE = 11
_STEEPEST_POLYNOMIAL = 7
_OCTAVES = 256


def contiguous(values: Floats) -> Floats:
    """The values as the kernel takes them: float64, side by side and aligned."""
    values = np.ascontiguousarray(values, dtype=np.float64)
    return values if values.flags.aligned else values.copy()


@lru_cache(maxsize=256)
def power_tables(exponent: float) -> bytes:
    """The tables by which the kernel raises a number between 2**-255 and 1 to a fixed power.

    With `x = 2**k * (1.5 + r)`, the power is a factor for the octave `k` times a polynomial in `r`,
    which interpolates at Chebyshev's points. A steep power is a gentler one, squared a few times.
    The result is within 1e-10 for exponents up to 200: Haibach's branch below a slope of 100.
    The layout is that of `Power` in c/scan.h.
    """
    squarings = max(math.ceil(math.log2(exponent / _STEEPEST_POLYNOMIAL)), 0)
    root = exponent / 2**squarings
    fit = Chebyshev.interpolate(lambda r: (1.5 + r) ** root, _DEGREE, domain=[-0.5, 0.5])
    terms = fit.convert(kind=Polynomial, domain=Polynomial.window).coef
    by_octave = 2 ** (root * np.arange(1 - _OCTAVES, 1))
    polynomial = np.pad(terms, (0, _DEGREE + 1 - len(terms)))
    return np.concatenate([[squarings], polynomial, by_octave, by_octave[15::16]]).tobytes()
