"""Each kind of fault, at other strengths and rates, and the healthy signals that look like it."""

from dataclasses import astuple

import numpy as np
import pytest

from fleetlife.blocks import Block, Channel
from fleetlife.monitoring import VehicleMonitor
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Vehicle
from fleetlife.signal.road import simulated_drive
from support import gauge_faults, plain
from support.gauge_faults import (
    SimulatedDrive,
    band_noise,
    faults_in,
    faulty_drive,
    healthy_drive,
    pothole,
)
from support.monitors import trace
from support.recordings import read
from support.spots import SPOT, summarise

RATES_HZ = [25, 100, 400, 2000]
DURATION_S = 300


def road(rate_hz, seed=1):
    return 2 * simulated_drive(DURATION_S, rate_hz, seed)


def times_s(rate_hz):
    return np.arange(DURATION_S * rate_hz) / rate_hz


def noise(rate_hz):
    return np.random.default_rng(0).standard_normal(DURATION_S * rate_hz)


def tone(frequency_hz, rate_hz):
    return np.sin(2 * np.pi * frequency_hz * times_s(rate_hz) + 0.4)


def driving(stress, rate_hz, speed=True):
    speed_kmh = np.full(len(stress) // rate_hz + 1, 30.0) if speed else None
    return SimulatedDrive(rate_hz, stress, stress, speed_kmh)


def held(stress, holding):
    return stress[np.maximum.accumulate(np.arange(len(stress)) * ~holding)]


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize(
    ("hum_mpa", "hum_hz", "noise_mpa"), [(1, 60, 0), (3, 16.7, 0.3), (0.5, 49.97, 0.05), (0, 0, 1)]
)
def test_hum_or_noise_alone_is_a_dead_gauge_from_when_it_began(rate_hz, hum_mpa, hum_hz, noise_mpa):
    false = hum_mpa * tone(hum_hz, rate_hz) + noise_mpa * noise(rate_hz)
    summary = driving(np.where(times_s(rate_hz) < 80, road(rate_hz), false), rate_hz).summary()

    assert faults_in(summary) == {"dead-gauge"}
    assert summary.usage.dead_s == pytest.approx(220, abs=6 + 1024 / rate_hz)
    assert summary.usage.blind_s == summary.usage.dead_s


def test_hum_is_not_taken_for_too_low_a_rate():
    assert driving(tone(50, 400), 400).summary().findings.keys() == {"dead-gauge"}


def test_a_tone_that_does_damage_is_doubted_and_its_damage_kept():
    summary = driving(40 * tone(5, 400), 400).summary()

    assert faults_in(summary) == {"dead-gauge"}
    assert (summary.usage.blind_s, summary.usage.doubted_s) == (0, pytest.approx(300, abs=6))
    assert summary.doubted_share == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("false", [tone(50, 400), noise(400)], ids=["hum", "noise"])
def test_with_no_speed_a_gauge_is_dead_if_its_noise_is_new_and_may_be_parked_if_not(false):
    stress = np.where(times_s(400) < 120, road(400), 0)
    new = driving(stress + false * (stress == 0), 400, speed=False).summary()
    parked = driving(np.append(stress, 0 * stress) + np.tile(false, 2), 400, speed=False).summary()

    assert faults_in(new) == {"dead-gauge"}
    assert faults_in(parked) == set()
    assert (parked.usage.blind_s, parked.usage.quiet_s) == (0, pytest.approx(480, abs=30))


@pytest.mark.parametrize("other_stops", [False, True])
@pytest.mark.parametrize("report_s", [10, 300])
def test_another_gauge_shows_that_the_vehicle_moves(other_stops, report_s):
    hum = 0.3 * tone(60, 400)
    moving = times_s(400) < 100
    signals = {
        "a": road(400) * moving + hum,
        "b": road(400, 2) * (moving | (not other_stops)) + hum,
    }
    spots = {name: SPOT | {"channel": name} for name in signals}
    vehicle = validate(Vehicle, {"vehicle": {"id": "bus"}, "spots": spots})
    monitor = VehicleMonitor(vehicle, {name: Channel(name, None, 400) for name in signals})
    rest = Block(0, DURATION_S * 10**6, {name: trace(values) for name, values in signals.items()})
    dead_s = dict.fromkeys(signals, 0.0)
    for end_s in range(report_s, DURATION_S + 1, report_s):
        block, rest = rest.split(end_s * 10**6)
        monitor.feed(block)
        for name, summary in monitor.cut(last=end_s == DURATION_S).items():
            dead_s[name] += summary.usage.dead_s

    # Short reports cannot make up for the minute that it takes to be sure.
    least_s = 175 if report_s == DURATION_S else 100
    assert dead_s["a"] == 0 if other_stops else least_s < dead_s["a"] <= 200
    assert dead_s["b"] == 0


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("speed", [True, False])
@pytest.mark.parametrize(("frozen_s", "period_s"), [(0.5, 1), (6, 10), (25, 60)])
def test_a_freeze_now_and_then_is_blind_time(rate_hz, speed, frozen_s, period_s):
    holding = times_s(rate_hz) % period_s >= period_s - frozen_s
    summary = driving(held(road(rate_hz), holding), rate_hz, speed).summary()

    assert "stuck-gauge" in faults_in(summary)
    assert summary.usage.dead_s == pytest.approx(holding.mean() * DURATION_S, rel=0.1)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize(("frozen_s", "period_s"), [(2, 4), (6, 10), (25, 60)])
def test_a_freeze_with_noise_after_it_is_a_dead_gauge(rate_hz, frozen_s, period_s):
    holding = times_s(rate_hz) % period_s >= period_s - frozen_s
    summary = driving(held(road(rate_hz), holding) + 0.05 * noise(rate_hz), rate_hz).summary()

    assert "dead-gauge" in faults_in(summary)
    assert summary.usage.dead_s == pytest.approx(holding.mean() * DURATION_S, rel=0.3)


@pytest.mark.parametrize("report_s", [None, 20])
@pytest.mark.parametrize(
    ("speed_kmh", "frozen_s", "dead_s", "quiet_s"),
    [(30, 0, 0, 0), (30, 20, 60, 0), (0, 20, 20, 3), (None, 0, 0, 0), (None, 20, 20, 40)],
)
def test_a_lull_is_doubted_once_the_gauge_has_failed(
    speed_kmh, frozen_s, dead_s, quiet_s, report_s
):
    def in_lull(time_s):
        return (np.abs(time_s - 110) < 10) | (np.abs(time_s - 250) < 10)

    time_s, speed = times_s(1000), None
    stress = road(1000) * ~in_lull(time_s) + 0.03 * noise(1000)
    stress = held(stress, (time_s > 30) & (time_s < 30 + frozen_s))
    if speed_kmh is not None:
        speed = np.where(in_lull(np.arange(DURATION_S)), speed_kmh, 30.0)
    usage = SimulatedDrive(1000, stress, stress, speed).summary(report_s).usage

    # Early reports see a larger share of faulty time, and so doubt more of a stop.
    expected = pytest.approx((dead_s, quiet_s), rel=0.15, abs=3 if frozen_s else 0)
    assert (usage.dead_s, usage.quiet_s) == expected


def test_a_burst_that_sags_but_ends_in_a_large_step_is_no_ring_down():
    stress = road(400)
    stress[5000:5010] += [150, -320, -360, 230, -340, 10, -20, 90, -15, -210]
    assert faults_in(driving(stress, 400).summary()) == {"suspected-spikes"}


def test_hum_that_beats_with_the_sample_rate_is_a_dead_gauge():
    for stress in (1.5 * tone(100.015, 100), 0.21 * np.round(7 * tone(49.97, 100))):
        assert driving(stress, 100).summary().usage.dead_s > DURATION_S / 2


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_rail_joints_on_a_track_that_is_otherwise_smooth_are_no_dropouts(rate_hz):
    stress, blow = 0.3 * tone(0.7, rate_hz) + 0.03 * noise(rate_hz), pothole(rate_hz, 30, 9, 0.05)
    random = np.random.default_rng(0)
    for at in np.rint(rate_hz * random.normal(range(1, DURATION_S - 3, 4), 0.1)).astype(int):
        stress[at : at + len(blow)] += random.normal(1, 0.1) * blow
    assert faults_in(driving(stress, rate_hz).summary()) == set()


@pytest.mark.parametrize("speed", [True, False])
@pytest.mark.parametrize(("frozen_s", "period_s"), [(6, 10), (15, 30)])
def test_freezes_are_found_on_a_coarse_converter(speed, frozen_s, period_s):
    counts = np.round(held(road(400), times_s(400) % period_s < frozen_s) / 0.21)
    assert "stuck-gauge" in faults_in(driving(0.21 * counts, 400, speed).summary())


@pytest.mark.parametrize(("rate_hz", "times"), [(50, 3), (400, 20), (400, 150), (2000, 100)])
def test_repeated_samples_are_doubted(rate_hz, times):
    stress = np.repeat(road(rate_hz)[::times], times)
    summary = driving(stress, rate_hz, speed=False).summary()

    assert faults_in(summary) == {"stuck-gauge"}
    assert summary.usage.doubted_s + summary.usage.dead_s > 0.95 * DURATION_S


def test_the_damage_of_doubted_time_is_told_from_the_rest():
    rough = np.repeat(1.5 * road(400, 2)[::20], 20)
    whole = driving(np.append(road(400), rough), 400)
    own, sound = (
        plain.morrow_damage(plain.count(part.tolist()), 0.5) for part in (rough, road(400))
    )

    for report_s, tolerance in ((None, 0.15), (60, 0.05)):
        summary = whole.summary(report_s)
        assert summary.usage.doubted_s == pytest.approx(300, abs=8)
        assert summary.doubted_share == pytest.approx(own / (own + sound), abs=tolerance)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize(
    ("limits", "noise_mpa"), [((-12, 12), 0.03), ((-99, 8), 0.05), ((-10, 99), 0)]
)
def test_clipping_is_found_with_noise_after_it(rate_hz, limits, noise_mpa):
    stress = np.clip(road(rate_hz), *limits) + noise_mpa * noise(rate_hz)
    summary = driving(stress, rate_hz, speed=False).summary()

    assert faults_in(summary) == {"clipping"}
    assert (summary.usage.doubted_s, summary.doubted_share) == (pytest.approx(DURATION_S), 1)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("keys", [{}, {"low_pass": "12 Hz"}], ids=["plain", "filtered"])
def test_peaks_that_valid_range_drops_are_clipped_and_a_glitch_is_not(rate_hz, keys):
    narrow = summarise(road(rate_hz), rate_hz=rate_hz, valid_range=[-12, 12], **keys)
    glitch = np.where(np.arange(DURATION_S * rate_hz) == 5000, 900, road(rate_hz))
    wide = summarise(glitch, rate_hz=rate_hz, valid_range=[-300, 300], **keys)

    assert (faults_in(narrow), faults_in(wide)) == ({"out-of-range", "clipping"}, {"out-of-range"})


def test_peaks_that_max_step_drops_are_clipped():
    assert faults_in(summarise(road(25), rate_hz=25, max_step=6)) == {"step-removed", "clipping"}


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize(("offset_mpa", "lasts_s"), [(300, 2), (-120, 0.3), (100, 30), (400, 999)])
@pytest.mark.parametrize("report_s", [None, 7])
def test_a_false_offset_counts_and_is_suspect(rate_hz, offset_mpa, lasts_s, report_s):
    during = (times_s(rate_hz) >= 100) & (times_s(rate_hz) < 100 + lasts_s)
    summary = driving(road(rate_hz) + offset_mpa * during, rate_hz).summary(report_s)

    (suspect,) = summary.suspects
    invented = summary.damage[49] - summarise(road(rate_hz)).damage[49]
    assert faults_in(summary) == {"suspected-spikes"}
    assert suspect.time_s == pytest.approx(100, abs=0.1)
    assert summary.model.damage_of(suspect.as_cycles())[49] == pytest.approx(invented, rel=0.35)


def test_suspect_cycles_are_stress_at_the_spot():
    stress = road(400) + 300 * (np.abs(times_s(400) - 100) < 1)
    keys = {"stress_factor": 1.5, "static_stress": "20 MPa"}
    (direct,), (filtered,) = (
        summarise(stress, **keys, **more).suspects for more in ({}, {"max_step": 900})
    )
    assert filtered == pytest.approx(direct)
    assert direct.amplitude_mpa == pytest.approx(1.5 * np.ptp(stress) / 2)


@pytest.mark.parametrize("rate_hz", [25, 50, 100, 400, 2000])
@pytest.mark.parametrize("ring_hz", [12, 25])
@pytest.mark.parametrize("phase", [0, np.pi / 2])
def test_potholes_are_no_fault(rate_hz, ring_hz, phase):
    stress, blow = road(rate_hz) / 2, pothole(rate_hz, 40, ring_hz, phase=phase)
    for at in range(3 * rate_hz + 1, len(stress) - len(blow), 11 * rate_hz):
        stress[at : at + len(blow)] += blow
    summary = summarise(stress, rate_hz=rate_hz)

    assert (faults_in(summary), summary.usage.blind_s) == (set(), 0)
    assert "low-sample-rate" in summary.findings or rate_hz > 100


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("noise_mpa", [0, 0.03])
@pytest.mark.parametrize("speed", [True, False])
def test_stops_on_a_coarse_converter_are_no_fault(rate_hz, noise_mpa, speed):
    moving = times_s(rate_hz) % 70 >= 30
    stress = 0.21 * np.round((road(rate_hz) * moving + noise_mpa * noise(rate_hz)) / 0.21)
    drive = SimulatedDrive(rate_hz, stress, stress, 30.0 * moving[::rate_hz] if speed else None)

    for summary in (drive.summary(), drive.summary(10)):
        assert (faults_in(summary), summary.usage.blind_s) == (set(), 0)


def rig_signals(rate_hz):
    time_s = times_s(rate_hz)
    blocks = np.array([50, 30, 40, 10])[(time_s // 20).astype(int) % 4]
    yield 50 * tone(5, rate_hz)
    yield blocks * np.sin(2 * np.pi * time_s * rate_hz / 10) + 0.05 * noise(rate_hz)
    yield np.round(blocks * tone(3.1, rate_hz))
    yield 50 * np.sign(tone(0.5, rate_hz))
    yield np.minimum(time_s / 30, 1) * 80 * tone(7, rate_hz) + 0.1 * noise(rate_hz)
    yield np.resize(road(rate_hz)[: 7 * rate_hz], len(time_s)) + 0.02 * noise(rate_hz)
    yield 40 * np.maximum(tone(0.2, rate_hz) - 0.2, 0) + 0.05 * noise(rate_hz)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_the_loads_of_a_test_rig_are_no_fault(rate_hz):
    for number, stress in enumerate(rig_signals(rate_hz)):
        summary = summarise(stress, rate_hz=rate_hz)
        assert summary.findings.keys() <= {"low-sample-rate"}, number


@pytest.mark.parametrize("rate_hz", [10, 20, 50, 100])
@pytest.mark.parametrize("spread", [0, 0.5])
def test_narrow_band_noise_is_a_load(rate_hz, spread):
    stress = 6 * band_noise(np.random.default_rng(rate_hz), 7200, rate_hz, spread)
    assert faults_in(driving(stress, rate_hz).summary()) == set()


@pytest.mark.parametrize(
    ("file", "channel"),
    [
        ("bridge-multichannel-munich.csv.zip", "DMS_AS"),
        ("bridge-multichannel-munich.csv.zip", "FRC-01"),
        ("bridge-strain-munich.csv", "DMS_CN"),
        ("load-cell-qats.tdms", "Load Cell 4040. 1"),
        ("ncode-signal-example.rsp", "FDO_54xLoc_sh"),
        ("sea-wafo.dat", "2"),
        ("strain-pyfatigue.txt", None),
        ("truck-load.csv", "load"),
    ],
)
def test_real_strains_and_loads_raise_no_fault_at_any_scale(shared, file, channel):
    path = shared / "recordings" / file
    drive = read(path, channel) if channel else None
    values, rate_hz = (drive.values, drive.rate_hz) if drive else (np.loadtxt(path), 100)
    for range_mpa in (3, 30, 300):
        summary = summarise((values - values.mean()) * range_mpa / np.ptp(values), rate_hz=rate_hz)
        assert (faults_in(summary), summary.usage.blind_s) == (set(), 0)
        assert summary.place.statistics.samples == len(values)


@pytest.mark.parametrize(
    ("seed", "rate_hz"),
    [
        pytest.param(300, 25, id="a stop with less noise than a fine converter's step"),
        pytest.param(1586, 200, id="hum in equal pairs"),
        pytest.param(2218, 25, id="a pothole before a sudden stop"),
        pytest.param(5216, 50, id="an equal pothole in each frame"),
        pytest.param(8983, 25, id="a sudden start just before the end"),
        pytest.param(11548, 1000, id="two sharp blows"),
        pytest.param(15695, 400, id="squarish hum at a stop"),
    ],
)
def test_rare_healthy_drives_that_look_like_a_fault(seed, rate_hz):
    assert faults_in(healthy_drive(seed, rate_hz=rate_hz).summary()) == set()


def test_random_healthy_drives_raise_no_fault():
    for seed in range(25):
        summary = healthy_drive(seed).summary()
        assert (faults_in(summary), summary.usage.blind_s, summary.usage.quiet_s) == (
            set(),
            0,
            0,
        ), seed


@pytest.mark.parametrize("fault", gauge_faults.HIDING + gauge_faults.INVENTING)
def test_blocks_and_the_length_of_reports_do_not_change_what_is_found(fault):
    for seed, rate_hz in enumerate([25, 100, 400]):
        _, drive, keys = faulty_drive(fault, seed, duration_s=400, rate_hz=rate_hz)
        whole, in_blocks = drive.summary(**keys), drive.summary(block_s=3.3, **keys)
        in_reports = drive.summary(17, **keys)

        assert in_blocks.findings == whole.findings
        assert astuple(in_blocks.usage) == pytest.approx(astuple(whole.usage))
        assert in_blocks.suspects == whole.suspects
        assert faults_in(in_reports) == faults_in(whole)
        assert in_reports.damage == pytest.approx(whole.damage, rel=1e-9)


def test_time_that_was_found_late_is_owed_to_the_next_reports():
    dead = (times_s(400) > 50) & (times_s(400) < 120)
    drive = driving(np.where(dead, tone(50, 400), road(400)), 400)
    assert drive.summary(5).usage.dead_s == pytest.approx(drive.summary().usage.dead_s, abs=3)


def test_a_gauge_that_stays_dead_is_so_in_every_report_however_short():
    reports = driving(noise(25), 25).reports(10)
    assert all(report.usage.blind_s == 10 for report in reports[17:])
