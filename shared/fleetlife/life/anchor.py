"""Ties what is recomputed from a spectrum to the damage that was counted cycle by cycle."""

import numpy as np

from fleetlife.arrays import Flags, Floats

# A spectrum is off by more only where a cell straddles a threshold. That error is gone once load
# or curve moves, and must not be carried along.
_MOST_CORRECTION = 1.1


def anchored(
    changed: Floats, unchanged: Floats | float, counted: Floats | float, harsher: Flags | bool
) -> Floats:
    """The damage after a change of load or curve, less the spectrum's own error.

    `changed` and `unchanged` both come from the spectrum. A `harsher` change never does less
    damage than was counted, and any other never more.
    """
    most = _MOST_CORRECTION * unchanged
    bounded = np.clip(counted, unchanged / _MOST_CORRECTION, most)
    estimate = changed * np.divide(bounded, unchanged, np.ones_like(changed), where=most > 0)
    return np.asarray(
        np.where(harsher, np.maximum(estimate, counted), np.minimum(estimate, counted))
    )
