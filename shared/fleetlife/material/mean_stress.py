"""Mean-stress rules: the fully reversed amplitude that does the same damage as a cycle."""

from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.material.neuber import Neuber
from fleetlife.settings.criteria import MeanStressRule

LEAST_MPA = 1e-30


class LocalCycles(NamedTuple):
    """Cycles as the material feels them: a row for each, and one column or one per quantile.

    `strain_mpa` is the strain amplitude times Young's modulus: the stress amplitude, until the
    material yields. `equivalent_mpa` is the amplitude after the mean-stress rule.
    """

    amplitude_mpa: Floats
    mean_mpa: Floats
    strain_mpa: Floats
    equivalent_mpa: Floats


class LocalRules(NamedTuple):
    """What turns counted cycles into local ones. `strength_mpa` is the mean-stress rule's."""

    neuber: Neuber | None
    mean_stress: MeanStressRule
    strength_mpa: Floats | float
    ultimate_mpa: float

    def local_cycles(self, amplitude_mpa: Floats, mean_mpa: Floats) -> LocalCycles:
        amplitude = strain = np.maximum(amplitude_mpa, LEAST_MPA)[:, None]
        mean = mean_mpa[:, None]
        if self.neuber:
            amplitude, mean, strain = self.neuber.correct(amplitude, mean)
        with np.errstate(divide="ignore"):
            equivalent = equivalent_amplitude(self.mean_stress, amplitude, mean, self.strength_mpa)
        return LocalCycles(amplitude, mean, strain, equivalent)


def equivalent_amplitude(
    rule: MeanStressRule, amplitude_mpa: Floats, mean_mpa: Floats, strength_mpa: Floats | float
) -> Floats:
    """The amplitude after a rule; infinite, by a division by 0, where the mean reaches `strength`.

    That is sigma_f for Morrow, the yield strength for Soderberg, and otherwise the ultimate one.
    """
    match rule:
        case "none":
            return amplitude_mpa
        case "swt":
            return np.sqrt(amplitude_mpa * np.maximum(mean_mpa + amplitude_mpa, 0.0))
        case "morrow":
            used = mean_mpa / strength_mpa
        case "goodman" | "soderberg":
            used = np.maximum(mean_mpa, 0.0) / strength_mpa
        case "gerber":
            used = (np.maximum(mean_mpa, 0.0) / strength_mpa) ** 2
    return amplitude_mpa / np.maximum(1.0 - used, 0.0)
