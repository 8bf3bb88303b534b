"""From a signal to rainflow cycles, and from cycles to their spectrum.

Start with `rainflow.py`, the counting rule. `scan.py` is the one pass that a monitor makes over its
readings: it gives their cycles, their `spectrum` and the statistics of their `frames`. Each of
these is written twice, in NumPy and in the C kernel (`c/scan.h`); `native.py` chooses.
The kernel also gathers their damage: by a series where it is a `power_law`, or else by `tiles`.

`severity` rates cycles with no curve, `timed` gives them their times, and `signs` sifts frames for
the signal checks.
"""

from fleetlife.counting.rainflow import (
    Cycles,
    RainflowCounter,
    ResidueRule,
    close_cycles,
    residue_cycles,
)
from fleetlife.counting.spectrum import Spectrum

__all__ = ["Cycles", "RainflowCounter", "ResidueRule", "Spectrum", "close_cycles", "residue_cycles"]
