"""The optional low-pass and drift filters, whose state is carried from block to block."""

from dataclasses import dataclass, replace

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.settings.gauge import Gauge

LOW_PASS_ORDER = 4


@dataclass(frozen=True)
class Filter:
    """Second-order sections, and their state after the samples so far."""

    sections: Floats
    state: Floats | None = None

    def run(self, signals: Floats) -> tuple[Floats, "Filter"]:
        """Filter each row, passing over missing columns. Gives the filter that follows on."""
        from scipy.signal import sosfilt, sosfilt_zi

        present = ~np.isnan(signals[0])
        if not present.any():
            return signals, self
        valid = signals[:, present]

        # Starting as if the first value had always been there adds no false cycle.
        state = self.state
        if state is None:
            state = sosfilt_zi(self.sections)[:, np.newaxis, :] * valid[np.newaxis, :, :1]

        filtered = np.full_like(signals, np.nan)
        filtered[:, present], state = sosfilt(self.sections, valid, zi=state)
        return filtered, replace(self, state=state)


def design_filter(gauge: Gauge, rate_hz: float | None) -> Filter | None:
    """A Butterworth low-pass, a first-order high-pass against drift, both or neither."""
    if gauge.low_pass is None and gauge.remove_drift is None:
        return None
    if rate_hz is None:
        raise InputError("low_pass and remove_drift need the sample rate; set rate for the data")

    from scipy.signal import butter

    sections = []
    if gauge.low_pass is not None:
        if gauge.low_pass >= rate_hz / 2:
            raise InputError(
                f"low_pass is {gauge.low_pass:g} Hz, but must be below half of the sample rate "
                f"of {rate_hz:g} Hz"
            )
        sections.append(butter(LOW_PASS_ORDER, gauge.low_pass, fs=rate_hz, output="sos"))
    if gauge.remove_drift is not None:
        corner_hz = 1 / (2 * np.pi * gauge.remove_drift)
        if corner_hz >= rate_hz / 2:
            raise InputError('remove_drift is shorter than a sample; it is a time like "10 min"')
        sections.append(butter(1, corner_hz, "highpass", fs=rate_hz, output="sos"))
    return Filter(np.vstack(sections).astype(np.float64))
