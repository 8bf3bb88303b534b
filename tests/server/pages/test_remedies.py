"""Each warning of the timeline has a button on the spot's page, and that button settles it."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect

from fleetlife.summary.usage import OdometerSpan, Usage
from support.browser import drawn_charts
from support.ledgers import Logger
from support.service import DAY, HOUR, SPOT


def drive_days(fleet, bus, lives_years):
    for life_years in lives_years:
        bus.drive(20, life_years)
        fleet.now += 4 * HOUR


def laid_up(fleet):
    drive_days(fleet, bus := fleet.vehicle(), [4] * 8)
    fleet.now += 60 * DAY
    drive_days(fleet, bus, [4] * 8)


def milder_route(fleet):
    drive_days(fleet, fleet.vehicle(), [4] * 12 + [40] * 12)


def harsher_route(fleet):
    drive_days(fleet, fleet.vehicle(), [40] * 12 + [4] * 12)


def eased_by_the_logger(fleet):
    drive_days(fleet, fleet.vehicle(), [4])
    Logger(fleet.ledger, required_life="2 years").announce(fleet.now)


def second_hand(fleet):
    bus = fleet.vehicle()
    counted = bus.logger.summary
    usage = Usage(HOUR, 20, HOUR, odometer=OdometerSpan(380_000, 380_020))
    bus.logger.summary = lambda *arguments: replace(counted(*arguments), usage=usage)
    bus.drive(1)


def overworked(fleet):
    drive_days(fleet, fleet.vehicle(operation={"duty": "8 h/day"}), [4] * 10)


@pytest.mark.parametrize(
    ("story", "code", "text", "kinds"),
    [
        (laid_up, "service-not-logged", "Record a standstill", ["Measured", "Standstill"]),
        (milder_route, "rate-fell", "Record a change of service", ["Measured", "Change"]),
        (harsher_route, "rate-rose", "Record a change of service", ["Measured", "Change"]),
        (eased_by_the_logger, "settings-changed", "Confirm the change", ["Measured", "Change"]),
        (
            second_hand,
            "prior-use-missing",
            "Set the prior use",
            ["Measured", "Estimated", "Change"],
        ),
        (overworked, "duty-contradicted", "Correct the duty", ["Measured"]),
    ],
)
def test_the_button_settles_its_warning(page, site, fleet, story, code, text, kinds):
    story(fleet)
    assert code in {warning["code"] for warning in fleet.get(SPOT)["warnings"]}
    page.goto(f"{site}/{SPOT}")
    button = page.locator("#warnings").get_by_role("button", name=text)
    button.click()
    page.get_by_role("dialog").locator("textarea").fill("From the depot's book")
    page.get_by_role("dialog").locator("button.primary").click()

    expect(button).to_have_count(0)
    assert code not in {warning["code"] for warning in fleet.get(SPOT)["warnings"]}
    assert "timeline" in drawn_charts(page)
    expect(page.locator("#timeline .legendtext")).to_contain_text(kinds)
    expect(page.locator("#log")).to_contain_text("From the depot's book")


def test_an_unsigned_change_ends_no_alert_until_it_is_confirmed(fleet):
    eased_by_the_logger(fleet)
    assert fleet.get(SPOT)["safety"]["reliable"] and fleet.state("life-shortfall") == "firing"

    (entry,) = fleet.get("vehicles/bus/log")["items"]
    fleet.enter(f"vehicles/bus/log/{entry['id']}/confirmation")
    assert fleet.state("life-shortfall") == "resolved"
