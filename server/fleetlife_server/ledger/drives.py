"""Each drive's own usage and damage, which are kept in `holdings`."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import bindparam, select, true, update

from fleetlife.life.drives import Drive, median
from fleetlife.material.model import DamageModel
from fleetlife.summary import Summary
from fleetlife.units import SECONDS_PER_HOUR
from fleetlife_server.ledger.basis import basis_of
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.positions import after_drive
from fleetlife_server.ledger.records import DriveRecord, DriveState, SpanState
from fleetlife_server.ledger.rows import AnyRow, Life, Spot
from fleetlife_server.ledger.schema import drives, holdings, spans
from fleetlife_server.ledger.writes import update_rows

# As many drives are recomputed while someone waits. After new settings, the rest follow bit by bit.
AT_ONCE = 100


class _Figures(NamedTuple):
    life_id: int
    state: str
    duration_s: float
    distance_km: float | None
    damage: float | None
    blind_s: float
    damage_sum: float
    largest_mpa: float


_HELD = (
    select(
        *(holdings.c[name] for name in _Figures._fields),
        drives.c.name,
        drives.c.logger,
        drives.c.number.is_not(None),
        drives.c.started_s,
        drives.c.ended_s,
        drives.c.clock_corrected,
        drives.c.labels,
        holdings.c.outdated,
        holdings.c.prefix,
    )
    .join_from(holdings, drives, holdings.c.drive == drives.c.name)
    .where(holdings.c.spot_id == bindparam("spot"), drives.c.vehicle == bindparam("vehicle"))
)
_NAMED = _HELD.where(holdings.c.drive.in_(bindparam("names")))
_STATES = (
    select(spans.c.life_id, spans.c.state)
    .where(
        spans.c.life_id.in_(bindparam("lives")),
        spans.c.position.between(bindparam("first"), bindparam("last")),
    )
    .distinct()
)


def drives_of(
    book: Book, spot: Spot, life: Life, model: DamageModel | None = None
) -> list[DriveRecord]:
    """The drives of a life in the order of addition: as stored, or worked out under a model."""
    rows = book.connection.execute(
        _HELD.where((holdings.c.life_id == life.id) | (holdings.c.drive == life.open_drive)),
        {"spot": spot.id, "vehicle": spot.vehicle},
    )
    records = []
    for row in sorted(rows, key=lambda row: row.prefix):
        if model or row.name == life.open_drive:
            figures = _work_out(book, spot, row.prefix, model)
        else:
            figures = _Figures(*row[: len(_Figures._fields)])
            figures = figures._replace(damage=None) if row.outdated else figures
        if figures.life_id == life.id:
            records.append(_record(book, spot, row, figures))
    return records


def settle(book: Book, spot: Spot, names: Collection[str]) -> dict[int, list[DriveRecord]]:
    """Work out and store the figures of some drives. Gives them by the id of their life."""
    wanted = {"spot": spot.id, "vehicle": spot.vehicle, "names": list(names)}
    settled = defaultdict(list)
    updates = []
    for row in sorted(book.connection.execute(_NAMED, wanted), key=lambda row: row.prefix):
        figures = _work_out(book, spot, row.prefix)
        settled[figures.life_id].append(_record(book, spot, row, figures))
        updates.append(
            figures._asdict() | {"spot_id": spot.id, "drive": row.name, "outdated": False}
        )
    update_rows(book.connection, holdings, updates)
    return settled


def outdate(book: Book, spot: Spot) -> None:
    """Have all of a spot's drives recomputed, now that its damage model has changed."""
    book.connection.execute(update(holdings).filter_by(spot_id=spot.id).values(outdated=True))
    settle_outdated(book, spot)


def settle_outdated(book: Book, spot: Spot) -> None:
    newest = (
        select(holdings.c.drive)
        .where(holdings.c.spot_id == spot.id, holdings.c.outdated == true())
        .order_by(holdings.c.prefix.desc())
        .limit(AT_ONCE)
    )
    settle(book, spot, book.connection.scalars(newest).all())


def drive_summary(
    book: Book, spot: Spot, prefix: bytes, *, spectrum: bool = True
) -> tuple[Life, DriveState, Summary]:
    """What was counted of a drive, or else what was left out, under the logger's model.

    A drive that a repair has cut in two belongs to the later life, with that part of it.
    """
    first, last = prefix, after_drive(prefix)
    found = book.connection.execute(
        _STATES, {"lives": spot.life_ids, "first": first, "last": last}
    ).all()
    life = spot.life(max(life_id for life_id, _ in found))
    states = {state for life_id, state in found if life_id == life.id}

    tree = book.tree(spot, life)
    if SpanState.COUNTED in states:
        state = DriveState.COUNTED if len(states) == 1 else DriveState.PARTLY
        return life, state, tree.total(first, last, spectrum=spectrum)
    if SpanState.EXCLUDED in states:
        return life, DriveState.EXCLUDED, tree.left_out(first, last, SpanState.EXCLUDED)
    return life, DriveState.ASIDE, tree.left_out(first, last, SpanState.ASIDE)


def _work_out(book: Book, spot: Spot, prefix: bytes, model: DamageModel | None = None) -> _Figures:
    model = model or basis_of(spot.criteria).model
    recomputed = model.digest != basis_of(spot.announced).model.digest
    life, state, summary = drive_summary(book, spot, prefix, spectrum=recomputed)
    summary = summary.under(model)

    drive = Drive.of(summary, place=life.place)
    return _Figures(
        life.id,
        state.value,
        drive.duration_s,
        drive.distance_km if summary.usage.distance_s else None,
        median(summary.damage),
        drive.blind_s,
        median(drive.total),
        drive.largest_mpa,
    )


def _record(book: Book, spot: Spot, row: AnyRow, figures: _Figures) -> DriveRecord:
    name, logger, live, started_s, ended_s, corrected, labels = row[len(figures) : -2]
    duration_s, distance_km = figures.duration_s, figures.distance_km
    speed_kmh = book.operation(spot).average_speed
    if distance_km is None and speed_kmh is not None:
        distance_km = speed_kmh * duration_s / SECONDS_PER_HOUR
    return DriveRecord(
        name,
        logger,
        bool(live),
        started_s,
        ended_s,
        corrected,
        labels,
        DriveState(figures.state),
        duration_s,
        distance_km,
        figures.damage,
        figures.blind_s,
        figures.damage_sum,
        figures.largest_mpa,
    )
