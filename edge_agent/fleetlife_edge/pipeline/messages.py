"""Builds a drive's messages from its windows and overloads, with each spot's calibration."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from hashlib import blake2b
from typing import TypeAlias

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.protocol.messages import (
    MAX_LABEL_LENGTH,
    MAX_LABELS,
    Dating,
    Drive,
    OverloadReport,
    Report,
    SpotPart,
)
from fleetlife.protocol.ranges import Range
from fleetlife.settings.gauge import Gauge
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary.codec import pack
from fleetlife.windowing import WindowSummaries
from fleetlife_edge.pipeline.overloads import Capture

Result: TypeAlias = WindowSummaries | Capture

# The outbox gives a message its real numbers.
_UNNUMBERED = (0, 1)

_SPOT_KEYS = {*Gauge.model_fields, "youngs_modulus"} - {"overload_limit"}
_DISTANCE_KEYS = {"speed_channel", "speed_unit", "odometer_channel", "odometer_unit"}


@dataclass(frozen=True, slots=True)
class MessageBuilder:
    """Builds one drive's messages. One that is given no wall time is dated by its drive time."""

    drive: Drive
    dating: Dating
    calibrations: Mapping[str, str]

    def report(self, window: WindowSummaries, wall_us: Range | None = None) -> Report:
        started_us = self.drive.started_us
        return Report(
            _UNNUMBERED,
            self.drive,
            window.span_us,
            wall_us or (started_us + window.span_us[0], started_us + window.span_us[1]),
            self.dating,
            window.last,
            {
                spot: SpotPart(self.calibrations[spot], pack(summary))
                for spot, summary in window.summaries.items()
            },
        )

    def overload(self, capture: Capture, wall_us: int | None = None) -> OverloadReport:
        return OverloadReport(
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
            capture.position,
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


def digest(settings: object) -> str:
    """A short name for some JSON values."""
    return blake2b(json.dumps(settings, sort_keys=True).encode(), digest_size=6).hexdigest()


def calibrations(vehicle: Vehicle, reading: Mapping[str, object]) -> dict[str, str]:
    """For each spot, a digest of all besides the samples that decides what its summaries hold.

    It is made of settings, never of computed numbers, so it is the same on every machine. Defaults
    are left out, so a new key changes nothing. So are curves, rules and the stress factor, which
    the server can change from the spectrum. `reading` says how files are read.
    """
    distance = vehicle.vehicle.model_dump(mode="json", include=_DISTANCE_KEYS, exclude_none=True)
    return {
        name: digest(
            [
                spot.model_dump(mode="json", include=_SPOT_KEYS, exclude_defaults=True),
                distance,
                reading,
            ]
        )
        for name, spot in vehicle.spots.items()
    }
