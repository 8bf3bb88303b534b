"""Reading a spot's part of a report, and refusing one that would spoil its life's total.

A total is stored within the same limits as a part. One part near those limits would take the
total past them, and no later report of that spot could be added.
"""

from typing import TypeAlias

from fleetlife.errors import InputError
from fleetlife.material.model import DamageModel
from fleetlife.protocol.messages import Report
from fleetlife.summary import Summary
from fleetlife.summary.codec import unpack
from fleetlife_server.ledger.rows import Vehicle

# Far beyond anything measured, and a million times below what a total can hold.
_MOST_USAGE = 1e11
_MOST_COUNTED = 10**12
_MOST_SUM = 1e250
_MOST_IN_CELL = 1e90

Parts: TypeAlias = dict[str, Summary | InputError]


def read_parts(vehicle: Vehicle, report: Report) -> Parts:
    """Each spot's summary as its total is kept, or why it cannot be counted."""
    parts: Parts = {}
    for name, part in report.parts.items():
        spot = vehicle.spots[name]
        basis = spot.basis(spot.current)
        try:
            parts[name] = basis.as_kept(_read(part.summary, basis.model))
        except InputError as error:
            parts[name] = error
    return parts


def _read(packed: bytes, model: DamageModel) -> Summary:
    summary = unpack(packed, model)
    if not summary.has_spectrum:
        raise InputError("the summary has no spectrum")

    usage, places = summary.usage, summary.places.values()
    if usage.blind_s > usage.duration_s * 1.001:
        raise InputError("the summary is blind for longer than it lasts")
    if (
        max(usage.duration_s, usage.distance_km, usage.distance_s, usage.unlogged_km) > _MOST_USAGE
        or max(summary.findings.values(), default=0) > _MOST_COUNTED
        or any(
            max(place.statistics.samples, place.sums.static_failures) > _MOST_COUNTED
            or place.sums.total.max(initial=0.0) > _MOST_SUM
            or place.spectrum.sums.max(initial=0.0) > _MOST_IN_CELL
            for place in places
        )
    ):
        raise InputError("the summary holds a number that is absurdly large")
    return summary
