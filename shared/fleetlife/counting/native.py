"""The C kernel, where it could be built, and which of its paths this processor runs."""

from typing import Final

NUMPY: Final = "numpy"

try:
    from fleetlife.counting import _kernel as kernel
except ImportError:
    PATHS: tuple[str, ...] = (NUMPY,)
else:
    PATHS = (*kernel.paths(), NUMPY)

path = PATHS[0]

__all__ = ["NUMPY", "PATHS", "kernel", "path"]
