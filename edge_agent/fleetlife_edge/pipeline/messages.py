"""Windows and overloads as messages of the protocol."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.protocol.messages import (
    MAX_LABEL_LENGTH,
    MAX_LABELS,
    Dating,
    Drive,
    Overload,
    Part,
    Report,
)
from fleetlife.protocol.ranges import Range
from fleetlife.summary.codec import pack
from fleetlife_edge.pipeline.overloads import Capture
from fleetlife_edge.pipeline.windows import Window

# The outbox gives a message its real numbers.
_UNNUMBERED = (0, 1)


@dataclass(frozen=True, slots=True)
class Heading:
    """What all messages of one drive share. Without a wall time, one is dated by its drive time."""

    drive: Drive
    dating: Dating
    calibrations: Mapping[str, str]

    def report(self, window: Window, wall_us: Range | None = None) -> Report:
        started_us = self.drive.started_us
        return Report(
            _UNNUMBERED,
            self.drive,
            window.span_us,
            wall_us or (started_us + window.span_us[0], started_us + window.span_us[1]),
            self.dating,
            window.last,
            {
                spot: Part(self.calibrations[spot], pack(summary))
                for spot, summary in window.summaries.items()
            },
        )

    def overload(self, capture: Capture, wall_us: int | None = None) -> Overload:
        return Overload(
            _UNNUMBERED,
            self.drive,
            capture.spot,
            int(capture.at_us),
            self.drive.started_us + int(capture.at_us) if wall_us is None else wall_us,
            self.dating,
            float(capture.peak_mpa),
            float(capture.limit_mpa),
            float(capture.rate_hz),
            int(capture.lead_us),
            capture.trace_mpa.astype("<f4").tobytes(),
        )


def microseconds(time: datetime) -> int:
    return round(time.timestamp() * US_PER_S)


def checked_labels(labels: Mapping[str, str]) -> dict[str, str]:
    """The labels of a drive, if the protocol can carry them."""
    if len(labels) > MAX_LABELS:
        raise InputError(f"a drive can have at most {MAX_LABELS} labels")
    for text in (*labels, *labels.values()):
        if not 0 < len(text) <= MAX_LABEL_LENGTH or not text.isprintable():
            raise InputError(
                f"{text[:40]!r} cannot be in a label: use 1 to {MAX_LABEL_LENGTH} characters, "
                "on one line"
            )
    return dict(labels)
