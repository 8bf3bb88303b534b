"""The gate: cycles with a smaller range do no damage."""

from fleetlife.arrays import Flags
from fleetlife.counting import Cycles

# Quantised readings often span exactly the gate. They pass, however their stresses round.
_ROUNDING = 1e-9


def least_range_mpa(gate_mpa: float) -> float:
    return gate_mpa * (1 - _ROUNDING)


def passing(cycles: Cycles, gate_mpa: float) -> Flags:
    return 2 * cycles.amplitude >= least_range_mpa(gate_mpa)
