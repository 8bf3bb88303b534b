"""The times of a message, whatever its logger's clock said, and the place of its drive in order."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import and_, bindparam, select

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import Dating, Report
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.rules import plausible, trusted
from fleetlife.units import DAY_S
from fleetlife_server.database.schema import drives, holdings, spots
from fleetlife_server.database.writes import stored_columns
from fleetlife_server.ledger.rows import StoredDrive, StoredLogger
from fleetlife_server.ledger.transaction import Transaction

# However long a message claims to have taken, its corrected start stays a sensible date.
_LONGEST_S = 366 * DAY_S


@dataclass(frozen=True, slots=True)
class Times:
    """A message's times. `dated` ones can be trusted; `corrected` ones differ from its clock."""

    started_s: float
    ended_s: float
    dated: bool
    corrected: bool


def times_of(dating: Dating, wall_us: Range, now_s: float) -> Times:
    """Times that lie in the past. What cannot have happened when it says has just ended."""
    now_us = round(now_s * US_PER_S)
    started_s, ended_s = wall_us[0] / US_PER_S, wall_us[1] / US_PER_S
    if plausible(wall_us[0], now_us) and plausible(wall_us[1], now_us):
        dated = trusted(dating, wall_us, now_us)
        return Times(min(started_s, now_s), min(ended_s, now_s), dated, dating is Dating.CORRECTED)
    lasted_s = min(ended_s - started_s, _LONGEST_S)
    return Times(now_s - lasted_s, now_s, dated=False, corrected=dating is not Dating.GUESSED)


def drive_start_s(started_us: int, span_start_us: int, times: Times, now_s: float) -> float:
    """When a drive began, going by one of its reports."""
    if plausible(started_us, round(now_s * US_PER_S)):
        return min(started_us / US_PER_S, now_s)
    return times.started_s - min(span_start_us / US_PER_S, _LONGEST_S)


_DRIVE_COLUMNS = stored_columns(StoredDrive, drives)
_ITS_SPOTS = select(spots.c.id).where(spots.c.vehicle == bindparam("vehicle"))
_WITH_HOLDINGS = (
    select(
        holdings.c.spot_id,
        holdings.c.calibration,
        holdings.c.revision,
        holdings.c.prefix,
        *_DRIVE_COLUMNS,
    )
    .outerjoin_from(
        drives,
        holdings,
        and_(holdings.c.spot_id.in_(_ITS_SPOTS), holdings.c.drive == drives.c.name),
    )
    .where(drives.c.vehicle == bindparam("vehicle"), drives.c.name == bindparam("name"))
)


class HeldDrive(NamedTuple):
    """How a drive is held at one spot."""

    calibration: str
    revision: int
    prefix: bytes


@dataclass(slots=True)
class KnownDrive:
    """What the ledger has of a drive, which may be nothing yet. `held` goes by the spot's id."""

    row: StoredDrive | None = None
    held: dict[int, HeldDrive] = field(default_factory=dict)


class DriveIndex:
    """The drives that a batch of reports belongs to, each read from the ledger once."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self._known: dict[tuple[str, str], KnownDrive] = {}

    def look_up(self, vehicle: str, name: str) -> KnownDrive:
        if (vehicle, name) not in self._known:
            known = self._known[vehicle, name] = KnownDrive()
            wanted = {"vehicle": vehicle, "name": name}
            for row in self._transaction.connection.execute(_WITH_HOLDINGS, wanted).all():
                known.row = known.row or StoredDrive(*row[4:])
                if row.spot_id is not None:
                    known.held[row.spot_id] = HeldDrive(*row[1:4])
        return self._known[vehicle, name]

    def extend(self, logger: StoredLogger, report: Report, times: Times) -> StoredDrive:
        """The report's drive, started or brought up to date."""
        known = self.look_up(logger.vehicle, report.drive.name)
        drive = known.row
        if drive is None:
            drive = known.row = self._start(logger, report, times)
            self._transaction.writes.create(drives, drive)
        elif report.drive.revision > drive.revision:
            anew = self._start(logger, report, times)
            drive.revision, drive.order_us, drive.labels = anew.revision, anew.order_us, anew.labels
            drive.started_s, drive.ended_s = anew.started_s, anew.ended_s

        drive.ended_s = max(drive.ended_s, times.ended_s)
        drive.clock_corrected |= times.corrected
        if times.dated:
            drive.dated_from_s = min(times.started_s, drive.dated_from_s or times.started_s)
            drive.dated_until_s = max(times.ended_s, drive.dated_until_s or times.ended_s)
        self._transaction.writes.change(drives, drive)
        return drive

    def _start(self, logger: StoredLogger, report: Report, times: Times) -> StoredDrive:
        sent, now_s = report.drive, self._transaction.now_s
        started_s = drive_start_s(sent.started_us, report.span_us[0], times, now_s)
        order_us = sent.started_us
        if sent.number is not None:
            if not plausible(order_us, round(now_s * US_PER_S)):
                order_us = round(started_s * US_PER_S)
            order_us = self._between_neighbours(logger, sent.number, order_us)
        return StoredDrive(
            logger.vehicle,
            sent.name,
            logger.name,
            sent.number,
            sent.revision,
            order_us,
            started_s,
            max(started_s, times.ended_s),
            sent.labels,
        )

    def _between_neighbours(self, logger: StoredLogger, number: int, order_us: int) -> int:
        """The nearest place in time that keeps a logger's drives in the order of its counter."""
        if logger.last_number is None or number > logger.last_number:
            if logger.last_order_us is not None:
                order_us = max(order_us, logger.last_order_us)
            logger.last_number, logger.last_order_us = number, order_us
            return order_us

        own = select(drives.c.order_us).filter_by(vehicle=logger.vehicle, logger=logger.name)
        earlier = own.where(drives.c.number < number).order_by(drives.c.number.desc())
        later = own.where(drives.c.number > number).order_by(drives.c.number)
        if (before_us := self._transaction.connection.scalar(earlier.limit(1))) is not None:
            order_us = max(order_us, before_us)
        if (after_us := self._transaction.connection.scalar(later.limit(1))) is not None:
            order_us = min(order_us, after_us)
        return order_us
