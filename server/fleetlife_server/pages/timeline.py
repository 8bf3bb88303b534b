"""What a spot's page adds to its timeline: marks from the log, and what would settle a warning."""

from collections.abc import Iterable, Sequence

from fleetlife.life.periods import Cause, Period
from fleetlife.presentation.charts.timeline import Mark
from fleetlife_server.ledger.records import AuditEntry, EntryKind
from fleetlife_server.ledger.snapshot import SpotSnapshot
from fleetlife_server.times import instant

_MARKED = {
    EntryKind.REPAIR: ("Repair", "Repaired"),
    EntryKind.REPLACEMENT: ("Repair", "Replaced"),
    EntryKind.MOVE: ("Repair", "Part moved"),
    EntryKind.NO_CRACK: ("Inspection", "No crack found"),
    EntryKind.CRACK: ("Inspection", "Crack found"),
    EntryKind.SETTINGS: ("Change", "Settings changed"),
    EntryKind.SERVICE_CHANGE: ("Change", "Service changed"),
}


def marks_of(entries: Iterable[AuditEntry], snapshot: SpotSnapshot) -> list[Mark]:
    """The entries of the log that belong on the timeline of this life."""
    return [
        Mark(instant(entry.at_s), *_MARKED[entry.kind])
        for entry in entries
        if entry.kind in _MARKED
        and not entry.withdrawn_by
        and entry.at_s >= (snapshot.started_s or 0.0)
    ]


def suggested_fields(
    snapshot: SpotSnapshot, periods: Sequence[Period]
) -> dict[str, dict[str, object]]:
    """What the dialog that settles a warning starts with, by the warning's code."""
    assumed, fields = snapshot.exposure.assumptions, dict[str, dict[str, object]]()
    if silences := [period for period in periods if period.cause is Cause.NOT_LOGGED]:
        longest = max(silences, key=lambda period: period.end - period.start)
        fields["service-not-logged"] = {"start": f"{longest.start:%F}", "end": f"{longest.end:%F}"}
    for code, at_s in (
        ("rate-fell", assumed.fallen_since_s),
        ("rate-rose", assumed.rate_changed_s),
    ):
        if at_s is not None:
            fields[code] = {"time": f"{instant(at_s):%F}"}
    if snapshot.unconfirmed:
        fields["settings-changed"] = {"entry": snapshot.unconfirmed[-1].id}
    if odometer := snapshot.summary.usage.odometer:
        fields["prior-use-missing"] = {"prior_use": f"{odometer.first_km:.0f} km"}
    if hours := snapshot.exposure.rate.hours_per_day:
        fields["duty-contradicted"] = {"duty": f"{hours:.1f} h/day"}
    return fields
