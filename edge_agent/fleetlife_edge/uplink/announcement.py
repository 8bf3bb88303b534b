"""What a logger tells the server of its settings."""

from typing import Any

from msgspec import Struct

from fleetlife.protocol.messages import Announcement
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.state.records import SPOTS
from fleetlife_edge.state.store import State


class _Known(Struct):
    """A spot's criteria and, once it has left the settings, where its messages end."""

    criteria: dict[str, Any]
    retired_at: int | None = None


def announcement(vehicle: Vehicle, state: State) -> Announcement:
    """The settings, with those of former spots for as long as the outbox has reports of theirs."""
    spots = {
        name: _Known(spot.criteria().model_dump(mode="json"))
        for name, spot in vehicle.spots.items()
    }
    with state.transaction():
        before = state.records.get(SPOTS, dict[str, _Known]) or {}
        oldest, beyond = state.outbox.extent()
        for name, known in before.items():
            retired_at = beyond if known.retired_at is None else known.retired_at
            if name not in spots and oldest < min(retired_at, beyond):
                spots[name] = _Known(known.criteria, retired_at)
        if spots != before:
            state.records.put(SPOTS, spots)

    return Announcement(
        vehicle.operation.model_dump(mode="json"),
        {name: known.criteria for name, known in spots.items()},
        {name: curve.model_dump(mode="json") for name, curve in vehicle.curves.items()},
        vehicle.group,
        {name: spot.gauge_keys() for name, spot in vehicle.spots.items()},
    )
