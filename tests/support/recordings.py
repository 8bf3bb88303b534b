"""Small drives that tests write themselves, and a way to read any recording back whole."""

from dataclasses import dataclass

import numpy as np

from fleetlife.recordings import ReadOptions, open_recording

TIMES_S = np.arange(40) / 100
STRAIN = np.round(1500 * np.sin(1.3 * np.arange(40)) + 0.25, 2)

VEHICLE = """
[vehicle]
id = "bus-17"
duty = "20 h/day"

[spots.weld]
channel = "SG1"
youngs_modulus = "210 GPa"
curve = "weld"
required_life = "5 years"

[curves.weld]
kind = "basquin"
sigma_f = "787.34 MPa"
b = -0.22921
s_n = 0.213
"""


def rows(form="{t:.2f},{x:.2f}", times_s=TIMES_S, values=STRAIN):
    return "".join(form.format(t=t, x=x) + "\n" for t, x in zip(times_s, values, strict=True))


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


@dataclass
class Read:
    unit: str | None
    rate_hz: float
    times_s: np.ndarray
    values: np.ndarray
    duration_s: float
    notes: list[str]


def read_all(path, names, **options):
    """The channels of a recording, after checking what every sequence of blocks must keep to."""
    with open_recording(path, ReadOptions(**options)) as recording:
        channels = recording.select(names)
        blocks = list(recording.blocks(names))
    assert [block.start_us for block in blocks] == [0] + [block.end_us for block in blocks[:-1]]
    for block in blocks:
        for trace in block.traces.values():
            assert len(trace.times_us) == len(trace.values)
            assert np.all(np.diff([block.start_us, *trace.times_us, block.end_us - 1]) >= 0)
    return {
        name: Read(
            channel.unit,
            channel.rate_hz,
            np.concatenate([block.traces[name].times_us for block in blocks]) / 1e6,
            np.concatenate([block.traces[name].values for block in blocks]),
            blocks[-1].end_us / 1e6,
            recording.notes,
        )
        for name, channel in channels.items()
    }


def read(path, name="SG1", **options):
    return read_all(path, [name], **options)[name]


def start_of(path, **options):
    """The file's own date in ISO form, or None."""
    with open_recording(path, ReadOptions(**options)) as recording:
        return recording.started_at.isoformat() if recording.dated else None


def assert_is_the_drive(drive, unit="um/m"):
    np.testing.assert_array_equal(drive.values, STRAIN)
    np.testing.assert_allclose(drive.times_s, TIMES_S, atol=2e-6)
    assert abs(drive.rate_hz - 100) < 1e-3
    assert drive.unit == unit
