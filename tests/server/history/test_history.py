import time
from functools import partial

import numpy as np
import pytest
from sqlalchemy import func, insert, select

from fleetlife.errors import InputError
from fleetlife.life.margins import Margins
from fleetlife.life.projection import LifeProjection
from fleetlife.life.status import LifeStatus
from fleetlife.life.usage import Exposure
from fleetlife.monitoring import SpotMonitor
from fleetlife.summary import Statistics
from fleetlife.vehicle_file import load_vehicle
from fleetlife_server.database import schema
from fleetlife_server.database.ledger import Ledger
from fleetlife_server.history import copying
from fleetlife_server.history.influx import Influx, InfluxError
from fleetlife_server.history.store import HistoryStore
from fleetlife_server.jobs import running_jobs
from fleetlife_server.ledger.history_points import NewPoint, add_points, figures_of, unpack_figures
from support.processes import wait_for
from support.shipped import EXAMPLES

DAY_S = 86_400
START_S = 20_000 * DAY_S
NOW_S = START_S + 400 * DAY_S
SPOT = ("bus-1", "Träger")


@pytest.fixture(scope="module")
def figures():
    vehicle = load_vehicle(EXAMPLES / "vehicle.toml")
    (spot,) = vehicle.spots.values()
    monitor = SpotMonitor(spot.model_copy(update={"unit": "um/m"}), rate_hz=400)
    monitor.feed(np.random.default_rng(0).normal(0, 20, 4000))
    exposure = Exposure.of(monitor.summary(), vehicle.operation, None, None)
    projection = LifeProjection.of(monitor.summary(), spot.criteria(), exposure, exact=True)
    margin = Margins.of(projection).load()
    return partial(figures_of, LifeStatus.of(projection), projection, load_margin=margin)


@pytest.fixture(params=["sqlite", "postgresql"])
def ledger(request, tmp_path):
    sqlite = request.param == "sqlite"
    where = tmp_path / "ledger.sqlite3" if sqlite else request.getfixturevalue("postgresql").url
    with Ledger.open(where) as ledger:
        with ledger.write() as connection:
            for number, vehicle in enumerate(["bus-1", "bus-2"], start=1):
                times = {"first_contact_s": 0, "last_contact_s": 0}
                unset = {"connected": False, "risk": 0, "operation": "{}"}
                connection.execute(insert(schema.vehicles), {"id": vehicle, **times, **unset})
                settings = dict.fromkeys(["criteria", "announced", "overrides", "curves"], "{}")
                spot = {"id": number, "vehicle": vehicle, "name": SPOT[1], **settings}
                connection.execute(insert(schema.spots), spot)
        yield ledger


@pytest.fixture
def add(ledger, figures):
    """Record points at these times for `SPOT` and for a neighbour. Each peak tells its time."""

    def add(times_s, now_s=NOW_S):
        changes = [
            NewPoint(spot_id, at_s, figures(Statistics(1, max_mpa=spot_id * float(at_s))))
            for at_s in times_s
            for spot_id in (1, 2)
        ]
        with ledger.write() as connection:
            add_points(connection, changes, now_s)

    return add


def times(series):
    return [item["time"] for item in series.items]


def stored(ledger):
    with ledger.read() as connection:
        return connection.scalar(select(func.count()).select_from(schema.points))


def in_influx(influxdb):
    return sum(row["count"] for row in influxdb.query("SELECT count(hours) FROM fatigue"))


def test_a_point_has_the_figures_of_its_status(ledger, add, figures):
    status, projection = figures.args
    add([START_S])
    (item,) = HistoryStore(ledger).read(*SPOT).items

    damage = [item[f"damage_{name}"] for name in ("p05", "p50", "p95", "pa")]
    assert damage == pytest.approx(projection.summary.damage[[4, 49, 94, 4]], rel=1e-9, abs=0)
    assert item["hours"] == pytest.approx(10 / 3600)
    assert item["remaining_pa"] == pytest.approx(status.l_g - item["years"])
    assert item["remaining_p50"] == pytest.approx(item["years"] * (1 / damage[1] - 1))
    assert (item["unit"], item["l_req"], item["p_g"]) == ("years", 5, status.p_g)
    assert None not in item.values()


def test_late_repeated_and_future_times_overwrite_nothing(ledger, add, influxdb):
    add([START_S + 10, START_S + 10, START_S, 0])
    add([START_S + 5, NOW_S + DAY_S])
    add([START_S], now_s=START_S)  # The server's own clock has stepped back.
    history = HistoryStore(ledger, influxdb.url)
    history.copy()

    series = history.read(*SPOT)
    late = [START_S + 10 + ms / 1000 for ms in range(5)]
    assert series.source == "influxdb" and times(series) == [*late, NOW_S, NOW_S + 0.001]


def test_ledger_and_influxdb_give_the_last_point_of_each_step(ledger, add, influxdb):
    rng = np.random.default_rng(1)
    times_s = (START_S + np.cumsum(rng.integers(1, 9000, 300))).tolist()
    add(times_s)
    with_influx = HistoryStore(ledger, influxdb.url)
    with_influx.copy()

    for step_s in (None, 1, 600, 3600, DAY_S, 7 * DAY_S, 1e30):
        for start_s, end_s in [(None, None), (times_s[50], times_s[200]), (-1e30, 1e30)]:
            inside = [t for t in times_s if (start_s or 0) <= t <= (end_s or NOW_S)]
            expected = list({t // (step_s or 1): t for t in inside}.values())

            plain = HistoryStore(ledger).read(*SPOT, start_s, end_s, step_s)
            copied = with_influx.read(*SPOT, start_s, end_s, step_s)
            assert times(plain) == [item["stress_max_mpa"] for item in plain.items] == expected
            assert (copied.source, copied.items) == ("influxdb", plain.items)


@pytest.mark.parametrize("limit", [1, 2, 24, 99])
def test_too_many_points_widen_the_step_and_keep_the_latest(ledger, add, limit):
    times_s = [START_S + 1000 * n for n in range(100)]
    add(times_s)

    series = HistoryStore(ledger).read(*SPOT, limit=limit)

    assert limit / 6 <= len(series.items) <= limit
    assert times(series) == list({t // series.step_s: t for t in times_s}.values())


def test_a_spot_or_range_with_no_points_is_empty(ledger, add, influxdb):
    add([START_S])
    history = HistoryStore(ledger, influxdb.url)
    history.copy()
    assert history.read("bus-1", "other").items == history.read(*SPOT, START_S + 1).items == []


def test_an_outage_hides_nothing_and_is_made_up_for(ledger, add, influxdb, caplog):
    history = HistoryStore(ledger, influxdb.url)
    with running_jobs(history.jobs(thin_after_s=time.time())):
        add([START_S])
        wait_for(lambda: history.backlog() == 0)
        influxdb.kill()
        add([START_S + 1, START_S + 2])
        wait_for(lambda: "cannot be reached" in caplog.text)
        assert history.backlog() == 4 and len(history.read(*SPOT).items) == 3

        influxdb.start()
        wait_for(lambda: history.read(*SPOT).source == "influxdb")
    assert in_influx(influxdb) == 6 and caplog.text.count("cannot be reached") == 1


def test_a_crash_after_the_write_neither_loses_nor_doubles_a_point(ledger, add, influxdb):
    class AnswerLost(Influx):
        def write(self, lines):
            super().write(lines)
            raise InfluxError("no answer")

    add([START_S, START_S + 1])
    with pytest.raises(InfluxError):
        copying.copy_new(ledger, AnswerLost(influxdb.url))

    history = HistoryStore(ledger, influxdb.url)
    assert (history.copy(), history.copy(), in_influx(influxdb)) == (4, 0, 4)


@pytest.mark.parametrize("ledger", ["postgresql"], indirect=True)
def test_while_one_worker_copies_another_leaves_the_points_alone(ledger, add, influxdb):
    class Interrupted(Influx):
        def write(self, lines):
            assert HistoryStore(ledger, influxdb.url).copy() == 0
            super().write(lines)

    add([START_S])
    assert copying.copy_new(ledger, Interrupted(influxdb.url)) == in_influx(influxdb) == 2


def test_an_influxdb_that_has_lost_points_is_passed_over_until_rebuilt(ledger, add, influxdb):
    history = HistoryStore(ledger, influxdb.url)
    add(range(START_S, START_S + 1200))
    while history.copy():
        pass
    influxdb.query("DROP DATABASE fleet")
    add([START_S + DAY_S])
    history.copy()

    before = history.read(*SPOT)
    steps = []
    assert history.rebuild(lambda *step: steps.append(step)) == in_influx(influxdb) == 2402

    after = history.read(*SPOT)
    assert (before.source, after.source) == ("ledger", "influxdb")
    assert len(before.items) == 1201 and before.items == after.items
    assert steps == [(2000, 2402), (2402, 2402)]


def test_old_points_are_thinned_to_one_a_day_once_influxdb_has_them(ledger, add, influxdb):
    old = [START_S + 6 * 3600 * n for n in range(10)]
    add(old, now_s=NOW_S - 100)
    add([START_S + 5 * DAY_S, START_S + 5 * DAY_S + 1])
    history = HistoryStore(ledger, influxdb.url)

    assert history.thin(NOW_S - 50) == 0
    history.copy()
    assert (history.thin(NOW_S - 50), history.thin(NOW_S - 50)) == (20, 0)

    assert times(HistoryStore(ledger).read(*SPOT))[:-2] == [old[3], old[7], old[9]]
    assert stored(ledger) == 10
    assert times(history.read(*SPOT))[:-2] == old
    assert times(history.read(*SPOT, old[1], old[2])) == old[1:3]
    assert times(history.read(*SPOT, old[1], old[5])) == old[1:6]


def test_a_point_of_a_newer_version_is_refused():
    with pytest.raises(InputError, match="newer fleetlife"):
        unpack_figures(bytes([2, 0]))
