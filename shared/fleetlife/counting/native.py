"""The C kernel, where it could be built, and which of its paths this processor runs."""

from typing import Final

import numpy as np

from fleetlife.arrays import Floats

NUMPY: Final = "numpy"

# As in c/scan.h. A kernel left over from other sources would be misread, and so counts as none.
_REVISION = 2

try:
    from fleetlife.counting import _kernel as kernel
except ImportError:
    PATHS: tuple[str, ...] = (NUMPY,)
else:
    PATHS = (*kernel.paths(), NUMPY) if getattr(kernel, "REVISION", 0) == _REVISION else (NUMPY,)

path = PATHS[0]

__all__ = ["NUMPY", "PATHS", "kernel", "path", "plain"]


def plain(values: Floats) -> Floats:
    """The values as the kernel takes them: float64, side by side and aligned."""
    values = np.ascontiguousarray(values, dtype=np.float64)
    return values if values.flags.aligned else values.copy()
