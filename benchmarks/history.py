"""What a point of history costs, beside a bare write of the same lines to a real InfluxDB.

Usage: python benchmarks/history.py [VEHICLES] [REPORTS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from sqlalchemy import insert

from fleetlife.life.projection import LifeProjection
from fleetlife.life.status import LifeStatus
from fleetlife.life.usage import Exposure
from fleetlife_server.ledger.history_points import NewPoint, add_points, figures_of

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from fleetlife import SpotMonitor, load_vehicle
from fleetlife_server.database import schema
from fleetlife_server.history import copying
from fleetlife_server.history.influx import Influx
from fleetlife_server.ledger import Ledger
from support.servers import InfluxDB
from support.shipped import EXAMPLE_VEHICLE

SPOTS = 4
POINTS_AT_ONCE = 128
REPORT_EVERY_S = 300


class RememberingInflux(Influx):
    """Keeps what it writes, for the bare write to repeat."""

    def __init__(self, url):
        super().__init__(url)
        self.batches = []

    def write(self, lines):
        super().write(lines)
        self.batches.append(lines)


def add_spots(ledger, vehicles):
    names = [f"bus-{number}" for number in range(vehicles)]
    vehicle = {
        "first_contact_s": 0,
        "last_contact_s": 0,
        "connected": False,
        "risk": 0,
        "operation": "{}",
    }
    spot = dict.fromkeys(["criteria", "announced", "overrides", "curves"], "{}")
    with ledger.write() as connection:
        connection.execute(insert(schema.vehicles), [{"id": name, **vehicle} for name in names])
        connection.execute(
            insert(schema.spots),
            [{"vehicle": v, "name": f"weld-{n}", **spot} for v in names for n in range(SPOTS)],
        )


def simulated_series(count):
    """A spot's standing and stresses after each of some reports of noise."""
    vehicle = load_vehicle(EXAMPLE_VEHICLE)
    (spot,) = vehicle.spots.values()
    monitor = SpotMonitor(spot, rate_hz=400, unit="um/m")
    rng = np.random.default_rng(0)
    for _ in range(count):
        monitor.feed(rng.normal(0, 20, 4000))
        summary = monitor.summary()
        exposure = Exposure.of(summary, vehicle.operation, None, None)
        projection = LifeProjection.of(summary, spot.criteria(), exposure, exact=True)
        yield figures_of(LifeStatus.of(projection), projection, summary.place.statistics, 1.0)


def record_all(ledger, spots, series):
    start_s = time.time() - len(series) * REPORT_EVERY_S
    for number, figures in enumerate(series):
        at_s = start_s + number * REPORT_EVERY_S
        changes = [NewPoint(spot_id, at_s, figures) for spot_id in range(1, spots + 1)]
        for first in range(0, spots, POINTS_AT_ONCE):
            with ledger.write() as connection:
                add_points(connection, changes[first : first + POINTS_AT_ONCE], at_s)


def copy_all(ledger, influx):
    while copying.copy_new(ledger, influx):
        pass


def main(vehicles=10_000, reports=3):
    points = vehicles * SPOTS * reports
    series = list(simulated_series(reports))
    with (
        tempfile.TemporaryDirectory() as folder,
        InfluxDB(Path(folder)) as influxdb,
        Ledger.open(Path(folder, "ledger.sqlite3")) as ledger,
    ):

        def measure(step, work):
            def clocks():
                influx_s = sum(psutil.Process(influxdb.pid).cpu_times()[:2])
                return np.array([time.perf_counter(), time.process_time(), influx_s])

            before = clocks()
            work()
            wall_us, own_us, influx_us = (clocks() - before) / points * 1e6
            print(f"{step:<24}{1e6 / wall_us:>10,.0f}{own_us:>12.0f}{influx_us:>14.0f}")

        def ledger_bytes():
            with ledger.read() as connection:
                pragma = connection.exec_driver_sql
                return pragma("PRAGMA page_count").scalar() * pragma("PRAGMA page_size").scalar()

        add_spots(ledger, vehicles)
        empty_bytes = ledger_bytes()
        influx, bare = RememberingInflux(influxdb.url), Influx(f"{influxdb.address}/bare")

        print(f"{points:,} simulated points of {vehicles:,} vehicles; CPU time for each point")
        print(f"{'':<24}{'points/s':>10}{'server, us':>12}{'InfluxDB, us':>14}")
        measure("record in SQLite", lambda: record_all(ledger, vehicles * SPOTS, series))
        measure("copy to InfluxDB", lambda: copy_all(ledger, influx))
        measure("bare write, same lines", lambda: [bare.write(lines) for lines in influx.batches])
        print(f"The ledger holds {(ledger_bytes() - empty_bytes) / points:.0f} bytes a point.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
