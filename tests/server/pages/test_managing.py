"""Running a fleet from the dashboard, in real Chromium."""

import json
from zipfile import ZipFile

import pytest
from playwright.sync_api import expect

from fleetlife.protocol.messages import Dating, Outcome
from fleetlife_server.access.tokens import Role, make_token
from fleetlife_server.alerts.delivery.transport import Reply
from fleetlife_server.ledger import Ledger
from support import plain
from support.browser import PHONE, forgive
from support.ledgers import CURVE, Logger, assert_holds, noise
from support.service import BUS, SPOT, on_both_databases

PIECES = [noise(seed) for seed in range(6)]
WEAKER = CURVE | {"sigma_f": "600 MPa"}


def do(page, opener, action, **fields):
    """Fill in a dialog and send it, and wait until it is done with."""
    page.get_by_role("button", name=opener, exact=True).click()
    dialog = page.get_by_role("dialog")
    for label, text in fields.items():
        dialog.get_by_label(label.replace("_", " ")).fill(text)
    if dialog.get_by_label("Reason").count():
        dialog.get_by_label("Reason").fill("for the test")
    dialog.get_by_role("button", name=action, exact=True).click()
    expect(page.get_by_role("dialog")).to_have_count(0)


def drive(fleet, logger, day):
    fleet.now += 600
    keys = {"started_s": fleet.now - 300, "number": day, "dating": Dating.CHECKED, "last": True}
    report = logger.report(PIECES[day], f"d{day}", **keys)
    return report, logger.send(report, now_s=fleet.now)[0]


def assert_used(fleet, vehicle, days):
    """The life used under the weaker curve is that of these days end to end, counted plainly."""
    cycles = plain.count([sample for day in days for sample in PIECES[day]])
    (row,) = fleet.get(f"vehicles/{vehicle}")["spots"]
    assert row["life_used"] == pytest.approx(plain.morrow_damage(cycles, 0.05, 600), rel=1e-4)
    assert row["hours"] == pytest.approx(len(days) / 12)


@on_both_databases
def test_one_vehicle_from_a_mistyped_id_to_its_deletion(page, site, fleet, tmp_path):
    keys = {"group": "north", "curves": {"weaker": WEAKER}, "required_life": "100 h"}
    typo, right, coach = (
        Logger(fleet.ledger, v, f"of-{v}", **keys) for v in ("bsu", "bus", "coach")
    )
    other = Logger(fleet.ledger, "van", group="south").announce()
    drive(fleet, other, 0), drive(fleet, coach.announce(), 0)

    # Connected under a wrong id, and joined.
    first, _ = drive(fleet, typo.announce(), 1)
    drive(fleet, right.announce(), 2)
    page.goto(site)
    page.locator("#vehicle-bsu").click()
    page.get_by_role("main").get_by_role("link", name="Manage").click()
    do(page, "Join…", "Join", The_right_vehicle="bus")
    expect(page.locator("#log")).to_contain_text("From bsu to bus")
    drive(fleet, typo, 3)
    assert_holds(fleet.ledger, PIECES[1:4])

    # Given a new curve with its group.
    page.goto(f"{site}/manage")
    page.get_by_label("Group").select_option("north")
    page.get_by_label("Curve or weld class").select_option(label="weaker")
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#progress")).to_contain_text("Done: 2 of 2 spots")
    assert_holds(fleet.ledger, PIECES[1:4])
    do(page, "Apply…", "Apply")
    expect(page.locator("h1")).to_have_text("Change 2")
    expect(page.locator("#progress")).to_contain_text("Done: 2 of 2 spots")
    assert_used(fleet, "bus", [1, 2, 3]), assert_used(fleet, "coach", [0])
    assert_holds(fleet.ledger, PIECES[:1], "van")

    # Its axle is moved.
    page.goto(f"{site}/{SPOT}/manage")
    do(page, "Move to another vehicle…", "Move", To_the_vehicle="coach")
    drive(fleet, coach, 4), drive(fleet, right, 5)
    assert_used(fleet, "coach", [1, 2, 3, 4]), assert_used(fleet, "bus", [5])
    assert "on another vehicle" in fleet.client.get("/vehicles/coach/spots/weld").text

    # Sold, and exported.
    page.get_by_role("link", name="Manage bus").click()
    do(page, "Retire…", "Retire")
    expect(page.locator("#vehicle")).to_contain_text("Retired on")
    assert {row["id"] for row in fleet.get("vehicles")["items"]} == {"coach", "van"}
    assert_used(fleet, "bus", [5])
    with page.expect_download() as download:
        page.get_by_role("link", name="Export").click()
    archive = ZipFile(download.value.path())
    lives = json.loads(archive.read("vehicle.json"))["spots"]["weld"]["lives"]
    assert [sum(p["hours"] for p in life["timeline"]) * 12 for life in lives] == pytest.approx(
        [3, 1]
    )

    # Deleted.
    do(page, "Delete…", "Delete for good", Type_its_id="bus")
    expect(page.locator("#log li").first).to_contain_text("Vehicle deleted")
    assert typo.send(first, typo.hello())[1].outcome is Outcome.REFUSED
    for vehicle in ("bus", "bsu"):
        fleet.call("GET", f"vehicles/{vehicle}", status=404)
    assert_used(fleet, "coach", [1, 2, 3, 4])
    assert_holds(fleet.ledger, PIECES[:1], "van")

    with Ledger.open(archive.extract("ledger.sqlite3", tmp_path / "buyer")) as bought:
        fleet.serve(bought)
        assert_used(fleet, "bus", [5])


def test_a_spots_settings_and_a_vehicles_are_set_and_unset(page, site, fleet):
    fleet.vehicle().drive(20)
    page.goto(f"{site}/{SPOT}/manage")
    apply = page.get_by_role("button", name="Apply")

    page.get_by_label("Curve or weld class").select_option(label="IIW: 71")
    page.get_by_label("Thickness").fill("40 mm")
    page.get_by_label("Critical damage").fill("0,5")
    page.get_by_label("Reason").first.fill("By the code")
    apply.click()
    expect(page.locator("#in-force")).to_contain_text("class = 71")
    page.get_by_label("Curve or weld class").select_option(label="IIW: 80")
    page.get_by_label("Reason").first.fill("Toes ground")
    apply.click()
    expect(page.locator("#in-force")).to_contain_text("class = 80")
    in_force = fleet.get(f"{SPOT}/settings")["in_force"]
    assert (in_force["curve"]["thickness"], in_force["critical_damage"]) == ("40 mm", 0.5)

    page.get_by_role("button", name="Use the agent's…").first.click()
    page.get_by_role("dialog").get_by_label("Reason").fill("Back to the tests")
    page.get_by_role("button", name="Go back").click()
    expect(page.locator("#in-force")).to_contain_text("basquin")
    assert fleet.get(f"{SPOT}/settings")["set_here"] == {"critical_damage": 0.5}

    forgive(page, "422")
    page.get_by_label("Required life").fill("8")
    page.get_by_label("Reason").first.fill("No unit")
    apply.click()
    expect(page.locator("#settings .problem")).to_contain_text("required_life")

    do(page, "Rename…", "Rename", New_name="Träger")
    expect(page.locator("h1")).to_have_text("bus, Träger")
    page.get_by_role("link", name="Manage bus").click()
    do(page, "Set group or duty…", "Set", Group="north & east", Duty="10 h/day")
    assert fleet.get(BUS)["set_here"] == {"group": "north & east", "duty": "10 h/day"}


def test_alert_rules_are_set_and_a_target_is_added_tested_and_removed(page, site, fleet):
    fleet.vehicle()
    page.set_viewport_size(PHONE)
    page.goto(f"{site}/{BUS}/alert-rules")
    row, dialog = page.locator("#rule-damage-surge"), page.get_by_role("dialog")

    for factor, shown in (("4", {"damage-surge": {"factor": 4}}), ("", {})):
        row.get_by_role("button").click()
        dialog.get_by_label("Times the usual rate").fill(factor)
        dialog.get_by_label("Reason").fill("A quarry")
        dialog.get_by_role("button", name="Set").click()
        expect(row).to_contain_text(f"usual rate: {factor or 10}")
        assert fleet.get(f"{BUS}/alert-rules")["set_here"] == shown
    assert fleet.get(f"{BUS}/log")["items"][0]["reason"] == "A quarry"

    page.goto(f"{site}/targets")
    do(page, "Add a target…", "Add", Name="workshop", Address="https://workshop.example/hook")
    expect(page.locator("#secret")).to_contain_text("whsec_")
    page.get_by_role("button", name="Test").click()
    expect(page.locator("#toast")).to_have_text("The test message arrived")
    fleet.transport.reply = Reply(404)
    page.get_by_role("button", name="Test").click()
    expect(page.locator("#toast")).to_contain_text("Not delivered")
    assert not page.evaluate("() => document.documentElement.scrollWidth > innerWidth")
    do(page, "Remove…", "Remove")
    assert [entry["kind"] for entry in fleet.get("log")["items"]] == [
        "target-removed",
        "target-added",
    ]


@pytest.mark.parametrize("role", [Role.READ, Role.OPERATOR])
def test_a_page_offers_only_what_the_role_may_do(fleet, role):
    fleet.vehicle(spots=["weld", "hitch"]).drive(1)
    fleet.patch(SPOT, {"retired": True, "required_life": "8 years"})
    fleet.patch("spots?dry_run=true", {"required_life": "99 years"})
    fleet.patch(f"{SPOT}/alert-rules", {"overload": {"enabled": False}})
    token = make_token(fleet.ledger, "someone", role, fleet.now)
    fleet.client.headers["Authorization"] = f"Bearer {token}"

    for path in ("manage", "changes/1", "alert-rules", f"{BUS}/manage", f"{SPOT}/manage", SPOT):
        answer = fleet.client.get(f"/{path}")
        main = answer.text.partition("<main")[2].partition("</main>")[0]
        assert answer.status_code == 200 and "Delete" not in main and "/targets" not in main
        assert ("data-url" in main) == (role is Role.OPERATOR), path
