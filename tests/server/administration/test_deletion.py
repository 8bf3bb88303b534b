"""Exporting and deleting a vehicle, and what becomes of its series in InfluxDB."""

import io
import json
from zipfile import ZipFile

import pytest
from sqlalchemy import select

from fleetlife.protocol.messages import Outcome
from fleetlife_server.database.ownership import rows_of_vehicle
from fleetlife_server.database.schema import metadata
from fleetlife_server.history.influx import Influx, InfluxError
from fleetlife_server.history.store import HistoryStore
from fleetlife_server.ledger import Ledger
from support.ledgers import Logger, assert_holds, noise
from support.service import BUS, DAY, SPOT, on_both_databases

OF_THE_FLEET = {
    *("alert_deliveries", "alert_events", "alert_targets", "tokens", "write_checks"),
    *("fleet_changes", "fleet_entries", "stale_series"),
}


def with_a_past(fleet, name="bus"):
    bus, started_s = fleet.vehicle(name), fleet.now
    bus.drive(12, life_years=2, labels={"road": "paving"})
    bus.drive(12, name="copy", number=None, started_s=started_s)
    bus.drive(12, life_years=2)
    bus.overload(300)
    fleet.enter(f"vehicles/{name}/spots/weld/repairs", time=started_s + 0.75 * DAY)
    fleet.patch(f"vehicles/{name}/alert-rules", {"vehicle-silent": {"after": "2 days"}})
    return bus


def tables(ledger):
    with ledger.read() as connection:
        kept = (table for table in metadata.sorted_tables if table.name not in OF_THE_FLEET)
        return {table.name: set(map(repr, connection.execute(select(table)))) for table in kept}


def test_every_table_is_a_vehicles_or_the_fleets():
    assert (
        set(metadata.tables) - {table.name for table, _ in rows_of_vehicle("bus")} == OF_THE_FLEET
    )


@on_both_databases
def test_deleting_leaves_nothing_of_a_vehicle_and_all_of_the_others(fleet):
    with_a_past(fleet, "coach")
    before = tables(fleet.ledger)
    with_a_past(fleet)
    firing = fleet.get("alerts", vehicle="bus", state="firing")["items"]

    fleet.call("DELETE", BUS, {"reason": "Sold"}, status=204)

    after = tables(fleet.ledger)
    assert len(after.pop("forwardings")) == 1 and after == {key: before[key] for key in after}
    entry = fleet.get("log")["items"][0]
    assert (entry["kind"], entry["reason"], entry["details"]["vehicle"]) == (
        "deletion",
        "Sold",
        "bus",
    )
    assert fleet.get("events", after=0, follow=False).count("vehicle was deleted") == len(firing)
    fleet.call("DELETE", BUS, status=404)


@on_both_databases
def test_a_deleted_vehicles_logger_keeps_its_reports_until_it_is_readmitted(fleet):
    logger = Logger(fleet.ledger, "bsu").announce()
    report = logger.report(noise(1))
    logger.send(report)
    fleet.enter("vehicles/bsu/renaming", to="bus")
    fleet.call("DELETE", BUS)

    sent, hello = logger.send(report, logger.hello())

    assert (sent.outcome, hello.outcome) == (Outcome.ANNOUNCE, Outcome.REFUSED)
    assert "deleted" in hello.reason and fleet.get("vehicles")["items"] == []
    assert [row["id"] for row in fleet.get("deleted-vehicles")["items"]] == ["bsu", "bus"]

    fleet.enter("deleted-vehicles/bsu/readmission")
    logger.announce().send(report)
    assert_holds(fleet.ledger, [noise(1)], "bsu")


def test_a_new_vehicle_may_take_the_id_and_gets_none_of_the_old_ones_reports(fleet):
    old = Logger(fleet.ledger).announce()
    fleet.call("DELETE", BUS)

    new = Logger(fleet.ledger, name="new").announce()
    new.send(new.report(noise(1))), old.send(old.report(noise(2), "other"))

    assert_holds(fleet.ledger, [noise(1)])


@on_both_databases
def test_an_export_is_a_ledger_of_that_vehicle_alone_and_its_results(fleet, tmp_path):
    with_a_past(fleet, "coach"), with_a_past(fleet)
    fleet.post("targets", name="workshop", kind="webhook", url="https://workshop.example")
    routes = [BUS, SPOT, f"{SPOT}/history", f"{SPOT}/lives", f"{BUS}/overloads", f"{BUS}/log"]
    before = [fleet.get(route) for route in routes]

    archive = ZipFile(io.BytesIO(fleet.client.get(f"/api/v1/{BUS}/export.zip").content))

    readable = json.loads(archive.read("vehicle.json"))
    assert readable["spots"]["weld"]["lives"][-1]["assessment"] == before[1]
    with Ledger.open(archive.extract("ledger.sqlite3", tmp_path / "buyer")) as copy:
        fleet.serve(copy)
        assert [fleet.get(route) for route in routes] == before
        assert fleet.get("fleet")["vehicles"] == 1 and fleet.get("targets")["items"] == []


def series(url):
    influx = Influx(url)
    rows = influx.query('SELECT vehicle, spot, hours FROM "fatigue"')
    influx.close()
    return sorted((row["vehicle"], row["spot"], round(row["hours"])) for row in rows)


def test_influxdb_follows_with_the_points_that_the_ledger_has_thinned_out(
    fleet, influxdb, monkeypatch
):
    monkeypatch.setattr("fleetlife_server.history.stale_series.BATCH_POINTS", 2)
    url = influxdb.url
    history = HistoryStore(fleet.ledger, url)
    wrong, coach = fleet.vehicle("bsu"), fleet.vehicle("coach")
    for _ in range(3):
        wrong.drive(1), coach.drive(1)
    history.copy(), history.thin(fleet.now + DAY)

    fleet.vehicle().drive(1, name="own")
    fleet.enter("vehicles/bsu/join", into="bus")
    fleet.enter(f"{SPOT}/renaming", to="rear")
    fleet.call("DELETE", "vehicles/coach")
    new = Logger(fleet.ledger, "coach", "new").announce(fleet.now)
    new.send(new.report(noise(1), duration_s=7 * 3600), now_s=fleet.now)
    history.copy()

    expected = [("bus", "rear", hours) for hours in (1, 1, 2, 3, 4)]
    assert series(url) == [*expected, ("coach", "weld", 7)]


@pytest.mark.parametrize("final", [False, True])
def test_a_deletion_waits_for_influxdb_unless_that_cannot_delete(fleet, monkeypatch, final):
    def refuse(*_, **__):
        raise InfluxError("This feature is not implemented: DELETE", final=final)

    monkeypatch.setattr(Influx, "query", refuse)
    monkeypatch.setattr(Influx, "write", lambda _, lines: len(lines))
    history = HistoryStore(fleet.ledger, "http://127.0.0.1:1/never-reached")
    fleet.vehicle("coach").drive(1), fleet.vehicle().drive(1)
    fleet.call("DELETE", BUS)

    if final:
        assert history.copy() == 1
    else:
        with pytest.raises(InfluxError):
            history.copy()
    assert (fleet.get("log")["items"][0]["kind"] == "history-kept") == final
