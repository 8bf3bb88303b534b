"""Mean-stress rules: the fully reversed amplitude that does the same damage as a cycle."""

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.settings.criteria import MeanStressRule


def equivalent_amplitude(
    rule: MeanStressRule, amplitude_mpa: Floats, mean_mpa: Floats, strength_mpa: Floats | float
) -> Floats:
    """Infinite where the mean reaches the rule's strength; the caller silences that division.

    The strength is sigma_f for Morrow, the yield strength for Soderberg, and the ultimate
    strength for Goodman and Gerber.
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
