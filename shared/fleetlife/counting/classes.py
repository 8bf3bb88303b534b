"""The fixed classes of a spectrum, in MPa. Stored spectra and the kernel depend on them.

An amplitude's class is the top 17 bits of its IEEE 754 double, with the lowest few cleared where
classes are coarse; that needs no logarithm, and is the same on every machine. Small cycles are
many and do next to no damage, so their classes are wide.

    amplitude       classes per octave    width of a mean class
    4 and above     32                    the power of two at or below the amplitude
    1/2 to 4        8                     4
    1/128 to 1/2    2                     16
    below 1/128     one class, 0          16
"""

import numpy as np

from fleetlife.arrays import Floats, Integers

_SHIFT = 47
_PER_OCTAVE = 32
_ONE = 1023 * _PER_OCTAVE
FINE = _ONE + 2 * _PER_OCTAVE
_MEDIUM = _ONE - _PER_OCTAVE
_LOWEST = _ONE - 7 * _PER_OCTAVE
_MEAN_OFFSET = 2**31


def amplitude_class(amplitude_mpa: Floats) -> Integers:
    top_bits: Integers = np.ascontiguousarray(amplitude_mpa).view(np.int64) >> _SHIFT
    return top_bits & _KEPT_BITS[top_bits // _PER_OCTAVE]


def amplitude_edges_mpa(classes: Integers) -> tuple[Floats, Floats]:
    """The lower and upper edge of each class."""
    above = np.maximum(classes + _stride(classes), _LOWEST)
    return _as_amplitude(classes), _as_amplitude(above)


def mean_width_mpa(classes: Integers) -> Floats:
    """How wide the mean classes are that go with these amplitude classes."""
    return _MEAN_WIDTH_MPA[classes // _PER_OCTAVE]


def cell_keys(amplitude_classes: Integers, mean_classes: Integers) -> Integers:
    """One sortable number for each pair of classes."""
    return (amplitude_classes << 32) + (mean_classes + _MEAN_OFFSET)


def split_keys(keys: Integers) -> tuple[Integers, Integers]:
    """The amplitude and mean classes of cells."""
    return keys >> 32, (keys & 0xFFFF_FFFF) - _MEAN_OFFSET


def mean_class(mean_in_widths: Floats) -> Integers:
    bounded: Floats = np.minimum(np.maximum(mean_in_widths, -_MEAN_OFFSET), _MEAN_OFFSET - 1)
    return np.floor(bounded).astype(np.int64)


def _stride(classes: Integers) -> Integers:
    return np.where(classes >= FINE, 1, np.where(classes >= _MEDIUM, 4, 16))


def _as_amplitude(classes: Integers) -> Floats:
    return (classes << _SHIFT).view(np.float64)


# By the first class of each octave that a double has.
_OCTAVES = np.arange(2048) * _PER_OCTAVE
_KEPT_BITS: Integers = np.where(_OCTAVES < _LOWEST, 0, -_stride(_OCTAVES))
_MEAN_WIDTH_MPA = np.where(_OCTAVES < _MEDIUM, 16.0, _as_amplitude(np.maximum(_OCTAVES, FINE)))
