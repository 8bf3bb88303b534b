"""Each fault is put into a clean drive, and `assess` must name it. Clean drives raise none."""

import numpy as np
import pytest

from fleetlife.monitoring.findings import FINDINGS
from fleetlife.signal.road import simulated_drive
from support import plain
from support.gauges import write_vehicle
from support.spots import summarise

RATE_HZ = 400
ROAD = simulated_drive(300, RATE_HZ, seed=1)
NOISE = 0.03 * np.random.default_rng(0).standard_normal(len(ROAD))
HERE_AND_THERE = slice(5000, None, 9000)
A_THIRD = slice(100 * RATE_HZ, 200 * RATE_HZ)


def spoilt(where, values):
    stress = ROAD.copy()
    stress[where] = values
    return stress


def pothole(peak_mpa):
    """The wheel rings at 11 Hz from one sample to the next."""
    time_s = np.arange(2 * RATE_HZ) / RATE_HZ
    blow = peak_mpa * np.exp(-time_s / 0.17) * np.cos(2 * np.pi * 11 * time_s)
    return ROAD + np.pad(blow, (7000, len(ROAD) - 7000 - len(blow)))


def median_damage(stress):
    return plain.morrow_damage(plain.count(stress.tolist()), 0.5)


@pytest.fixture(scope="module")
def clean_damage():
    return median_damage(ROAD)


@pytest.fixture
def assess(run, tmp_path):
    """The findings among the warnings, the median damage, and the whole assessment."""

    def assess(stress, speed_kmh=None, rate_hz=RATE_HZ, **keys):
        speed = "" if speed_kmh is None else speed_kmh
        rows = "".join(f"{value!r},{speed}\n" for value in stress.tolist())
        (drive := tmp_path / "drive.csv").write_text("SG1 [MPa],speed [km/h]\n" + rows)
        vehicle = {"speed_channel": "speed"} if speed else {}
        config = write_vehicle(tmp_path, keys, vehicle, source={"rate": f"{rate_hz} Hz"})
        result = run("assess", drive, "--config", config, "--json").json["spots"]["weld"]
        warnings = {warning["code"]: warning["message"] for warning in result["warnings"]}
        return warnings.keys() & FINDINGS.keys(), result["damage"][49], warnings

    return assess


@pytest.mark.parametrize(
    ("code", "value", "keys"),
    [
        ("missing-samples", np.nan, {}),
        ("impossible-value", -1000000, {}),
        ("impossible-value", 8388607, {}),
        ("out-of-range", 900, {"valid_range": [-500, 500]}),
        ("step-removed", 300, {"max_step": 50}),
    ],
)
def test_what_is_left_out_is_reported_and_moves_the_damage_by_under_1_percent(
    assess, clean_damage, code, value, keys
):
    found, damage, warnings = assess(spoilt(HERE_AND_THERE, value), **keys)

    assert found == {code}
    assert "Samples: 13." in warnings[code]
    assert damage == pytest.approx(clean_damage, rel=0.01)


@pytest.mark.parametrize(
    ("code", "stress"),
    [
        ("suspected-spikes", spoilt(HERE_AND_THERE, 80)),
        ("suspected-spikes", spoilt(slice(5000, 5003), [148, 150, 149])),
        ("suspected-spikes", spoilt(slice(5000, 5060), ROAD[5000:5060] + 300)),
        ("clipping", np.clip(ROAD, -6, 6)),
        ("clipping", np.minimum(ROAD, 9)),
        ("not-zeroed", ROAD + 200),
        ("drift", ROAD + np.linspace(0, 20, len(ROAD))),
        ("drift", ROAD + 20 * np.expm1(-np.linspace(0, 3, len(ROAD)))),
    ],
    ids=[
        "spikes",
        "burst",
        "loose contact",
        "clipped",
        "clipped above",
        "offset",
        "drift",
        "warm-up",
    ],
)
def test_what_is_only_suspected_is_reported_and_counted_in_full(assess, code, stress):
    found, damage, _ = assess(stress)

    assert found == {code}
    assert damage == pytest.approx(median_damage(stress), rel=1e-6)


@pytest.mark.parametrize("length", [20 * 1024, 20_900, 20_500])
@pytest.mark.parametrize("end", [0, -1])
def test_a_spike_on_the_first_or_last_sample_is_a_spike_and_no_low_rate(end, length):
    stress = ROAD[:length].copy()
    stress[end] = 400
    assert summarise(stress).findings == {"suspected-spikes": 1}


@pytest.mark.parametrize("frequency_hz", [0.5, 1.6, 2, 5])
def test_a_clipped_sine_is_reported_and_one_in_whole_counts_is_not(frequency_hz, counting_path):
    sine = np.sin(2 * np.pi * frequency_hz * np.arange(4000) / RATE_HZ)
    assert summarise(np.clip(100 * sine, -70, 70)).findings.keys() == {"clipping"}
    for sound in (np.round(5 * sine), np.round(100 * sine), 50 * np.sign(sine + 1e-9)):
        assert "clipping" not in summarise(sound).findings


def test_spikes_so_frequent_that_they_are_the_typical_step_are_still_reported():
    assert "suspected-spikes" in summarise(spoilt(slice(None, None, 50), 60)).findings


def test_a_rate_too_low_for_the_peaks_is_reported(assess, clean_damage):
    found, damage, _ = assess(ROAD[::8], rate_hz=RATE_HZ / 8)

    assert found == {"low-sample-rate"}
    assert damage < 0.95 * clean_damage


@pytest.mark.parametrize(("samples_a_cycle", "low"), [(5, True), (10, True), (14, False)])
def test_the_rate_is_low_below_12_samples_a_cycle(samples_a_cycle, low):
    sine = 50 * np.sin(2 * np.pi * np.arange(5000) / samples_a_cycle + 0.3)
    assert summarise(sine).findings == ({"low-sample-rate": 1} if low else {})


@pytest.mark.parametrize(
    ("codes", "reading"),
    [
        ({"stuck-gauge"}, 1.25),
        ({"dead-gauge"}, NOISE[A_THIRD]),
        ({"dead-gauge"}, 10 * NOISE[A_THIRD]),
        ({"silent-gauge", "missing-samples"}, np.nan),
    ],
    ids=["stuck", "dead", "dead on a noisy amplifier", "silent"],
)
def test_blind_time_is_reported_and_charged_at_the_measured_rate(assess, codes, reading):
    stress = spoilt(A_THIRD, reading)

    found, damage, warnings = assess(stress, speed_kmh=40)

    assert found == codes
    assert "with the gauge blind" in warnings["estimated-damage"]
    assert damage == pytest.approx(1.5 * median_damage(stress), rel=0.03)


def test_rows_lost_for_under_a_second_are_charged_and_do_not_lengthen_life(run, tmp_path):
    time_s = np.arange(20 * RATE_HZ) / RATE_HZ
    rows = np.column_stack([time_s, 30 * np.sin(8 * np.pi * time_s)])
    kept = rows[(time_s - 1) % 2 >= 0.75]
    np.savetxt(drive := tmp_path / "drive.csv", kept, "%.4f", ",", header="time [s],SG1 [MPa]")

    result = run("assess", drive, "--config", write_vehicle(tmp_path, {}), "--json").json

    spot = result["spots"]["weld"]
    assert spot["damage"][49] == pytest.approx(median_damage(rows[:, 1]), rel=0.03)
    assert "estimated-damage" in {warning["code"] for warning in spot["warnings"]}


def test_minutes_of_noise_are_mentioned_where_nothing_says_that_the_vehicle_moves():
    summary = summarise(ROAD, NOISE, NOISE[: 30 * RATE_HZ])

    assert summary.findings == {"long-quiet": pytest.approx(330 * RATE_HZ, abs=1024)}
    assert summary.usage.blind_s == 0
    assert summarise(ROAD, NOISE[: 200 * RATE_HZ], ROAD).findings == {}


def test_a_stated_static_stress_is_no_wrong_zero():
    assert summarise(ROAD, static_stress="200 MPa", stress_factor=1.5).findings == {}


@pytest.mark.parametrize(
    "stress",
    [
        ROAD,
        pothole(400),
        ROAD + 80 * (np.arange(len(ROAD)) > 50_000),
        np.round(ROAD / 0.21) * 0.21,
        ROAD + 15 * NOISE,
        np.repeat(ROAD[:40_000], 3),
    ],
    ids=["road", "pothole", "loading", "whole microstrains", "noisy", "held samples"],
)
def test_a_clean_drive_raises_nothing_and_loses_no_sample(stress):
    summary = summarise(stress)

    assert (summary.findings, summary.usage.blind_s) == ({}, 0)
    assert summary.place.statistics.samples == len(stress)
    assert summary.damage[49] == pytest.approx(median_damage(stress), rel=1e-6)


@pytest.mark.parametrize(("rate_hz", "seed"), [(400, 0), (400, 2), (400, 3), (2000, 4)])
def test_an_hour_of_the_benchmark_signal_raises_nothing(rate_hz, seed):
    stress = simulated_drive(3600, rate_hz, seed)

    summary = summarise(stress, rate_hz=rate_hz)

    assert (summary.findings, summary.place.statistics.samples) == ({}, len(stress))


def test_the_truck_load_with_its_shifting_mean_raises_no_sensor_fault(run, shared):
    drive = shared / "recordings" / "truck-load.csv"
    load = np.loadtxt(drive, delimiter=",", skiprows=1)[:, 1]

    result = run("assess", drive, "--config", shared / "cases" / "truck.toml", "--json").json
    summary = summarise(25 * load, rate_hz=100)

    codes = {warning["code"] for warning in result["spots"]["weld"]["warnings"]}
    assert not codes & {*FINDINGS, "estimated-damage"}
    assert (summary.findings, summary.place.statistics.samples) == ({}, len(load))
