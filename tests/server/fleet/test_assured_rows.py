"""The fleet's rows say what a spot's assessment says, from a total that has no spectrum."""

import numpy as np
import pytest
from sqlalchemy import select

from fleetlife.life.uncertainty import damaging_amplitude_mpa
from fleetlife_server.database.schema import lives
from fleetlife_server.ledger.snapshot import read_spot
from support.methods import TESTED_WELD, judged
from support.service import BUS, DAY, SPOT, on_both_databases


def sine(amplitude_mpa, cycles=500):
    return amplitude_mpa * np.tile([1.0, 0.0, -1.0, 0.0], cycles)


@on_both_databases
def test_a_life_becomes_assured_as_days_agree_and_is_no_longer_when_they_differ(fleet):
    bus, seen = fleet.vehicle(required_life="20000 h"), []
    assert fleet.get(BUS)["assured"] is None
    for hours, amplitude_mpa in [(0.1, 5), (10, 14), (10, 14), (10, 14), (10, 20), (10, 60)]:
        bus.drive(hours, stress_mpa=sine(amplitude_mpa, round(200 * hours)))
        fleet.wait(DAY - hours * 3600)
        (row,), assured = fleet.get("vehicles")["items"], fleet.get(SPOT)["assured"]
        assert row["assured"] is row["worst"]["assured"] is assured["reliable"]
        seen.append((row["verdict"], row["assured"]))

    assert seen[3:] == [("reliable", True), ("reliable", False), ("short", False)]
    assert fleet.call("GET", "spots.csv").splitlines()[0].endswith(",assured")


def test_the_server_assures_what_the_same_drives_do_offline(fleet):
    bus = fleet.vehicle(curve=TESTED_WELD)
    for amplitude_mpa in (10, 14, 9, 12):
        bus.drive(20, stress_mpa=sine(amplitude_mpa))
        fleet.wait(DAY / 6)

    held = read_spot(fleet.ledger, "bus", "weld")
    offline = judged(held.summary, bus.logger.operation, drives=held.figures, curve=TESTED_WELD)
    assert fleet.get(SPOT)["assured"]["l_g"] == pytest.approx(offline.assured.l_g, rel=1e-3)


def test_the_damaging_amplitude_follows_a_new_load_within_the_drive(fleet):
    logger = fleet.vehicle(curve=TESTED_WELD).logger
    for report in logger.drive([sine(30, 2), *[sine(8, 500)] * 12])[:-1]:
        logger.send(report, now_s=fleet.now)

    with fleet.ledger.read() as connection:
        stored_mpa = connection.scalar(select(lives.c.damaging_mpa))
    true_mpa = damaging_amplitude_mpa(read_spot(fleet.ledger, "bus", "weld").summary)
    assert true_mpa < 10 and stored_mpa == pytest.approx(true_mpa, rel=0.02)


def test_a_crack_takes_the_assurance_away(fleet):
    fleet.vehicle().drive(20, life_years=500)
    assert fleet.get(BUS)["assured"] is True
    fleet.enter(f"{SPOT}/inspections", crack=True)
    assert fleet.get(BUS)["assured"] is fleet.get(SPOT)["assured"]["reliable"] is False


def test_one_large_cycle_within_a_drive_takes_the_assurance_away_at_once(fleet):
    bus = fleet.vehicle(required_life="200 h")
    *usual, large, _ = bus.logger.drive([*[sine(10)] * 25, sine(55, 2), sine(10)])
    bus.send(*usual[:-1])
    bus.send(usual[-1])
    assert fleet.get(BUS)["assured"] is True

    l_g = 0.6 * fleet.get(SPOT)["safety"]["l_g"]
    fleet.patch(SPOT, {"required_life": f"{l_g} h"})
    assert fleet.get(BUS)["assured"] is True
    bus.send(large)
    assert (fleet.get(BUS)["verdict"], fleet.get(BUS)["assured"]) == ("reliable", False)
