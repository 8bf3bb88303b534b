"""Neuber's rule on the cyclic Ramberg-Osgood curve `eps = S / E + (S / K')^(1 / n')`."""

import math
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Floats

_MOST_NEWTON_STEPS = 8
# The error after a step is about its square.
_LAST_STEP = 1e-9


@dataclass(frozen=True, slots=True)
class Neuber:
    """Turns stresses that were computed as if elastic into those of a material that yields."""

    modulus_mpa: float
    cyclic_strength_mpa: float
    cyclic_exponent: float

    def correct(self, amplitude_mpa: Floats, mean_mpa: Floats) -> tuple[Floats, Floats, Floats]:
        """The local stress amplitude, mean stress, and strain amplitude times the modulus.

        By Masing's rule a loop is the cyclic curve doubled, so its amplitude is corrected on its
        own. The loop hangs from the extreme that is further from zero. Correcting peak and valley
        apart would shrink large cycles as the load grows (Garan, Chmelko and Schafer, fig. 11).
        """
        elastic_mpa = np.array([amplitude_mpa, np.abs(mean_mpa) + amplitude_mpa])
        local_mpa, extreme_mpa = self.stress(elastic_mpa)
        local_mean_mpa = np.sign(mean_mpa) * (extreme_mpa - local_mpa)
        return local_mpa, local_mean_mpa, amplitude_mpa * (amplitude_mpa / local_mpa)

    def elastic_stress(self, local_mpa: float) -> float:
        """The inverse of `stress`."""
        log_plastic = math.log(local_mpa / self.cyclic_strength_mpa) / self.cyclic_exponent
        strain_mpa = local_mpa + self.modulus_mpa * math.exp(min(log_plastic, 100))
        return math.sqrt(local_mpa * strain_mpa)

    def stress(self, elastic_mpa: Floats) -> Floats:
        """Solve `stress * strain = elastic^2 / E`, in logarithms, where it is convex."""
        power = 1 / self.cyclic_exponent
        plastic_at_1 = math.log(self.modulus_mpa) - power * math.log(self.cyclic_strength_mpa)
        target = 2 * np.log(elastic_mpa)
        x: Floats = np.minimum(target / 2, (target - plastic_at_1) / (1 + power))
        for _ in range(_MOST_NEWTON_STEPS):
            elastic = np.exp(2 * x - target)
            plastic = np.exp(plastic_at_1 + (1 + power) * x - target)
            total = elastic + plastic
            step = np.log(total) * total / (2 * elastic + (1 + power) * plastic)
            x = x - step
            if not (np.abs(step) > _LAST_STEP).any():
                break
        return np.exp(x)
