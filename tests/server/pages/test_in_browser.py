"""The dashboard in real Chromium. Every test also fails on a console error or outside request."""

import re

import pytest
from playwright.sync_api import expect

from fleetlife.formatting import life_text
from fleetlife_server.access.tokens import Role, make_token, revoke_token
from support.browser import PHONE, drawn_charts, forgive, scrolls_sideways
from support.service import DAY, HOURS_A_YEAR, SPOT, stress_that_uses

HOSTILE = "<img src=x onerror=\"console.error('ran')\">"
SPOT_CHARTS = {"fldf", "projection", "load", "matrix", "amplitudes", "curve"}


@pytest.fixture
def bus(fleet):
    """It lasts 3.6 of its required 5 years, and the coach beside it 50."""
    fleet.vehicle("coach").drive(20)
    bus = fleet.vehicle()
    bus.drive(20, life_years=3.6)
    return bus


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def test_from_the_fleet_to_a_vehicle_and_a_what_if(page, site, fleet, bus):
    page.goto(site)
    expect(page.locator("h1")).to_have_text("1 of 2 vehicles needs attention")
    assert drawn_charts(page) == ["forecast-chart"]

    page.locator("#vehicle-bus").click()
    expect(page.locator(".sentence")).to_contain_text("Falls short of the required 5 years")
    assert page.url == f"{site}/{SPOT}"
    assert set(drawn_charts(page)) >= SPOT_CHARTS
    for label in (r"Lg\W* = 3.60 years", r"Lreq\W* = 5 years", r"Pa\W* = 5 %", r"Pg\W* = 16.5 %"):
        assert re.search(label, page.locator("#fldf").text_content().replace("\u200b", ""))

    page.get_by_label("Required life").fill("3")
    page.keyboard.press("Enter")
    answer = page.locator("#what-if-answer")
    expect(answer).to_contain_text(re.compile(r"Verdict\s*Short of life\s*Not yet assured"))
    expect(page.locator("#fldf .legendtext")).to_have_text(["Today", "What if", "What if, assured"])
    assert page.url.endswith("?required_life=3")
    assert fleet.get(SPOT)["safety"]["l_req"] == 5

    page.get_by_label("Required life").fill("3 parsecs")
    button(page, "Redraw").click()
    expect(answer).to_contain_text("parsecs")
    expect(page.locator("#fldf .legendtext")).to_have_text(["As measured", "Assured"])


def test_a_weld_class_is_chosen_in_the_what_if(page, site, fleet, bus):
    page.goto(f"{site}/{SPOT}")
    page.get_by_label("Curve or weld class").select_option("EN 1993-1-9 71")
    button(page, "Redraw").click()

    curve = {"kind": "weld-class", "code": "EN 1993-1-9", "class": "71"}
    l_g = fleet.post(f"{SPOT}/what-if", curve=curve)["safety"]["l_g"]
    expect(page.locator("#what-if-answer")).to_contain_text(life_text(l_g, "years"))


def test_an_inspection_takes_a_probability_of_detection(page, site, fleet, bus):
    bus.drive(4 * 7305, life_years=3.6)
    fleet.now += 60
    page.goto(f"{site}/{SPOT}")
    button(page, "Record inspection").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("No crack").check()
    dialog.get_by_label("finds a crack").fill("82,5")
    dialog.locator("textarea").fill("By eye")
    button(dialog, "Record").click()

    expect(page.locator(".verdict")).to_contain_text(re.compile(r"detection of 82.5\s%"))
    expect(page.locator(".verdict")).to_contain_text("the next inspection is due by")


def test_an_alert_is_acknowledged_silenced_and_heard_again(page, site, fleet, bus):
    page.clock.set_system_time(fleet.now)
    page.goto(f"{site}/alerts")

    button(page, "Acknowledge").click()
    expect(page.locator("main")).to_contain_text("Acknowledged")
    assert fleet.alert("life-shortfall")["acknowledged_by"] == "local user"

    button(page, "Silence…").click()
    button(page.get_by_role("dialog"), "Silence").click()
    expect(page.locator("main")).to_contain_text("Silenced until 30 Sep 2026")

    button(page, "Lift the silence").click()
    expect(button(page, "Silence…")).to_be_visible()
    assert fleet.alert("life-shortfall")["silenced_until"] is None


def test_the_workshop_excludes_inspects_repairs_and_takes_back(page, site, fleet, bus):
    bus.drive(20, life_years=0.5, labels={"road": HOSTILE})
    fleet.wait(DAY)
    page.goto(f"{site}/{SPOT}")
    dialog, verdict = page.get_by_role("dialog"), page.locator(".verdict")
    expect(page.locator("#drives")).to_contain_text(HOSTILE)
    expect(page.locator("#labels")).to_contain_text(HOSTILE)

    def enter(opener, action, choice=None):
        fleet.now += 60
        button(page, opener).first.click()
        if choice:
            dialog.get_by_label(choice, exact=True).check()
        dialog.locator("textarea").fill(HOSTILE)
        button(dialog, action).dblclick()
        expect(dialog).to_have_count(0)

    enter("Exclude…", "Exclude")
    expect(verdict).to_contain_text("3.60 years")
    enter("Record inspection", "Record", "A crack")
    expect(verdict).to_contain_text("An inspection found a crack")
    enter("Take back…", "Take back")
    expect(verdict).to_contain_text("Falls short")
    enter("Record repair", "Record", "Replaced")
    expect(verdict).to_contain_text("No verdict yet")
    expect(page.locator("#log li .text")).to_have_text([HOSTILE] * 4)


def test_an_uploaded_drive_is_assessed_and_not_stored(page, site, fleet, bus, tmp_path):
    stress_mpa = stress_that_uses(160 / 3600 / HOURS_A_YEAR / 12)
    drive = tmp_path / f"{HOSTILE}.csv"
    drive.write_text("Front [MPa]\n" + "\n".join(map(str, stress_mpa)))
    page.goto(f"{site}/{SPOT}/upload")
    page.get_by_label("Recording").set_input_files(drive)
    page.get_by_label("Sample rate").fill("1")

    page.get_by_label("Channel").fill("Rear")
    button(page, "Assess").click()
    expect(page.locator("form .problem")).to_contain_text("Front")
    forgive(page, "422")

    page.evaluate(
        """() => new MutationObserver((changes) => changes.forEach(({ addedNodes }) =>
            addedNodes.forEach((node) => (window.told += node.textContent)))
        ).observe(document.querySelector("form [role=status]"), { childList: true })"""
    )
    page.get_by_label("Channel").fill("Front")
    button(page, "Assess").click()
    result = page.locator("#upload-result")
    expect(result.locator(".verdict")).to_contain_text("12.0 years")
    expect(result.locator("h2")).to_have_text(drive.name)
    assert "Sending: 100 %" in page.evaluate("() => window.told")
    assert set(drawn_charts(page)) == {f"upload-{name}" for name in SPOT_CHARTS}
    assert fleet.get(SPOT)["usage"]["hours"] == pytest.approx(20)


def test_pages_follow_the_reports_and_keep_what_is_being_typed(page, site, fleet):
    page.goto(site)
    expect(page.locator("h1")).to_have_text("Connect your first vehicle")

    bus = fleet.vehicle(group=HOSTILE)
    bus.drive(20)
    fleet.vehicle("coach").drive(20)
    expect(page.locator("h1")).to_have_text("2 vehicles, no open alert")
    expect(page.get_by_label("Group").locator("option").last).to_have_text(HOSTILE)

    assert drawn_charts(page) == ["forecast-chart"]
    search = page.get_by_label("Search vehicles")
    search.fill("bu")
    expect(page.locator(".vehicles tbody tr")).to_have_count(1)
    bus.drive(20, life_years=1)
    expect(page.locator("#vehicle-bus")).to_contain_text("Short of life")
    expect(search).to_have_value("bu")
    expect(search).to_be_focused()


def test_a_page_that_has_lost_its_server_says_so(page, site, bus):
    page.goto(f"{site}/alerts")
    page.route("**/alerts", lambda route: route.abort())
    expect(page.get_by_text("Not up to date.")).to_be_visible()
    expect(page.locator("#live")).to_be_hidden()

    page.unroute("**/alerts")
    expect(page.get_by_text("Not up to date.")).to_be_hidden()
    forgive(page, "ERR_FAILED")


def test_signing_in_by_keyboard_and_losing_the_token(page, site, fleet, bus):
    token = make_token(fleet.ledger, "night-shift", Role.OPERATOR, fleet.now)
    page.goto(f"{site}/alerts")
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.get_by_role("alert")).to_contain_text("not known")
    forgive(page, "401")

    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    page.wait_for_url(f"{site}/alerts")
    assert page.evaluate("() => document.cookie") == ""
    # The link that skips to the content, then three tabs, the vehicle's link and the button.
    for key in ("Tab", "Enter", *["Tab"] * 5, "Enter"):
        page.keyboard.press(key)
    expect(page.locator("main")).to_contain_text("by night-shift")

    revoke_token(fleet.ledger, "night-shift", fleet.now)
    expect(page.locator("h1")).to_have_text("Sign in")


def test_every_page_fits_a_phone_and_charts_turn_dark(page, site, fleet):
    name, spot = "v" * 60, "s" * 60
    fleet.vehicle(name, spots=[spot], group="g" * 60).drive(20, 3.6, labels={"road": "r" * 60})
    here = f"/vehicles/{name}/spots/{spot}"
    page.set_viewport_size(PHONE)

    for address in (
        "/",
        "/alerts",
        "/loggers",
        f"{here}/drives",
        f"{here}/upload",
        f"{here}?s_n=0.1",
    ):
        page.goto(site + address)
        assert not scrolls_sideways(page), address

    page.emulate_media(color_scheme="dark")
    expect(page.locator("#fldf .main-svg").first).to_have_css("background-color", "rgb(25, 29, 35)")
    expect(page.locator("#fldf-card")).to_have_css("background-color", "rgb(25, 29, 35)")


def test_the_bar_fits_a_phone_with_its_button_to_sign_out(fleet, site, page):
    token = make_token(fleet.ledger, "workshop", Role.READ, fleet.now)
    page.set_viewport_size(PHONE)
    page.goto(f"{site}/loggers")
    page.locator("input[name=token]").fill(token)
    page.keyboard.press("Enter")

    expect(page.get_by_role("button", name="Sign out")).to_be_in_viewport(ratio=1)
    assert not scrolls_sideways(page)
