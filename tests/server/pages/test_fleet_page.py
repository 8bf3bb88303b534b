import numpy as np

from fleetlife.signal.road import simulated_drive
from support.service import DAY, SPOT


def test_an_empty_fleet_tells_where_to_connect(read, app):
    app.state.broker_address = "mqtt://127.0.0.1:4321"
    assert "fleetlife agent --config vehicle.toml --broker mqtt://127.0.0.1:4321" in read("/").text


def test_what_needs_attention_comes_first_and_says_why(fleet, read):
    vehicles = {name: fleet.vehicle(name) for name in ("calm", "new", "overloaded", "short")}
    vehicles["calm"].drive(20, life_years=10)
    vehicles["overloaded"].drive(20, life_years=80)
    vehicles["overloaded"].overload(200)
    vehicles["short"].drive(3652.5, life_years=2)

    page = read("/")
    assert page.ids("vehicle-") == ["short", "overloaded", "calm", "new"]
    assert "2 of 4 vehicles need attention" in page.text
    # Half of a year's 7,305 hours, in a life of two years; its report came on 22 Feb 2027.
    assert "short weld Short of life 25 % 1.50 years until Aug 2028" in page.text
    assert "overloaded weld Assured Overload < 1 % 80.0 years beyond the required life" in page.text
    assert "new weld No verdict yet" in page.text


def test_only_an_assured_life_is_green(fleet, read):
    fleet.vehicle("sure").drive(20, life_years=50)
    fleet.vehicle("likely").drive(20, life_years=5.5)
    assert "likely weld Not yet assured" in read("/").text

    for address in ("/vehicles/{}/spots/weld", "/vehicles/{}/spots/weld/report"):
        sure, likely = (fleet.client.get(address.format(name)).text for name in ("sure", "likely"))
        assert 'class="badge good"' in sure and 'class="badge good"' not in likely
        assert "but that is not yet assured" in likely and "It needs" in likely


def test_a_silent_vehicle_shows_the_age_of_its_data(fleet, read):
    fleet.vehicle().drive(20)
    fleet.wait(9 * DAY)
    assert "\N{EN DASH} Silent data 9 days ago" in read("/").text


def test_a_silent_vehicle_or_a_faulty_gauge_has_no_green_tick(fleet, read):
    fleet.vehicle("silent").drive(20)
    fleet.wait(9 * DAY)
    fleet.vehicle("sound").drive(20)
    faulty, clipped = fleet.vehicle("faulty"), fleet.vehicle("clipped")
    faulty.drive(20)
    faulty.drive(0.1, stress_mpa=np.zeros(2000))
    clipped.drive(0.1, stress_mpa=np.clip(simulated_drive(360, 100), -5, 5))

    text = read("/").text
    assert "silent weld Was reliable" in text and "faulty weld Was reliable" in text
    assert "clipped weld Verdict withheld" in text and "sound weld Assured" in text
    assert fleet.client.get("/").text.count('<span class="state good"') == 1


def test_a_crack_outranks_a_good_verdict(fleet, read):
    fleet.vehicle().drive(20)
    fleet.enter(f"{SPOT}/inspections", crack=True)
    for page in (read("/"), read(f"/{SPOT}")):
        assert "Cracked" in page.text
    for address in (f"/{SPOT}", f"/{SPOT}?required_life=1", f"/{SPOT}/report"):
        assert "that is assured" not in read(address).text
        assert "Guaranteed remaining None" in read(address).text


def test_a_short_life_needs_attention_before_its_alert_fires(fleet, read):
    fleet.vehicle().drive(1, life_years=2)
    assert fleet.state("life-shortfall") != "firing"
    assert "1 of 1 vehicle needs attention" in read("/").text


def test_an_alert_that_the_verdict_does_not_tell_shows_beside_it(fleet, read):
    fleet.vehicle().drive(0.9 * 8 * 7305, life_years=8)
    assert "bus weld Assured Life running out" in read("/").text


def test_a_used_up_life_outranks_a_good_verdict(fleet, read):
    fleet.vehicle().drive(7 * 7305, life_years=6)
    assert "bus weld Life used up" in read("/").text
    assert "Life used up" in read(f"/{SPOT}").text
    assert "that is assured" not in read(f"/{SPOT}", required_life="1").text


def test_search_and_filters(fleet, read):
    fleet.vehicle("bus-1", group="north").drive(20, life_years=2)
    fleet.vehicle("bus-2", group="south").drive(20)
    fleet.vehicle("truck", group="south")

    def found(**filters):
        return read("/", **filters).ids("vehicle-")

    assert found(search=" BUS ") == ["bus-1", "bus-2"]
    assert found(search="bus", group="south") == ["bus-2"]
    assert found(show="short") == found(show="alerting") == ["bus-1"]
    assert found(show="reliable") == ["bus-2"]
    assert found(show="unknown") == ["truck"]
    assert found(show="silent") == found(show="gauge-fault") == found(search="%") == []
    assert "No vehicle matches" in read("/", search="tram").text


def test_paging_keeps_the_filter_and_misses_no_vehicle(fleet, read):
    names = [f"bus-{number:02}" for number in range(27)]
    for name in [*names, "truck"]:
        fleet.vehicle(name)

    first = read("/", search="bus")
    (following,) = first.values("href", rel="next")
    second = read(following)
    assert first.ids("vehicle-") + second.ids("vehicle-") == names
    assert second.values("href", rel="next") == []


def test_a_page_is_built_again_only_after_a_change(fleet):
    bus = fleet.vehicle()
    bus.drive(20, life_years=2)
    fleet.now = fleet.now // 60 * 60 + 60

    def status_after(change):
        tag = fleet.client.get("/").headers["ETag"]
        change()
        return fleet.client.get("/", headers={"If-None-Match": tag}).status_code

    alert = fleet.alert("life-shortfall")["id"]
    assert status_after(lambda: fleet.wait(1)) == 304
    assert status_after(lambda: bus.drive(1 / 3600)) == 200
    assert status_after(lambda: fleet.post(f"alerts/{alert}/acknowledgement")) == 200
    assert status_after(lambda: fleet.enter(f"{SPOT}/inspections", crack=False)) == 200
    assert status_after(lambda: fleet.wait(60)) == 200


def test_a_large_fleets_page_never_waits_for_its_forecast(fleet, monkeypatch):
    monkeypatch.setattr("fleetlife_server.service._SPOTS_WORTH_KEEPING", 0)
    monkeypatch.setattr("fleetlife_server.service._FORECAST_KEPT_S", 0)
    service = fleet.service
    fleet.vehicle("first").drive(20)
    service.renew_forecast()
    fleet.vehicle("second").drive(20)
    service.renew_forecast()

    assert service.forecast_at_hand().spots == 1
    service.renew_forecast()
    assert service.forecast_at_hand().spots == 2
    fleet.vehicle("third").drive(20)
    assert service.forecast().spots == 3
