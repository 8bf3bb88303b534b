"""A digest of everything besides the samples that decides what a summary holds.

It is made of settings, never of computed numbers, so it is the same on every machine. Curves,
rules and the stress factor are not in it: the server can change those from the spectrum.
"""

import json
from collections.abc import Mapping
from hashlib import blake2b

from fleetlife.settings.gauge import Gauge
from fleetlife.settings.vehicle import Vehicle

_SPOT_KEYS = {*Gauge.model_fields, "youngs_modulus"} - {"overload_limit"}
_DISTANCE_KEYS = {"speed_channel", "speed_unit", "odometer_channel", "odometer_unit"}


def digest(settings: object) -> str:
    """A short name for some JSON values."""
    return blake2b(json.dumps(settings, sort_keys=True).encode(), digest_size=6).hexdigest()


def calibrations(vehicle: Vehicle, reading: Mapping[str, object]) -> dict[str, str]:
    """Each spot's digest, given how files are read. Defaults are left out, so a new key is free."""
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
