"""Distance, motion and silence: what a vehicle's monitor adds to the count of a spot."""

import numpy as np
import pytest

from fleetlife.blocks import Channel, Trace
from fleetlife.errors import InputError
from fleetlife.monitoring import VehicleMonitor
from fleetlife.signal.road import simulated_drive
from fleetlife.summary.codec import pack, unpack
from support.gauges import make_vehicle
from support.monitors import blocks, drive, monitor_of, trace

ROAD = simulated_drive(300, seed=1)
NOISE = 0.03 * np.random.default_rng(0).standard_normal(len(ROAD))
SECONDS = np.arange(300)
EVERY_7_S = range(7, 300, 7)

WITH_SPEED = make_vehicle(vehicle={"speed_channel": "speed"})
WITH_ODOMETER = make_vehicle(vehicle={"odometer_channel": "odo"})

# J1939 sends all ones where it has no value.
NO_SPEED_KMH, NO_ODOMETER_KM = 255.996, 21474836.475


def at_speed(kmh, stress=ROAD, vehicle=WITH_SPEED):
    speed = trace(np.broadcast_to(kmh, 300), 1)
    return drive(vehicle, {"SG1": trace(stress), "speed": speed}, 300, EVERY_7_S)


def by_odometer(km, stress=ROAD, last_km=None):
    traces = {"SG1": trace(stress), "odo": trace(km, 1)}
    return drive(WITH_ODOMETER, traces, 300, EVERY_7_S, last_km)


def test_distance_is_the_integral_of_speed_forwards_or_in_reverse():
    usage = at_speed(np.where(SECONDS < 200, 72, -36)).usage
    assert (usage.distance_km, usage.distance_s) == pytest.approx((4 + 1, 300))


@pytest.mark.parametrize("unknown", [np.nan, NO_SPEED_KMH])
def test_a_speed_that_is_not_known_is_neither_distance_nor_standing(unknown):
    usage = at_speed(np.where(SECONDS <= 100, 36, unknown)).usage
    assert (usage.distance_km, usage.distance_s) == pytest.approx((1.05, 105))


@pytest.mark.parametrize(
    ("in_data", "stated", "message"),
    [(None, None, "has no unit"), ("km", None, "the unit 'km'"), ("m/s", "km/h", "says km/h")],
)
def test_a_speed_whose_unit_is_in_doubt_is_refused(in_data, stated, message):
    vehicle = make_vehicle(vehicle={"speed_channel": "v", "speed_unit": stated})
    with pytest.raises(InputError, match=message):
        VehicleMonitor(vehicle, {"SG1": Channel("SG1", None, 400), "v": Channel("v", in_data)})


@pytest.mark.parametrize("stress", [NOISE, 0 * NOISE], ids=["noise", "constant"])
def test_a_gauge_on_a_standing_vehicle_is_neither_dead_nor_stuck(stress):
    summary = at_speed(0, stress)
    assert (summary.findings, summary.usage.blind_s) == ({}, 0)


def test_a_dead_gauge_is_found_on_a_bus_that_never_drives_a_whole_minute():
    summary = at_speed(np.where(SECONDS % 60 < 40, 30, 0), NOISE)

    assert summary.findings.keys() == {"dead-gauge"}
    assert summary.usage.blind_s == pytest.approx(200, abs=6)


@pytest.mark.parametrize(
    ("noise", "noise_range", "dead"),
    [(80, "0.5 MPa", True), (8, "0.5 MPa", True), (80, "3 MPa", True), (8, "0.1 MPa", False)],
)
def test_what_counts_as_noise_can_be_set(noise, noise_range, dead):
    vehicle = make_vehicle({"unit": "MPa", "noise_range": noise_range}, {"speed_channel": "speed"})
    assert ("dead-gauge" in at_speed(40, noise * NOISE, vehicle).findings) == dead


@pytest.mark.parametrize("step_km", [0.005, 0.1])
def test_an_odometer_that_counts_shows_a_dead_gauge(step_km):
    summary = by_odometer(1000 + SECONDS / 100 // step_km * step_km, NOISE)

    assert summary.findings.keys() == {"dead-gauge"}
    assert summary.usage.blind_s > 270


def test_a_gauge_is_not_dead_once_the_odometer_has_stopped():
    stress = np.concatenate([ROAD[:20_000], NOISE[20_000:]])
    assert by_odometer(1000 + np.minimum(SECONDS, 50) / 100, stress).findings == {}


@pytest.mark.parametrize(
    ("last_km", "unlogged_km"), [(None, 0), (1000, 0), (750, 250), (90_000, 0)]
)
def test_what_the_odometer_gained_between_drives_was_driven_without_the_logger(
    last_km, unlogged_km
):
    usage = by_odometer(1000 + SECONDS / 100, last_km=last_km).usage
    assert (usage.distance_km, usage.unlogged_km) == pytest.approx((2.99, unlogged_km))


@pytest.mark.parametrize("glitch_km", [0, 4000, NO_ODOMETER_KM, np.nan])
@pytest.mark.parametrize("when", [slice(0, 3), slice(100, 103), slice(297, 300)])
def test_a_glitch_of_the_odometer_neither_adds_distance_nor_hides_any(glitch_km, when):
    km = 1000 + SECONDS / 100
    km[when] = glitch_km
    monitor = monitor_of(WITH_ODOMETER, odometer_km=900)
    for block in blocks({"SG1": trace(ROAD), "odo": trace(km, 1)}, 300, EVERY_7_S):
        monitor.feed(block)

    usage = monitor.cut(last=True)["weld"].usage
    usage += by_odometer(1200 + SECONDS / 100, last_km=monitor.odometer_km).usage

    assert usage.distance_km + usage.unlogged_km == pytest.approx(1202.99 - 900)


def test_what_the_odometer_gained_between_two_recordings_is_in_their_sum():
    first, second = (by_odometer(start_km + SECONDS / 100) for start_km in (1000, 4002.99))
    stored = [unpack(pack(each), each.model) for each in (first, second)]

    assert sum(stored).usage.driven_km == pytest.approx(3005.98)


def test_a_recording_takes_its_distance_out_of_what_a_logger_missed():
    before, recording = by_odometer(1000 + SECONDS / 100), by_odometer(2000 + SECONDS / 100)
    after = by_odometer(3000 + SECONDS / 100, last_km=1002.99)

    for total in ((before + recording) + after, before + (recording + after)):
        assert total.usage.driven_km == pytest.approx(2002.99)
        assert total.usage.distance_km == pytest.approx(3 * 2.99)


def test_a_drive_with_no_odometer_is_not_counted_again_as_unlogged():
    before, after = by_odometer(1000 + SECONDS / 100), by_odometer(1100 + SECONDS / 100)
    between = at_speed(36)

    for total in ((before + between) + after, before + (between + after)):
        assert total.usage.driven_km == pytest.approx(102.99)


def test_a_new_odometer_is_followed_from_where_it_starts():
    monitor = monitor_of(WITH_ODOMETER, odometer_km=250_000)
    monitor.feed(*blocks({"SG1": trace(ROAD), "odo": trace(SECONDS / 100, 1)}, 300))

    assert monitor.cut(last=True)["weld"].usage.unlogged_km == 0
    assert monitor.odometer_km == pytest.approx(2.99)


@pytest.mark.parametrize("cuts_s", [(), EVERY_7_S])
def test_a_gauge_that_stops_sending_is_silent_and_blind(cuts_s):
    summary = drive(make_vehicle(), {"SG1": trace(ROAD[:40_000])}, 300, cuts_s)

    assert summary.findings == {"silent-gauge": 199}
    assert summary.usage.duration_s == 300
    assert summary.usage.blind_s == pytest.approx(198, abs=0.01)


@pytest.mark.parametrize(
    ("missing_s", "codes"), [(5, {"missing-samples"}), (60, {"missing-samples", "silent-gauge"})]
)
def test_a_long_run_of_missing_samples_is_silence_too_and_is_charged_once(missing_s, codes):
    stress = ROAD.copy()
    stress[4000 : 4000 + 400 * missing_s] = np.nan

    summary = drive(make_vehicle(), {"SG1": trace(stress)}, 300, EVERY_7_S)

    assert summary.findings.keys() == codes
    assert summary.usage.blind_s == pytest.approx(missing_s)


def test_a_thermometer_that_stops_sending_is_a_fault_of_its_spot():
    spot = {"unit": "MPa", "temperature_channel": "T", "temperature_coefficient": 0.1}
    traces = {"SG1": trace(ROAD), "T": Trace(np.zeros(1, np.int64), np.full(1, 20.0))}

    summary = drive(make_vehicle(spot), traces, 300, EVERY_7_S)

    assert summary.findings["silent-gauge"] == 230
    assert summary.usage.blind_s == pytest.approx(240, abs=0.01)


@pytest.mark.parametrize("cuts_s", [(), (0.3, 1999.5, 2100.25)])
@pytest.mark.parametrize(
    ("standing_kmh", "findings"), [(0, {"long-standstill": 600}), (np.nan, {})]
)
def test_a_stop_of_over_half_an_hour_is_mentioned_as_it_thins_the_damage_rate(
    standing_kmh, findings, cuts_s
):
    speed = np.where(np.arange(2700) <= 300, 40, standing_kmh)
    traces = {"SG1": trace(np.tile(ROAD, 9)), "speed": trace(speed, 1)}
    assert drive(WITH_SPEED, traces, 2700, cuts_s).findings == findings
