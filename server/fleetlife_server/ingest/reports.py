"""Storing reports and overloads, so that every span of a drive counts once."""

from typing import TypeAlias

from sqlalchemy import bindparam, delete, func, insert, select

from fleetlife.errors import InputError
from fleetlife.protocol import rules
from fleetlife.protocol.messages import Drive, Fate, OverloadReport, Remark, Report
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.wire import Sender
from fleetlife.summary import Summary
from fleetlife.summary.codec import has_sound_compact_spectra, stress_factor_of, unpack
from fleetlife_server.database.schema import holdings, overloads, spans
from fleetlife_server.database.writes import stored_columns, update_rows
from fleetlife_server.ingest.dating import DriveIndex, HeldDrive, KnownDrive, times_of
from fleetlife_server.ingest.loggers import Loggers, note_refusal, signature_of
from fleetlife_server.ledger import Signature
from fleetlife_server.ledger.conflicts import close_conflict, span_state
from fleetlife_server.ledger.positions import drive_prefix, position_of, start_us_of
from fleetlife_server.ledger.queries import MAX_OVERLOADS_LISTED
from fleetlife_server.ledger.records import OverloadRecord, SpanState
from fleetlife_server.ledger.rows import ParsedCriteria, StoredDrive, StoredSpot, StoredVehicle
from fleetlife_server.ledger.settings import (
    follow_stress_factor,
    log_recalibration,
    mark_live,
    restate_stress_factor,
)
from fleetlife_server.ledger.spans import (
    NewSpan,
    drop_drive,
    end_drive,
    life_of,
    store_span,
    turn_to_drive,
)
from fleetlife_server.ledger.transaction import Transaction

HIGHEST_TRACES_KEPT = 100

_OF_THE_LIFE = spans.c.life_id == bindparam("life")
_SPAN_BEFORE = (
    select(spans.c.position)
    .where(_OF_THE_LIFE, spans.c.position.between(bindparam("prefix"), bindparam("start")))
    .order_by(spans.c.position.desc())
    .limit(1)
    .correlate(None)
    .scalar_subquery()
)
_SPANS_NEAR = select(spans.c.position, spans.c.end_us).where(
    _OF_THE_LIFE,
    spans.c.position >= func.coalesce(_SPAN_BEFORE, bindparam("start")),
    spans.c.position < bindparam("end"),
)

# Far beyond anything measured, and a million times below what a total can hold. One part near that
# would take the total past it, and no later report of its spot could be added.
_MOST_USAGE = 1e11
_MOST_COUNTED = 10**12
_MOST_SUM = 1e250
_MOST_IN_CELL = 1e90
_ABSURD = "the summary holds a number that is absurdly large"

Parts: TypeAlias = dict[str, Summary | InputError]


def store_report(
    transaction: Transaction,
    loggers: Loggers,
    drives: DriveIndex,
    sender: Sender,
    report: Report,
    parts: Parts,
) -> dict[str, Remark]:
    """Store a report whose spots are all known. Gives a remark on each part that does not count."""
    vehicle, logger = transaction.vehicles[sender.vehicle], loggers.heard(sender)
    vehicle.last_report_s = transaction.now_s
    known = drives.look_up(vehicle.id, report.drive.name)
    times = times_of(report.dating, report.wall_us, transaction.now_s)
    by = signature_of(sender, transaction.now_s, live=report.drive.number is not None)
    if report.drive.number is not None:
        loggers.note_dating(sender, report.dating, times)

    remarks = {}
    for name, part in report.parts.items():
        spot, summary = vehicle.spots[name], parts[name]
        if isinstance(summary, InputError):
            remarks[name] = Remark(Fate.REFUSED, reason=str(summary)[:300])
            note_refusal(
                transaction, sender, f"spot {name}, drive {report.drive.name}: {summary}"[:400]
            )
            continue

        objection = _objection(transaction, spot, known, report, by)
        held = known.held.get(spot.id)
        if objection:
            if (
                held
                and spot.earlier_factors
                and objection.fate is not Fate.DIFFERS
                and not spot.live
            ):
                factor = stress_factor_of(part.summary)
                restate_stress_factor(transaction, spot, held.prefix, factor, by)
            remarks[name] = objection
            if objection.fate is Fate.DIFFERS:
                note_refusal(transaction, sender, _differs(name, report))
            continue

        drive = drives.extend(logger, report, times)
        span = NewSpan(
            drive.name,
            held.prefix if held else drive_prefix(drive.order_us, drive.number, drive.name),
            *report.span_us,
            times.started_s,
            times.ended_s,
            times.dated,
            times.corrected,
            part.summary,
            summary,
        )
        if drive.number is not None:
            mark_live(transaction, spot)
        if spot.earlier_factors:
            follow_stress_factor(transaction, spot, span.prefix, stress_factor_of(part.summary))
        if held is None:
            known.held[spot.id] = HeldDrive(part.calibration, report.drive.revision, span.prefix)
            _add_holding(transaction, spot, span, known.held[spot.id])
        if (
            _store_part(transaction, spot, drive, span, report, first=held is None)
            is SpanState.ASIDE
        ):
            remarks[name] = Remark(Fate.ASIDE, known.held[spot.id].revision)

    loggers.receive(sender, report.sequence)
    return remarks


def _objection(
    transaction: Transaction, spot: StoredSpot, known: KnownDrive, report: Report, by: Signature
) -> Remark | None:
    """Why a part cannot join what is held of its drive. A higher revision clears that away."""
    held = known.held.get(spot.id)
    if held is None:
        return None
    near_us = _held_near(transaction, spot, held.prefix, report.span_us)
    holding = rules.HeldSpans(held.calibration, held.revision, near_us)
    if rules.supersedes(report, holding):
        drop_drive(transaction, spot, report.drive.name, held.prefix)
        log_recalibration(transaction, spot, report.drive.name, by)
        _drop_superseded_overloads(transaction, spot, report.drive)
        close_conflict(transaction, spot, report.drive.name)
        del known.held[spot.id]
    return rules.objection(report, spot.name, holding)


def _held_near(
    transaction: Transaction, spot: StoredSpot, prefix: bytes, span_us: Range
) -> list[Range]:
    """The held spans that may touch a new one. For one that comes in order there are none."""
    start, end = position_of(prefix, span_us[0]), position_of(prefix, span_us[1])
    return [
        (start_us_of(position), end_us)
        for life in spot.lives
        if start < life.frontier
        for position, end_us in transaction.execute(
            _SPANS_NEAR, {"life": life.id, "prefix": prefix, "start": start, "end": end}
        )
    ]


def _add_holding(
    transaction: Transaction, spot: StoredSpot, span: NewSpan, held: HeldDrive
) -> None:
    values = {
        "spot_id": spot.id,
        "drive": span.drive,
        "life_id": life_of(transaction, spot, span).id,
        "unfolded_s": transaction.now_s,
        "outdated": False,
    }
    transaction.writes.insert(holdings, values | held._asdict())


def _store_part(
    transaction: Transaction,
    spot: StoredSpot,
    drive: StoredDrive,
    span: NewSpan,
    report: Report,
    *,
    first: bool,
) -> SpanState:
    dated_s = (span.started_s, span.ended_s) if span.dated else None
    state = span_state(transaction, spot, drive, report.span_us, dated_s)
    life = life_of(transaction, spot, span)
    turn_to_drive(transaction, spot, life, drive.name, new=first)
    store_span(transaction, spot, span, state)
    if report.last:
        end_drive(transaction, spot, life)
        transaction.pending(spot, life).wants_load_margin |= (
            drive.number is None or not life.load_margin
        )
    return state


def _differs(spot: str, report: Report) -> str:
    return (
        f"spot {spot}, drive {report.drive.name}: it has been counted with another calibration; "
        "'fleetlife replay --replace' counts it anew"
    )


def store_overload(transaction: Transaction, spot: StoredSpot, overload: OverloadReport) -> None:
    """Keep an overload once, with the signal around it."""
    _drop_superseded_overloads(transaction, spot, overload.drive)
    key = {
        "vehicle": spot.vehicle,
        "spot": spot.name,
        "drive": overload.drive.name,
        "at_us": overload.at_us,
    }
    if transaction.connection.scalar(select(overloads.c.id).filter_by(**key)) is not None:
        return

    times = times_of(overload.dating, (overload.wall_us, overload.wall_us), transaction.now_s)
    latitude, longitude = overload.position or (None, None)
    values = {
        "revision": overload.drive.revision,
        "at_s": times.ended_s,
        "over_by_s": times.ended_s if times.dated else transaction.now_s,
        "peak_mpa": overload.peak_mpa,
        "limit_mpa": overload.limit_mpa,
        "rate_hz": overload.rate_hz,
        "lead_us": overload.lead_us,
        "trace_mpa": overload.trace_mpa,
        "latitude": latitude,
        "longitude": longitude,
    }
    adding = insert(overloads).returning(*stored_columns(OverloadRecord, overloads))
    row = transaction.execute(adding, key | values).one()
    transaction.changes.overloads.append(OverloadRecord(*row))
    transaction.note_for_moved_part(
        spot.life_at(times.ended_s if times.dated else transaction.now_s)
    )
    _drop_old_traces(transaction, spot)


def _drop_old_traces(transaction: Transaction, spot: StoredSpot) -> None:
    """Keep the signal of a spot's newest and highest overloads. The others keep time and peak."""
    own = select(overloads.c.id).filter_by(vehicle=spot.vehicle, spot=spot.name)
    traced = own.where(func.length(overloads.c.trace_mpa) > 0)
    newest = traced.order_by(overloads.c.at_s.desc(), overloads.c.id.desc())
    if older := set(transaction.connection.scalars(newest.offset(MAX_OVERLOADS_LISTED))):
        highest = traced.order_by(func.abs(overloads.c.peak_mpa).desc(), overloads.c.id)
        older -= set(transaction.connection.scalars(highest.limit(HIGHEST_TRACES_KEPT)))
        emptied = ({"id": each, "trace_mpa": b""} for each in older)
        update_rows(transaction.connection, overloads, emptied)


def _drop_superseded_overloads(transaction: Transaction, spot: StoredSpot, drive: Drive) -> None:
    """Drop the overloads of an earlier revision, which were measured with a wrong calibration."""
    transaction.execute(
        delete(overloads)
        .filter_by(vehicle=spot.vehicle, spot=spot.name, drive=drive.name)
        .where(overloads.c.revision < drive.revision)
    )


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
