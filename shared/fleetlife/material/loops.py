"""Cycles as the material at the spot feels them."""

from typing import NamedTuple

from fleetlife.arrays import Floats


class Loops(NamedTuple):
    """One row per cycle, and one column for all quantiles or one for each.

    `strain_mpa` is the strain amplitude times Young's modulus: the stress amplitude, until the
    material yields. `equivalent_mpa` is the amplitude after the mean-stress rule.
    """

    amplitude_mpa: Floats
    mean_mpa: Floats
    strain_mpa: Floats
    equivalent_mpa: Floats
