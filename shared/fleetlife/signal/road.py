"""A simulated road: the stress at a bus's weld, with the statistics of Kliman's test drive.

White noise rings two resonances, the body on its springs and the wheel on its tyre. A slow
random envelope makes smooth and rough stretches, and the gauge adds a little noise of its own.
"""

from collections.abc import Sequence

import numpy as np

from fleetlife.arrays import Floats

DEVIATION_MPA = 1.858
GAUGE_NOISE_MPA = 0.03
ROUGHNESS_SPREAD = 0.75

# Frequency in Hz, quality factor, and strength.
_RESONANCES = ((1.6, 4.0, 1.0), (11.0, 6.0, 0.7))
_RING_DOWN_S = 8.0
_ENVELOPE_BELOW_HZ = 0.08
_ENVELOPE_RATE_HZ = 2.0
_ENVELOPE_MEMORY_S = 128.0
_MIN_CHUNK = 2**15


class Road:
    """An endless signal in MPa. A seed gives the same samples however they are taken.

    `spread` is the deviation of the envelope's logarithm. At 0, all stretches are alike.
    """

    def __init__(
        self,
        rate_hz: float = 400.0,
        seed: int | Sequence[int] = 0,
        spread: float = ROUGHNESS_SPREAD,
    ) -> None:
        self._spread = spread
        vibration, envelope, self._noise = np.random.default_rng(seed).spawn(3)
        self._vibration = _ColouredNoise(_ringing(rate_hz), vibration)
        self._envelope = _ColouredNoise(_slow_wander(), envelope)
        self._knots_per_sample = _ENVELOPE_RATE_HZ / rate_hz
        self._knots = np.empty(0)
        self._first_knot = 0
        self._taken = 0

    def take(self, samples: int, roughness: float = 1.0) -> Floats:
        """The next samples. `roughness` multiplies the road, and not the gauge's noise."""
        stress = self._vibration.take(samples) * self._next_envelope(samples)
        stress *= roughness * DEVIATION_MPA
        stress += GAUGE_NOISE_MPA * self._noise.standard_normal(samples)
        return stress

    def _next_envelope(self, samples: int) -> Floats:
        at = np.arange(self._taken, self._taken + samples) * self._knots_per_sample
        self._taken += samples
        next_knot = int(self._taken * self._knots_per_sample)

        # The second term makes the envelope's mean square 1.
        wander = self._envelope.take(next_knot + 2 - self._first_knot - len(self._knots))
        knots = np.append(self._knots, np.exp(self._spread * wander - self._spread**2))
        envelope: Floats = np.interp(at, self._first_knot + np.arange(len(knots)), knots)
        self._knots, self._first_knot = knots[next_knot - self._first_knot :], next_knot
        return envelope


def simulated_drive(duration_s: float, rate_hz: float = 400.0, seed: int = 0) -> Floats:
    """One drive over the simulated road, in MPa."""
    return Road(rate_hz, seed).take(round(duration_s * rate_hz))


class _ColouredNoise:
    """White noise through a finite impulse response, by overlap and save. Its deviation is 1."""

    def __init__(self, response: Floats, random: np.random.Generator) -> None:
        self._random = random
        self._size = max(_MIN_CHUNK, 1 << (2 * len(response)).bit_length())
        self._gain = np.fft.rfft(response / np.linalg.norm(response), self._size)
        self._overlap = random.standard_normal(len(response))
        self._ready = np.empty(0)

    def take(self, samples: int) -> Floats:
        chunks = [self._ready]
        missing = samples - len(self._ready)
        while missing > 0:
            chunks.append(self._next_chunk())
            missing -= len(chunks[-1])
        ready = np.concatenate(chunks) if len(chunks) > 1 else self._ready
        self._ready = ready[samples:]
        return ready[:samples]

    def _next_chunk(self) -> Floats:
        overlap = len(self._overlap)
        white = np.append(self._overlap, self._random.standard_normal(self._size - overlap))
        self._overlap = white[-overlap:]
        return np.fft.irfft(np.fft.rfft(white) * self._gain)[overlap:]


def _ringing(rate_hz: float) -> Floats:
    """The impulse response of the resonances: band-passes of unit energy, bilinear-transformed."""
    length = max(4, round(_RING_DOWN_S * rate_hz))
    warped_hz = np.tan(np.pi * np.fft.rfftfreq(length)) * rate_hz / np.pi
    response = np.zeros(length)
    for frequency_hz, quality, strength in _RESONANCES:
        s = 1j * warped_hz / frequency_hz
        ring = np.fft.irfft(s / (s**2 + s / quality + 1), length)
        response += strength * ring / np.linalg.norm(ring)
    return response


def _slow_wander() -> Floats:
    """The impulse response of a sharp low-pass: a windowed sinc."""
    time_s = np.arange(-_ENVELOPE_MEMORY_S / 2, _ENVELOPE_MEMORY_S / 2, 1 / _ENVELOPE_RATE_HZ)
    response: Floats = np.sinc(2 * _ENVELOPE_BELOW_HZ * time_s) * np.hanning(len(time_s))
    return response
