"""Ledgers with long service behind them, for `fleet.py`, and what such service costs to keep.

One vehicle is aged through the real ingest, and the others are copies of its rows.
"""

import time
import timeit

from fleet_loggers import (
    CYCLE_SLOTS,
    DAY_SLOTS,
    DRIVE_SLOTS,
    PHASES,
    SLOT_S,
    SPOTS,
    STAGGER_SLOTS,
    Fleet,
    name,
    time_s,
)
from sqlalchemy import Integer, Text, bindparam, exists, insert, select, update

from fleetlife_server.database.schema import holdings, lives, metadata, points
from fleetlife_server.history.store import HistoryStore
from fleetlife_server.ingest import handle
from fleetlife_server.ledger.folding import upkeep
from fleetlife_server.ledger.snapshot import read_spot

# Folding costs the same whenever it is done, and 30 days of reports would take too long to send.
FOLD_AFTER_S = CYCLE_SLOTS * SLOT_S
DRIVES_A_DAY = DAY_SLOTS // CYCLE_SLOTS

_LISTED = ("vehicles", "spots", "lives", "alerts")
_ALL = (*_LISTED, "alert_wakeups", "loggers", "drives")
_ALL += ("holdings", "drive_days", "spans", "sums", "points")


def age(ledger, vehicles, days):
    """Fill a ledger as it is at slot 0, after so many days. Gives the fleet that goes on."""
    fleet = Fleet(days * DRIVES_A_DAY)
    _send(ledger, [fleet.hello(0)], -(days + 1) * DAY_SLOTS)
    for first in range(0, fleet.old_drives, 100):
        numbers = range(first, min(first + 100, fleet.old_drives))
        _send(ledger, [*map(fleet.old_drive, numbers)], -2 * CYCLE_SLOTS)
    with ledger.write() as connection:
        connection.execute(update(holdings).values(unfolded_s=None))
    _tidy(ledger, 0)

    _copy(ledger, _ALL, range(1, PHASES), sources=1)
    for vehicle in range(PHASES):
        for drive in (-1, 0):
            start = fleet.start_of(vehicle, drive)
            if slots := range(start, min(start + DRIVE_SLOTS, 0)):
                _send(ledger, [fleet.report(vehicle, slot) for slot in slots], slots.stop)
    _tidy(ledger, 0)
    with ledger.write() as connection:
        connection.execute(update(points).values(copied=True))

    _copy(ledger, _ALL, range(PHASES, vehicles), PHASES)
    # Each vehicle's daily work falls due at another time.
    last_s = time_s(0.5) - ((lives.c.id - 1) // len(SPOTS) * STAGGER_SLOTS % DAY_SLOTS + 1) * SLOT_S
    with ledger.write() as connection:
        connection.execute(update(lives).values(summed_s=last_s))
    return fleet


def add_parked(ledger, vehicles):
    """Add vehicles that send nothing, with all that the fleet page reads of one."""
    _copy(ledger, _LISTED, vehicles, PHASES)


def has_work_left(ledger, now_s):
    """Whether anything that was put off is due: copying or thinning history, or folding."""
    due = (
        ~points.c.copied,
        ~points.c.thinned & (points.c.stored_ms < round(1000 * (now_s - FOLD_AFTER_S))),
        holdings.c.unfolded_s <= now_s - FOLD_AFTER_S,
    )
    with ledger.read() as connection:
        return any(connection.scalar(select(exists().where(each))) for each in due)


def assessing_s(ledger):
    """The processor time to assess a spot."""

    def assess():
        return read_spot(ledger, name(0), SPOTS[0]).assessment().model_dump_json()

    return min(timeit.repeat(assess, timer=time.process_time, repeat=5, number=1))


def growth_bytes(ledger, days=16):
    """What a vehicle-day adds to an empty SQLite ledger before folding, and for good."""
    fleet, used = Fleet(), []
    _send(ledger, [fleet.hello(0)], -CYCLE_SLOTS)
    for drive in range(-1, (days + 2) * DRIVES_A_DAY):
        start = fleet.start_of(0, drive)
        for first in range(start, start + DRIVE_SLOTS, 20):
            _send(ledger, [fleet.report(0, slot) for slot in range(first, first + 20)], first + 20)
        if drive > DRIVES_A_DAY:
            _tidy(ledger, start + DRIVE_SLOTS)
        if drive % DRIVES_A_DAY == DRIVES_A_DAY - 1:
            used.append(_used_bytes(ledger))
    return used[1] - used[0], (used[-1] - used[2]) / days


def _send(ledger, messages, slot):
    assert len(handle(ledger, [packet for _, packet in messages], time_s(slot))) == len(messages)


def _tidy(ledger, slot):
    list(upkeep(ledger, time_s(slot), FOLD_AFTER_S))
    while HistoryStore(ledger).thin(time_s(slot) - FOLD_AFTER_S):
        pass


def _copy(ledger, tables, vehicles, sources):
    """Make each vehicle a copy of one of the first few. Spots and lives are numbered in order."""
    copies = [
        {
            "source": name(vehicle % sources),
            "copy": name(vehicle),
            "after": vehicle % sources * len(SPOTS),
            "shift": (vehicle - vehicle % sources) * len(SPOTS),
        }
        for vehicle in vehicles
    ]
    after, shift = bindparam("after", type_=Integer), bindparam("shift", type_=Integer)
    for table in (metadata.tables[each] for each in tables if copies):
        values = dict(table.c.items())
        if table.name in ("alerts", "points"):
            del values["id"]
        for key in values.keys() & {"id", "spot_id", "life_id", "vehicle"}:
            if key == "vehicle" or table.name == "vehicles":
                values[key] = bindparam("copy", type_=Text)
            else:
                values[key] += shift
        key = next(table.c[k] for k in ("vehicle", "spot_id", "life_id", "id") if k in table.c)
        own = (key > after) & (key <= after + len(SPOTS))
        if key.name in ("vehicle", "id"):
            own = key == bindparam("source")
        copying = insert(table).from_select([*values], select(*values.values()).where(own))
        for first in range(0, len(copies), 50):
            with ledger.write() as connection:
                connection.execute(copying, copies[first : first + 50])


def _used_bytes(ledger):
    with ledger.read() as connection:
        pages, free, size = (
            connection.exec_driver_sql(f"PRAGMA {name}").scalar()
            for name in ("page_count", "freelist_count", "page_size")
        )
    return (pages - free) * size
