"""Builds the counting kernel. Everything else about the package is in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup

KERNEL = Path("shared/fleetlife/counting/c")

setup(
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
