"""Builds the counting kernel, and tells musl from glibc. All else is in pyproject.toml."""

import platform
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.egg_info import egg_info

KERNEL = Path("shared/fleetlife/counting/c")


class MetadataForThisLibc(egg_info):
    """Leaves out the embedded broker on musl, where it has no wheel. No marker can say that."""

    def run(self) -> None:
        if sys.platform == "linux" and platform.libc_ver()[0] != "glibc":
            required = self.distribution.install_requires
            required[:] = [one for one in required if not one.startswith("iotcore")]
        super().run()


setup(
    cmdclass={"egg_info": MetadataForThisLibc},
    ext_modules=[
        Extension(
            "fleetlife.counting._kernel",
            sources=sorted(path.as_posix() for path in KERNEL.glob("*.c")),
            depends=sorted(path.as_posix() for path in KERNEL.glob("*.h")),
            # No -march: the path for a processor is chosen when the kernel runs.
            extra_compile_args=["-O3", "-fno-math-errno", "-fvisibility=hidden"],
            libraries=["m"],
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            py_limited_api=True,
            # Without a compiler, fleetlife counts in NumPy and says so.
            optional=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
