import pytest

from support.html import Document
from support.methods import weld_class
from support.service import DAY, SPOT

PAGE = f"/{SPOT}"


@pytest.fixture
def bus(fleet):
    bus = fleet.vehicle()
    bus.drive(20, life_years=3.6)
    return bus


def test_a_vehicle_opens_on_its_worst_spot(fleet):
    fleet.vehicle(spots=["axle", "door", "weld"]).drive(20)
    fleet.patch("vehicles/bus/spots/door", {"required_life": "80 years"})
    assert fleet.client.get("/vehicles/bus").url.path == "/vehicles/bus/spots/door"


def test_a_spot_with_no_report_has_no_verdict_and_a_report(fleet, read):
    fleet.vehicle()
    assert "There is no verdict yet" in read(PAGE).text
    assert "No drive has been reported" in read(f"{PAGE}/drives").text
    assert "There is no verdict yet" in read(f"{PAGE}/report").text


def test_the_history_ends_at_the_damage_that_the_api_gives(fleet, bus, read):
    for _ in range(3):
        fleet.wait(DAY)
        bus.drive(20, life_years=3.6)
    median = read(PAGE).chart("history")["data"][0]["y"]
    today = fleet.get(SPOT)["damage"][49]
    assert median == pytest.approx([today * share for share in (0.25, 0.5, 0.75, 1)], rel=1e-3)


def test_an_overload_shows_its_trace(bus, read):
    bus.overload(200)
    page = read(PAGE)
    assert "Overload of 200 MPa" in page.text
    (trace,) = page.chart("overload-1")["data"]
    assert (trace["x"], trace["y"]) == ([-0.0025, 0, 0.0025], [None, 200, 0])


def test_an_overload_shows_its_position(bus, read):
    bus.overload(200, position=(0.0, -78.5))
    bus.overload(210)
    assert read(PAGE).text.count("· position") == 1
    assert "· position 0.00000, -78.50000" in read(PAGE).text


def test_the_report_tells_of_an_open_overload(bus, read):
    bus.overload(200)
    assert "reached 200 MPa" in read(f"{PAGE}/report").text


def test_drives_are_listed_newest_or_harshest_first(bus, read):
    bus.drive(1, life_years=1)
    bus.drive(20, life_years=50)
    assert read(f"{PAGE}/drives").ids("drive-") == ["drive-3", "drive-2", "drive-1"]
    for page in (read(PAGE), read(f"{PAGE}/drives", order="harshest")):
        assert page.ids("drive-") == ["drive-2", "drive-1", "drive-3"]


def test_a_sound_inspection_is_shown_beside_the_verdict(fleet, bus, read):
    fleet.enter(f"{SPOT}/inspections", crack=False)
    assert "No crack was found on 22 Sep 2026" in read(PAGE).text


def test_a_second_account_of_the_same_time_is_offered_for_settling(fleet, bus, read):
    fleet.now -= 20 * 3600
    clone = fleet.vehicle()
    clone.logger.name = "clone"
    clone.logger.announce(fleet.now)
    clone.drive(20, name="again")
    page = read(PAGE)
    assert "Kept aside, not counted" in page.text
    (address,) = page.values("data-url", **{"data-dialog": "settlement"})
    fleet.enter(address.removeprefix("/api/v1/"), count=True)
    assert "Kept aside, not counted" not in read(PAGE).text


@pytest.mark.parametrize(
    ("fields", "question"),
    [
        ({"allowed_probability": "1"}, {"allowed_probability": "1 %"}),
        ({"required_life": "900000 km"}, {"required_life": "900000 km"}),
        ({"s_n": "0,1", "future_load": ""}, {"curve.s_n": 0.1}),
        ({"future_load": "82,5"}, {"future_load": 0.825}),
        ({"mean_stress": "swt"}, {"mean_stress": "swt"}),
        (
            {"weld_class": "EN 1993-1-9 36", "thickness": "40,5", "s_n": "0.3"},
            {"curve": weld_class("EN 1993-1-9", 36, thickness="40.5 mm", s_n=0.3)},
        ),
    ],
)
def test_a_what_if_draws_the_apis_answer_beside_today(fleet, bus, read, fields, question):
    answer = fleet.call("POST", f"{SPOT}/what-if", question)
    unit = answer["safety"]["unit"]
    today, what_if = read(PAGE, **fields).chart("fldf")["data"][:2]
    assert today["x"] == pytest.approx(fleet.get(SPOT)["life"][unit], rel=1e-4)
    assert what_if["x"] == pytest.approx(answer["life"][unit], rel=1e-4)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"s_n": "wide"}, "the scatter must be a number"),
        ({"s_n": "nan"}, "s_n"),
        ({"thickness": "30"}, "a thickness needs a weld class"),
        ({"weld_class": "IIW 70"}, "IIW has no class"),
        ({"allowed_probability": "250"}, "allowed_probability"),
        ({"future_load": "-5"}, "future_load"),
        ({"mean_stress": "goodman"}, "ultimate_strength"),
    ],
)
def test_a_what_if_that_cannot_be_answered_says_why(bus, read, fields, cause):
    page = read(PAGE, **fields)
    assert cause in page.text
    assert "Back to today" in page.text


def test_a_spot_with_a_weld_class_keeps_its_thickness_under_another_class(fleet, bus, read):
    fleet.patch(SPOT, {"curve": weld_class("IIW", 36, thickness="50 mm")})
    answer = fleet.call("POST", f"{SPOT}/what-if", {"curve.code": "BS 7608", "curve.class": "W"})

    page = read(PAGE, weld_class="BS 7608 W")
    assert answer["method"]["curve"]["thickness"] == "50 mm"
    assert page.chart("fldf")["data"][1]["x"] == pytest.approx(answer["life"]["years"], rel=1e-4)
    assert "Weld class: code = IIW" in Document(fleet.client.get(f"{PAGE}/report").text).text


def test_the_report_is_a_download_that_lists_what_people_changed(fleet, bus, read):
    fleet.patch(SPOT, {"required_life": "3 years"})
    fleet.enter("vehicles/bus/exclusions", drive=bus.drive(1, life_years=1))

    answer = fleet.client.get(f"{PAGE}/report")
    assert answer.headers["Content-Disposition"].endswith("bus-weld-2026-09-22.html")
    text = Document(answer.text).text
    assert "Probably meets the required 3 years" in text
    assert "2 in the ledger, 1 of them counted in full" in text
    assert "Set on the server required_life = 3 years" in text
    assert "local user: exclusion drive-2. for the test" in text
    assert "required_life = 3 years" in read(PAGE).text


@pytest.mark.parametrize(
    ("address", "status", "cause"),
    [
        ("/vehicles/tram", 404, "tram"),
        ("/vehicles/bus/spots/<b>", 404, "<b>"),
        ("/static/..%2Fspot.py", 404, "Not found"),
        ("/?cursor=nonsense", 422, "cursor"),
        ("/?show=everything", 422, "show"),
    ],
)
def test_a_wrong_address_gets_a_page_that_names_the_cause(bus, read, address, status, cause):
    page = read(address, status)
    assert cause in page.text
    assert "Back to the fleet" in page.text
