"""The plain form that most damage has, which the kernel can compute."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import native
from fleetlife.counting.cycles import Cycles

_WIDEST_VECTOR = 8


@dataclass(frozen=True)
class PowerLaw:
    """A cycle's damage at quantile q as `coefficient[q] * (Sa / (1 - Sm / strength[q]))**exponent`.

    That is Morrow's rule, or no mean-stress rule where the strength is infinite. It holds while
    the result is below 1 and the peak below `ultimate_mpa`.
    """

    exponent: float
    coefficient: Floats
    strength_mpa: Floats
    ultimate_mpa: float

    def damage(self, cycles: Cycles) -> Floats | None:
        """One sum per quantile; None if the law fails for a cycle, or there is no kernel."""
        if native.path == native.NUMPY:
            return None
        columns = np.concatenate([cycles.amplitude, cycles.mean, cycles.count], dtype=np.float64)
        sums = native.kernel.damage(native.path, columns, self._packed)
        return None if sums is None else np.frombuffer(sums, count=len(self.coefficient))

    @cached_property
    def _packed(self) -> Floats:
        """As `unpack_law` in scan.h reads it: the last quantile is repeated to fill a vector."""
        last = len(self.coefficient) - 1
        filled = np.minimum(np.arange((last // _WIDEST_VECTOR + 1) * _WIDEST_VECTOR), last)
        columns = np.log2(self.coefficient)[filled], 1 / self.strength_mpa[filled]
        return np.concatenate([[self.exponent, self.ultimate_mpa], *columns])
