"""Lives with a known answer, through real replays, a real agent and the API.

The load is simulated: noise under a slowly changing roughness, scaled to a stated life by the plain
counter. It is slowed down `SLOWER` times, samples and all, so that months of it are counted in
seconds.
"""

import itertools
import time
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
import tomlkit
from scipy.signal import butter, sosfilt

from support import plain
from support.processes import FLEETLIFE, Process, wait_for
from support.servers import Server
from support.spots import WELD

SLOWER = 50
RATE_HZ = 25 / SLOWER
HOUR, DAY, DAYS_A_YEAR = 3600, 86_400, 365.25
ON_LIFE = {"life-shortfall", "inspection-due", "life-used"}
OF_THE_TIMELINE = {
    "service-not-logged",
    "duty-contradicted",
    "rate-rose",
    "rate-fell",
    "settings-changed",
    "prior-use-missing",
    "estimated-damage",
}


def near(truth):
    return pytest.approx(truth, rel=0.15)


@cache
def load():
    """Ten minutes of stress, and the share of the weld's life at 5 % that an hour of it uses."""
    random, count = np.random.default_rng(1), round(600 * RATE_HZ)
    noise = sosfilt(butter(2, [1, 2.5], "band", fs=25, output="sos"), random.normal(size=count))
    stress = noise / noise.std() * 10 * np.exp(0.3 * np.sin(np.arange(count) / 48))
    return stress, 6 * plain.morrow_damage(plain.count(stress.tolist()), 0.05)


class Bus:
    """Records drives to files, by days before today, and replays them to the server."""

    def __init__(self, server, run, folder, name, **vehicle):
        self.server, self.run, self.folder, self.name = server, run, folder, name
        self.vehicle = {"id": name, "average_speed": "20 km/h"} | vehicle
        self.keys = {"channel": "SG", "unit": "MPa", "curve": WELD, "required_life": "5 years"}
        self.spot = f"vehicles/{name}/spots/weld"
        self._midnight_s = (time.time() - HOUR) // DAY * DAY
        self._numbers, self._new = itertools.count(), []

    def at(self, days_ago):
        return datetime.fromtimestamp(self._midnight_s - days_ago * DAY, UTC).isoformat()

    def drive(self, days_ago, hours, life_hours, gain=1.0, odometer_km=None):
        """Record a drive whose true load gives this life, through a gauge of this gain."""
        stress, used = load()
        stress = np.resize(stress, round(hours * HOUR * RATE_HZ))
        stress = stress * gain * (life_hours * used) ** WELD["b"]
        seconds = np.arange(len(stress)) / RATE_HZ
        columns = {"time [s]": self._midnight_s - days_ago * DAY + seconds, "SG": stress}
        if odometer_km is not None:
            columns["odometer [km]"] = odometer_km + 20 * seconds / HOUR
            self.vehicle["odometer_channel"] = "odometer"
        self._new.append(self.folder / "drives" / f"{next(self._numbers):03}.parquet")
        self._new[-1].parent.mkdir(exist_ok=True)
        pyarrow.parquet.write_table(pyarrow.table(columns), self._new[-1])

    def config(self, name="laptop", **tables):
        uplink = {"broker": self.server.broker_url, "report_every": "6 h", "state_dir": name}
        settings = {"vehicle": self.vehicle, "spots": {"weld": self.keys}, "uplink": uplink}
        (path := self.folder / f"{name}.toml").write_text(tomlkit.dumps(settings | tables))
        return path

    def replay(self):
        outcome = self.run("replay", *self._new, "--config", self.config(), "--jobs", 1)
        assert outcome.code == 0, outcome.err
        self._new = []
        return outcome

    def assess(self, *options):
        arguments = (
            self.folder / "drives",
            "--config",
            self.config(),
            "--jobs",
            1,
            "--json",
            *options,
        )
        return self.run("assess", *arguments).json

    def change(self, method, route, **body):
        answer = self.server.http.request(
            method, f"/api/v1/{route}", json=body | {"reason": "From the workshop's book"}
        )
        assert answer.is_success, answer.text
        return answer.json()

    @property
    def life(self):
        """The assessment, having checked that the periods of the timeline add up to it."""
        result = self.server.get(self.spot)
        periods = self.periods
        assert sum(one["damage"] for one in periods) == pytest.approx(result["safety"]["damage"])
        assert sum(one["hours"] for one in periods) == pytest.approx(result["usage"]["hours"])
        assert all(one["end"] == later["start"] for one, later in itertools.pairwise(periods))
        return result

    @property
    def periods(self):
        return self.server.get(f"{self.spot}/timeline")["items"]

    @property
    def safety(self):
        return self.life["safety"]

    @property
    def warnings(self):
        return codes(self.life)

    @property
    def firing(self):
        alerts = self.server.get("alerts", vehicle=self.name, state="firing")["items"]
        return {alert["rule"] for alert in alerts}

    @property
    def log(self):
        return self.server.get(f"vehicles/{self.name}/log")["items"]

    def assert_in_service_equals_the_server(self):
        result, served = self.assess("--in-service"), self.life
        offline = result["spots"]["weld"]
        for part in ("safety", "usage"):
            for key, value in served[part].items():
                close = pytest.approx(value, rel=5e-3) if isinstance(value, float) else value
                assert offline[part][key] == close, key
        assert codes(offline) & OF_THE_TIMELINE == codes(served) & OF_THE_TIMELINE
        for one, other in zip(result["timelines"]["weld"], self.periods, strict=True):
            assert (one["kind"], one["start"][:16]) == (other["kind"], other["start"][:16])
            assert one["damage"] == pytest.approx(other["damage"], rel=5e-3)


def codes(assessment):
    return {warning["code"] for warning in assessment["warnings"]}


def hours_in(years, hours_a_day):
    return years * DAYS_A_YEAR * hours_a_day


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("lives") / "data") as running:
        yield running


@pytest.fixture
def new_bus(server, run, tmp_path):
    return lambda name, **vehicle: Bus(server, run, tmp_path, name, **vehicle)


def test_a_vehicle_that_logs_its_duty_keeps_exactly_its_counted_damage(new_bus):
    bus = new_bus("healthy", duty="5 h/day")
    for days_ago in range(35, 0, -1):
        if days_ago % 7 > 1:
            bus.drive(days_ago, 7, hours_in(8, 5), gain=1 + 0.08 * np.sin(days_ago**2))
    bus.replay()

    assert bus.life["damage"] == pytest.approx(bus.assess()["spots"]["weld"]["damage"], rel=1e-6)
    assert [period["kind"] for period in bus.periods] == ["measured"]
    assert not bus.warnings & OF_THE_TIMELINE and not bus.firing
    bus.assert_in_service_equals_the_server()


def test_a_logger_that_was_off_for_300_days_does_not_make_the_weld_new(new_bus):
    bus = new_bus("logger-off", duty="10 h/day")
    bus.drive(300, 12, 3190)
    bus.replay()
    assert "inspection-due" in bus.firing
    bus.drive(0, 1 / 6, 3190)
    bus.replay()

    assert bus.safety["damage"] == pytest.approx(0.94, rel=0.02)
    assert bus.safety["remaining"] * DAYS_A_YEAR == near(19)
    assert "service-not-logged" in bus.warnings and "inspection-due" in bus.firing
    assert "not-in-service" in codes(bus.assess()["spots"]["weld"])
    bus.assert_in_service_equals_the_server()


def test_a_recorded_standstill_is_not_charged_until_it_is_taken_back(new_bus):
    bus = new_bus("laid-up", duty="10 h/day")
    for days_ago in (*range(110, 100, -1), *range(10, 0, -1)):
        bus.drive(days_ago, 10, 3000)
    bus.replay()
    assert bus.safety["damage"] == pytest.approx(1100 / 3000, rel=0.02)

    entry = bus.change("POST", "vehicles/laid-up/standstills", start=bus.at(100), end=bus.at(10))
    assert bus.safety["damage"] == pytest.approx(200 / 3000, rel=0.02)
    assert [period["kind"] for period in bus.periods] == ["measured", "standstill", "measured"]
    assert "service-not-logged" not in bus.warnings

    bus.change("POST", f"vehicles/laid-up/log/{entry['id']}/withdrawal")
    assert bus.safety["damage"] == pytest.approx(1100 / 3000, rel=0.02)


def test_half_an_hour_a_week_stands_for_the_whole_duty(new_bus):
    bus = new_bus("sampled", duty="10 h/day")
    for week in range(24):
        bus.drive(1 + 7 * week, 0.5, 1610 / 1.68)
    bus.replay()

    assert bus.safety["damage"] == near(1.68)
    assert "service-not-logged" in bus.warnings and "life-used" in bus.firing
    bus.assert_in_service_equals_the_server()


def test_the_odometer_tells_the_distance_between_files_in_any_order(new_bus):
    bus = new_bus("odometer", duty="200 km/day")
    for weeks in ((11, 3, 7, 0), (1, 10, 2, 9), (4, 8, 5, 6)):
        for week in weeks:
            bus.drive(78 - 7 * week, 0.5, hours_in(4, 10), odometer_km=100 + 1400 * week)
        bus.replay()

    for result in (bus.life, bus.assess()["spots"]["weld"]):
        assert result["usage"]["km"] == pytest.approx(15_410, abs=1)
        assert result["safety"]["damage"] == near(15_410 / 200 / DAYS_A_YEAR / 4)
    bus.assert_in_service_equals_the_server()


def test_a_repair_from_before_the_logger_starts_the_life_at_its_date(new_bus):
    bus = new_bus("old-repair", duty="10 h/day")
    bus.keys["prior_use"] = "12 years"
    bus.drive(1, 12, hours_in(5.6, 10))
    bus.replay()
    bus.change("POST", f"{bus.spot}/repairs", time=bus.at(6 * DAYS_A_YEAR))

    assert bus.safety["damage"] == pytest.approx(6 / 5.6, rel=0.02)
    assert "life-used-up" in bus.warnings and "life-used" in bus.firing


@pytest.mark.parametrize("how", ["with-the-repair", "patched", "announced"])
def test_the_prior_use_of_a_used_axle_is_that_of_the_fitted_part(new_bus, how):
    bus = new_bus(f"used-axle-{how}", duty="10 h/day")
    bus.drive(3, 12, 25_000)
    bus.replay()
    used = {"prior_use": "300000 km"}
    with_it = used if how == "with-the-repair" else {}
    bus.change("POST", f"{bus.spot}/repairs", kind="replacement", time=bus.at(2), **with_it)
    if how == "patched":
        bus.change("PATCH", bus.spot, **used)
    bus.keys |= used if how == "announced" else {}
    bus.drive(1, 12, 25_000)
    bus.replay()

    assert bus.safety["damage"] == pytest.approx(300_000 / 20 / 25_000, rel=0.02)
    taken_off, _ = bus.server.get(f"{bus.spot}/lives")["items"]
    assert taken_off["km"] == pytest.approx(240)


def test_a_new_gauge_s_lower_stress_factor_leaves_the_past_as_it_was(new_bus):
    bus, life_hours = new_bus("new-gauge", duty="4 h/day"), hours_in(3.9, 4)
    bus.keys |= {"stress_factor": 1.5, "prior_use": "3.3 years"}
    for days_ago in range(14, 2, -1):
        bus.drive(days_ago, 4, life_hours, gain=1 / 1.5)
    bus.replay()
    before = bus.firing
    bus.keys["stress_factor"] = 1
    for days_ago in (2, 1):
        bus.drive(days_ago, 4, life_hours)
    bus.replay()

    assert (bus.safety["l_g"], bus.safety["damage"]) == pytest.approx((3.9, 0.855), rel=0.02)
    assert "settings-changed" in bus.warnings and bus.firing >= before >= {"life-shortfall"}
    (entry,) = bus.log
    assert entry["details"]["before"] == {"stress_factor": 1.5}
    assert entry["details"]["source"] == "replay"


def test_a_replay_with_an_old_file_leaves_a_live_logger_s_settings(new_bus):
    bus = new_bus("old-laptop", duty="10 h/day")
    bus.keys["stress_factor"] = 2.5
    source = {"kind": "simulator", "duration": "2 s", "speed": 100, "roughness": 0.1}
    agent = [*FLEETLIFE, "agent", "--config", bus.config("logger", source=source)]
    with Process(agent, bus.folder / "agent.log"):
        wait_for(lambda: bus.server.http.get(f"/api/v1/{bus.spot}").is_success, "its hello")

    bus.keys["stress_factor"] = 1
    bus.drive(1, 12, hours_in(2.5, 10), gain=1 / 2.5)
    outcome = bus.replay()

    assert bus.safety["l_g"] == pytest.approx(2.5, rel=0.02) and "life-shortfall" in bus.firing
    assert [entry["kind"] for entry in bus.log] == ["settings-ignored"]
    assert "settings" in outcome.err


def test_a_gauge_that_comes_unstuck_does_not_lengthen_the_life(new_bus):
    bus, life_hours = new_bus("unstuck", duty="4 h/day"), hours_in(4.55, 4)
    bus.keys["prior_use"] = "3.9 years"
    for day in range(30):
        bus.drive(30 - day, 4, life_hours, gain=np.interp(day, [11, 16], [1, 0.3]))
        if day >= 11 and day % 3 == 2:
            bus.replay()
            assert (bus.safety["l_g"], bus.safety["damage"]) == near((4.55, 0.86))
            assert bus.firing >= {"life-shortfall", "life-used"}

    assert "rate-fell" in bus.warnings and "sensor-fault" in bus.firing
    assert [period["kind"] for period in bus.periods] == ["estimated", "measured", "doubted"]
    bus.assert_in_service_equals_the_server()


def test_a_fall_that_a_person_confirms_is_believed_from_then_on(new_bus):
    bus = new_bus("milder-route", duty="4 h/day")
    for day in range(30):
        bus.drive(30 - day, 4, hours_in(2 if day < 15 else 8, 4))
    bus.replay()
    assert bus.safety["l_g"] == pytest.approx(2, rel=0.02)

    bus.change("POST", f"{bus.spot}/service-changes", time=bus.at(15))
    used = (15 / 2 + 15 / 8) / DAYS_A_YEAR
    assert bus.safety["remaining"] == pytest.approx(8 * (1 - used), rel=0.02)
    assert "rate-fell" not in bus.warnings and not bus.firing


def test_the_future_goes_at_the_rate_of_a_harsher_route(new_bus):
    bus = new_bus("harsher-route", duty="2 h/day")
    for days_ago in range(80, 0, -1):
        bus.drive(days_ago, 2, hours_in(11, 2) / (1 if days_ago > 20 else 8))
    bus.replay()

    assert bus.safety["remaining"] == pytest.approx(1.3, rel=0.02)
    assert bus.safety["damage"] == pytest.approx((60 + 160) / DAYS_A_YEAR / 11, rel=0.02)
    assert "rate-rose" in bus.warnings and bus.firing >= {"rate-rose", "life-shortfall"}
    bus.assert_in_service_equals_the_server()


def test_years_go_by_what_was_driven_where_that_is_far_over_the_duty(new_bus):
    bus = new_bus("overworked", duty="8 h/day")
    for days_ago in range(10, 0, -1):
        bus.drive(days_ago, 18, hours_in(2.25, 18))
    bus.replay()

    assert bus.safety["l_g"] == near(2.25) and bus.safety["reliable"] is False
    assert "duty-contradicted" in bus.warnings
    bus.assert_in_service_equals_the_server()


def test_a_high_first_reading_of_the_odometer_asks_for_prior_use(new_bus):
    bus = new_bus("second-hand", duty="10 h/day")
    bus.drive(1, 12, 25_000, odometer_km=380_000)
    bus.replay()
    assert "prior-use-missing" in bus.warnings & codes(bus.assess()["spots"]["weld"])


def test_used_up_comes_before_having_met_the_requirement(new_bus):
    bus = new_bus("outlived", duty="10 h/day")
    bus.keys["prior_use"] = "7 years"
    bus.drive(1, 12, hours_in(6, 10))
    bus.replay()

    page = bus.server.http.get(f"/{bus.spot}", headers={"Accept": "text/html"}).text
    printed = bus.run("assess", bus.folder / "drives", "--config", bus.config()).out
    for text in (page, printed):
        assert "used up" in text and "Meets the required" not in text


def test_the_duty_is_learnt_from_dated_files_offline_too(new_bus):
    bus = new_bus("no-duty")
    for days_ago in range(77, 0, -1):
        if days_ago % 7 > 1:
            bus.drive(days_ago, 2.8, hours_in(4, 2))
    bus.replay()

    assert bus.assess("--in-service")["spots"]["weld"]["safety"]["l_g"] == near(4)
    bus.assert_in_service_equals_the_server()
