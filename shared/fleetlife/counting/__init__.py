"""From a signal to rainflow cycles, and from cycles to their spectrum."""

from fleetlife.counting.cycles import Cycles
from fleetlife.counting.rainflow import RainflowCounter, close_cycles
from fleetlife.counting.residue import ResidueRule, residue_cycles
from fleetlife.counting.spectrum import Spectrum

__all__ = ["Cycles", "RainflowCounter", "ResidueRule", "Spectrum", "close_cycles", "residue_cycles"]
