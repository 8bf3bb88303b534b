"""The stored timeline is that of its drives, however and whenever they came."""

from dataclasses import replace
from random import Random

import pytest

from fleetlife.protocol.messages import Dating, SpotPart
from fleetlife.summary.codec import pack
from fleetlife.summary.usage import OdometerSpan, Usage
from fleetlife_server.ledger import timelines
from fleetlife_server.ledger.maintenance import exclude, withdraw
from support.ledgers import SIGNED, Logger, tidy
from support.service import DAY, HOUR, SPOT, on_both_databases, stress_that_uses

OPERATION = {"average_speed": "20 km/h", "duty": "8 h/day"}
HOURS_A_YEAR = 8 * 365.25


def drawn_drives(draw, now_s):
    """Days of 8 hours, with a silence, a rise and a fall: their start, damage and usage."""
    silence, rise, fall = (draw.randrange(first, first + 8) for first in (10, 36, 58))
    with_odometer, drives = draw.random() < 0.5, []
    for day in range(80):
        factor = draw.uniform(0.8, 1.25) * (1 if day < rise else 6 if day < fall else 0.5)
        read = OdometerSpan(160.0 * day, 160.0 * (day + 1))
        usage = Usage(8 * HOUR, 160, 8 * HOUR, odometer=read) if with_odometer else Usage(8 * HOUR)
        if not silence <= day < silence + 12:
            drives.append((now_s - (81 - day) * DAY, factor * 8 / HOURS_A_YEAR / 10, usage))
    return drives


def report_of(logger, started_s, used, usage):
    stress = stress_that_uses(used)
    dates = {"started_s": started_s, "dating": Dating.STATED, "last": True}
    report = logger.report(stress, f"drive-{started_s:.0f}", 0, usage.duration_s, **dates)
    summary = replace(logger.summary(stress, usage.duration_s), usage=usage, findings={})
    report.parts["weld"] = SpotPart("calibration", pack(summary))
    return report


def figures(fleet, vehicle):
    """What the fleet's list has stored, and the periods that are laid out from all drives."""
    (row,) = fleet.get(f"vehicles/{vehicle}")["spots"]
    periods = fleet.get(f"vehicles/{vehicle}/spots/weld/timeline")["items"]
    assert sum(period["damage"] for period in periods) == pytest.approx(row["life_used"], rel=1e-4)
    return [row["life_used"], row["l_g"], *(period["damage"] for period in periods)]


@on_both_databases
@pytest.mark.parametrize("seed", range(2))
def test_any_order_folding_and_exclusions_give_one_timeline(fleet, seed, monkeypatch):
    monkeypatch.setattr(timelines, "CHECKPOINT_EVERY", 8)
    draw = Random(seed)
    drives = drawn_drives(draw, fleet.now)
    kept = [drive for drive in drives if drive is not drives[45]]
    orderly, other = (
        Logger(fleet.ledger, name, operation=OPERATION).announce() for name in ("bus", "other")
    )
    orderly.send(*(report_of(orderly, *drive) for drive in kept))

    draw.shuffle(shuffled := list(drives))
    for first in range(0, len(shuffled), 7):
        other.send(*(report_of(other, *drive) for drive in shuffled[first : first + 7]))
        if first == 35:
            tidy(fleet.ledger, fleet.now + 40 * DAY)
    exclusion = exclude(fleet.ledger, "other", f"drive-{drives[45][0]:.0f}", SIGNED)
    assert figures(fleet, "other") == pytest.approx(figures(fleet, "bus"), rel=1e-4)

    withdraw(fleet.ledger, "other", exclusion.id, SIGNED)
    orderly.send(report_of(orderly, *drives[45]))
    assert figures(fleet, "other") == pytest.approx(figures(fleet, "bus"), rel=1e-4)
    kinds = {period["kind"] for period in fleet.get(f"{SPOT}/timeline")["items"]}
    assert kinds == {"measured", "estimated", "doubted"}


def test_a_fall_that_every_gauge_shows_is_a_milder_route(fleet):
    bus = fleet.vehicle(spots=("weld", "axle"))
    for life_years in [2] * 14 + [20] * 14:
        bus.drive(20, life_years)
        fleet.now += 4 * HOUR

    assert fleet.get(SPOT)["safety"]["l_g"] == pytest.approx(20 * (1 - 14 / 365.25 * 0.45), 0.02)
    assert not fleet.get("alerts", state="firing")["items"]


def test_a_gauge_that_reads_as_before_its_fall_ends_the_fault_and_not_the_doubt(fleet):
    bus = fleet.vehicle()
    for life_years, state in ((4, None), (40, "firing"), (4, "resolved")):
        for _ in range(14):
            bus.drive(20, life_years)
            fleet.now += 4 * HOUR
        assert fleet.state("sensor-fault") == state

    assert fleet.get(SPOT)["safety"]["damage"] == pytest.approx(42 / 365.25 / 4, rel=0.01)
    assert fleet.news("life-shortfall") == ["warning"] and not fleet.news("rate-rose")
