"""The list of loggers, the alert on their missing reports, and how long overloads are kept."""

from dataclasses import replace

import pytest
from msgspec import structs
from sqlalchemy import select

from fleetlife.protocol.messages import Dating, Goodbye
from fleetlife.protocol.wire import Sender, encode_up
from fleetlife_server.database.schema import overloads
from fleetlife_server.ingest import handle
from support.ledgers import Logger
from support.service import BUS, DAY, HOUR, SPOT, on_both_databases

RULE = "reports-missing"


def listed(fleet, *keys, **filters):
    return [tuple(each[key] for key in keys) for each in fleet.get("loggers", **filters)["items"]]


def say_clock(fleet, vehicle, error_s):
    sender = replace(Sender(vehicle.logger.vehicle, "logger", 1), clock_error_s=error_s)
    handle(fleet.ledger, encode_up(sender, vehicle.logger.hello()), fleet.now)


@on_both_databases
def test_each_logger_is_listed_with_its_version_contact_clock_and_missing_reports(fleet):
    bus, van, truck = (fleet.vehicle(name) for name in ("bus", "van", "truck"))
    bus.drive(1)
    bus.record(1), bus.record(1)
    bus.drive(1)
    van.drive(0.1, dating=Dating.CORRECTED)
    van.logger.send(Goodbye(1), now_s=fleet.now)
    say_clock(fleet, truck, -7200)
    spare = Logger(fleet.ledger, "bus", "spare")
    spare.send(structs.replace(spare.hello(), software="fleetlife 9", live=False), now_s=fleet.now)

    keys = "vehicle", "logger", "software", "live", "online", "clock", "clock_error_s"
    assert listed(fleet, *keys, "missing_reports") == [
        ("bus", "logger", "test", True, True, "right", None, 2),
        ("bus", "spare", "fleetlife 9", False, True, "unchecked", None, 0),
        ("truck", "logger", "test", None, True, "wrong", -7200, 0),
        ("van", "logger", "test", True, False, "wrong", None, 0),
    ]
    ((contact, since),) = listed(fleet, "last_contact", "missing_since", missing=True)
    assert contact == since == "2026-09-21T18:13:20Z"
    assert listed(fleet, "vehicle", clock="wrong") == [("truck",), ("van",)]
    assert listed(fleet, "logger", software="fleetlife 9", vehicle="bus") == [("spare",)]

    first = fleet.get("loggers", limit=1)
    assert listed(fleet, "logger", cursor=first["next"], limit=2) == [("spare",), ("logger",)]
    fleet.now += HOUR
    say_clock(fleet, truck, 1)
    assert listed(fleet, "online", "clock")[1:3] == [(False, "unchecked"), (True, "right")]


@on_both_databases
def test_reports_that_stay_missing_raise_an_alert_until_they_come(fleet):
    bus = fleet.vehicle()
    bus.drive(1)
    late = [bus.record(1) for _ in range(3)]
    bus.drive(1)
    fleet.wait(0.9 * DAY)
    bus.send(late[1])  # What is left of the gap is no younger for that.
    assert fleet.state(RULE) is None

    fleet.wait(0.1 * DAY + 1)
    assert (fleet.state(RULE), fleet.alert(RULE)["value"]) == ("firing", 2)
    assert "data-missing" in {warning["code"] for warning in fleet.get(SPOT)["warnings"]}

    bus.send(late[0], late[2])
    assert fleet.state(RULE) == "resolved" and listed(fleet, "vehicle", missing=True) == []


def test_an_accepted_loss_ends_the_alert_and_only_a_further_one_that_stays_raises_it(fleet):
    bus = fleet.vehicle()
    bus.record(1)
    bus.drive(1)
    fleet.wait(2 * DAY)
    fleet.patch(f"{BUS}/alert-rules", {RULE: {"allowed": 1}})
    assert fleet.state(RULE) == "resolved"

    bus.record(1)
    bus.drive(1)
    assert fleet.state(RULE) == "resolved"
    fleet.wait(DAY + 1)
    assert fleet.news(RULE) == ["warning", "resolved", "warning"]


def test_neither_a_replay_nor_a_logger_under_a_new_name_misses_anything(fleet):
    replay, bus = fleet.vehicle("van"), fleet.vehicle()
    replay.record(1, number=None)
    replay.drive(1, number=None)

    under_the_old_name = bus.record(1)
    bus.logger.name = "renamed"
    bus.drive(1)
    assert listed(fleet, "logger", missing=True) == [("renamed",)]
    bus.logger.name = "logger"
    bus.send(under_the_old_name)

    fleet.wait(2 * DAY)
    assert listed(fleet, "logger", missing=True) == [] and fleet.news(RULE) == []


@on_both_databases
def test_overloads_stay_and_the_newest_and_highest_keep_their_signal(fleet, monkeypatch):
    monkeypatch.setattr("fleetlife_server.ingest.reports.MAX_OVERLOADS_LISTED", 3)
    monkeypatch.setattr("fleetlife_server.ingest.reports.HIGHEST_TRACES_KEPT", 2)
    bus, van, peaks = (
        fleet.vehicle(),
        fleet.vehicle("van"),
        [200, -400, 210, 300, 220, 230, 240, 250],
    )
    van.overload(190)
    for peak in peaks:
        bus.overload(peak)

    with fleet.ledger.read() as connection:
        rows = connection.execute(select(overloads).order_by(overloads.c.id)).all()
    assert [row.peak_mpa for row in rows] == [190, *peaks]
    assert [row.peak_mpa for row in rows if row.trace_mpa] == [190, -400, 300, 230, 240, 250]
    assert len(fleet.get(f"{BUS}/overloads")["items"]) == len(peaks)
    assert fleet.alert("overload")["value"] == pytest.approx(400)
