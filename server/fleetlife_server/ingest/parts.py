"""Reading a spot's part of a report, and refusing one that would spoil its life's total.

A total is stored within the same limits as a part. One part near those limits would take the
total past them, and no later report of that spot could be added.
"""

from typing import TypeAlias

from fleetlife.errors import InputError
from fleetlife.protocol.messages import Report
from fleetlife.summary import Summary
from fleetlife.summary.codec import has_sound_compact_spectra, unpack
from fleetlife_server.ledger.rows import ParsedCriteria, StoredVehicle

# Far beyond anything measured, and a million times below what a total can hold.
_MOST_USAGE = 1e11
_MOST_COUNTED = 10**12
_MOST_SUM = 1e250
_MOST_IN_CELL = 1e90
_ABSURD = "the summary holds a number that is absurdly large"

Parts: TypeAlias = dict[str, Summary | InputError]


def read_parts(vehicle: StoredVehicle, report: Report) -> Parts:
    """Each spot's summary as its total is kept, or why it cannot be counted."""
    parts: Parts = {}
    for name, part in report.parts.items():
        spot = vehicle.spots[name]
        criteria = spot.criteria_of(spot.current)
        try:
            parts[name] = _read(part.summary, criteria)
        except InputError as error:
            parts[name] = error
    return parts


def _read(packed: bytes, criteria: ParsedCriteria) -> Summary:
    if not criteria.needs_spectrum and has_sound_compact_spectra(packed, criteria.model):
        return _within_limits(unpack(packed, criteria.model, spectrum=False))
    summary = unpack(packed, criteria.model)
    if not summary.has_spectrum:
        raise InputError("the summary has no spectrum")
    if any(p.spectrum.sums.max(initial=0.0) > _MOST_IN_CELL for p in summary.places.values()):
        raise InputError(_ABSURD)
    return criteria.for_total(_within_limits(summary))


def _within_limits(summary: Summary) -> Summary:
    usage, places = summary.usage, summary.places.values()
    if usage.blind_s > usage.duration_s * 1.001:
        raise InputError("the summary is blind for longer than it lasts")
    if (
        max(usage.duration_s, usage.distance_km, usage.distance_s, usage.unlogged_km) > _MOST_USAGE
        or max(summary.findings.values(), default=0) > _MOST_COUNTED
        or any(
            max(place.statistics.samples, place.sums.static_failures) > _MOST_COUNTED
            or place.sums.total.max(initial=0.0) > _MOST_SUM
            for place in places
        )
    ):
        raise InputError(_ABSURD)
    return summary
