"""What only days of service show, for `fleet.py`: the ledger's growth, and the rarer work."""

import tempfile
import time
import timeit
from pathlib import Path

from fleet_loggers import DRIVE_EVERY_S, REPORT_S, REPORTS_OF_DRIVE, SPOTS, Fleet

from fleetlife_server.alerts.judge import judge
from fleetlife_server.history.store import HistoryStore
from fleetlife_server.ingest import handle
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.snapshot import read_spot
from support.ledgers import DAY_S, NOW_S, tidy

VEHICLES = 8
DAYS = 5
YEARS = (1, 5)


def used_bytes(ledger):
    with ledger.read() as connection:
        pages, free, size = (
            connection.exec_driver_sql(f"PRAGMA {name}").scalar()
            for name in ("page_count", "freelist_count", "page_size")
        )
    return (pages - free) * size


def print_ageing(vehicles=VEHICLES, days=DAYS):
    """Ingest on a fake clock with no network, then fold and thin out all of it."""
    fleet, drives = Fleet(NOW_S, staggered=False), round(days * DAY_S / DRIVE_EVERY_S)
    with tempfile.TemporaryDirectory() as folder, Ledger.open(Path(folder, "l"), judge) as ledger:
        handle(ledger, [fleet.hello(vehicle)[1] for vehicle in range(vehicles)], NOW_S)
        empty, ingest_s = used_bytes(ledger), 0.0
        for drive in range(drives):
            for index in range(REPORTS_OF_DRIVE):
                packets = [fleet.report(vehicle)[1] for vehicle in range(vehicles)]
                ingest_s -= time.process_time()
                answers = handle(
                    ledger, packets, NOW_S + drive * DRIVE_EVERY_S + (index + 1) * REPORT_S
                )
                ingest_s += time.process_time()
                assert len(answers) == vehicles
        fresh = used_bytes(ledger) - empty

        later_s, upkeep_s = NOW_S + (days + 31) * DAY_S, -time.process_time()
        tidy(ledger, later_s)
        while HistoryStore(ledger).thin(later_s):
            pass
        upkeep_s += time.process_time()
        folded = used_bytes(ledger) - empty

    reports, vehicle_days = sum(fleet.sent.values()), vehicles * days
    print(f"\n{vehicles} vehicles for {days} days of 20 hours in 4 drives, in SQLite")
    print(f"CPU for a report, in batches of {vehicles}: {1000 * ingest_s / reports:.2f} ms")
    print(f"CPU to fold it and thin its history: {1000 * upkeep_s / reports:.2f} ms")
    print(f"Before folding: {fresh / vehicle_days / 1e6:.2f} MB a vehicle-day")
    print(f"After folding: {folded / vehicle_days * 365 / 1e6:.0f} MB a vehicle-year")


def print_old_age(years=YEARS):
    """One vehicle with years of drives, each in one report, as folding would leave it."""
    fleet, now_s = Fleet(NOW_S, reports_of_drive=1), NOW_S + max(years) * 366 * DAY_S
    with tempfile.TemporaryDirectory() as folder, Ledger.open(Path(folder, "l"), judge) as ledger:

        def assess():
            return read_spot(ledger, fleet.name(0), SPOTS[0]).assessment().model_dump_json()

        handle(ledger, [fleet.hello(0)[1]], now_s)
        for age in years:
            while (due := round(age * 365 * DAY_S / DRIVE_EVERY_S) - fleet.sent[0]) > 0:
                handle(ledger, [fleet.report(0)[1] for _ in range(min(due, 100))], now_s)
            least_s = min(timeit.repeat(assess, timer=time.process_time, repeat=5, number=1))
            print(f"CPU to assess a spot with {fleet.sent[0]:,} drives: {1000 * least_s:.0f} ms")
