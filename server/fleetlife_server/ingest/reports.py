"""Judging each spot's part of a report, so that every span of a drive counts once."""

from sqlalchemy import bindparam, func, select

from fleetlife.errors import InputError
from fleetlife.protocol import rules
from fleetlife.protocol.messages import Fate, Remark, Report
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.wire import Sender
from fleetlife_server.ingest.clocks import times_of
from fleetlife_server.ingest.drives import Drives, Held, KnownDrive
from fleetlife_server.ingest.loggers import Loggers, note_refusal
from fleetlife_server.ingest.overloads import drop_superseded_overloads
from fleetlife_server.ingest.parts import Parts
from fleetlife_server.ledger import posting
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.conflicts import close_conflict, open_conflict, rival_of
from fleetlife_server.ledger.exclusions import excluded_spans_us, touches
from fleetlife_server.ledger.positions import drive_prefix, position_of, start_us_of
from fleetlife_server.ledger.posting import Span
from fleetlife_server.ledger.records import SpanState
from fleetlife_server.ledger.rows import Drive, Spot
from fleetlife_server.ledger.schema import holdings, spans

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


def take_report(
    book: Book, loggers: Loggers, drives: Drives, sender: Sender, report: Report, parts: Parts
) -> dict[str, Remark]:
    """Store a report whose spots are all known. Gives a remark on each part that does not count."""
    vehicle, logger = book.vehicles[sender.vehicle], loggers.heard(sender)
    vehicle.last_report_s = book.now_s
    known = drives.look_up(vehicle.id, report.drive.name)
    times = times_of(report.dating, report.wall_us, book.now_s)

    remarks = {}
    for name, part in report.parts.items():
        spot, summary = vehicle.spots[name], parts[name]
        if isinstance(summary, InputError):
            remarks[name] = Remark(Fate.REFUSED, reason=str(summary)[:300])
            note_refusal(book, sender, f"spot {name}, drive {report.drive.name}: {summary}"[:400])
            continue

        if objection := _objection(book, spot, known, report):
            remarks[name] = objection
            if objection.fate is Fate.DIFFERS:
                note_refusal(book, sender, _differs(name, report))
            continue

        drive = drives.extend(logger, report, times)
        held = known.held.get(spot.id)
        span = Span(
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
        if held is None:
            known.held[spot.id] = Held(part.calibration, report.drive.revision, span.prefix)
            _hold(book, spot, span, known.held[spot.id])
        if _post(book, spot, drive, span, report, first=held is None) is SpanState.ASIDE:
            remarks[name] = Remark(Fate.ASIDE, known.held[spot.id].revision)

    loggers.receive(sender, report.sequence)
    return remarks


def _objection(book: Book, spot: Spot, known: KnownDrive, report: Report) -> Remark | None:
    """Why a part cannot join what is held of its drive. A higher revision clears that away."""
    held = known.held.get(spot.id)
    if held is None:
        return None
    near_us = _held_near(book, spot, held.prefix, report.span_us)
    holding = rules.Holding(held.calibration, held.revision, near_us)
    if rules.supersedes(report, holding):
        posting.drop_drive(book, spot, report.drive.name, held.prefix)
        drop_superseded_overloads(book, spot, report.drive)
        close_conflict(book, spot, report.drive.name)
        del known.held[spot.id]
    return rules.objection(report, spot.name, holding)


def _held_near(book: Book, spot: Spot, prefix: bytes, span_us: Range) -> list[Range]:
    """The held spans that may touch a new one. For one that comes in order there are none."""
    start, end = position_of(prefix, span_us[0]), position_of(prefix, span_us[1])
    return [
        (start_us_of(position), end_us)
        for life in spot.lives
        if start < life.frontier
        for position, end_us in book.connection.execute(
            _SPANS_NEAR, {"life": life.id, "prefix": prefix, "start": start, "end": end}
        )
    ]


def _hold(book: Book, spot: Spot, span: Span, held: Held) -> None:
    values = {
        "spot_id": spot.id,
        "drive": span.drive,
        "life_id": posting.life_of(book, spot, span).id,
        "unfolded_s": book.now_s,
        "outdated": False,
    }
    book.writes.insert(holdings, values | held._asdict())


def _post(
    book: Book, spot: Spot, drive: Drive, span: Span, report: Report, *, first: bool
) -> SpanState:
    state = SpanState.COUNTED
    if span.dated and (rival := rival_of(book, spot, drive, span.started_s, span.ended_s)):
        state = SpanState.ASIDE
        open_conflict(book, spot, drive.name, rival, span.started_s, span.ended_s)
    elif touches(report.span_us, excluded_spans_us(book, spot, drive)):
        state = SpanState.EXCLUDED

    life = posting.life_of(book, spot, span)
    posting.turn_to_drive(book, spot, life, drive.name, new=first)
    posting.post(book, spot, span, state)
    if report.last:
        posting.end_drive(book, spot, life)
        book.pending(spot, life).wants_load_margin |= drive.number is None or not life.load_margin
    return state


def _differs(spot: str, report: Report) -> str:
    return (
        f"spot {spot}, drive {report.drive.name}: it has been counted with another calibration; "
        "'fleetlife replay --replace' counts it anew"
    )
