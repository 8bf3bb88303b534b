"""What a faulty gauge does to the verdict, from simulated signals to what `assess` says."""

import re

import numpy as np
import pytest
from pytest import approx

from fleetlife.life.assessment import assess
from fleetlife.life.warnings import placeholder_warnings
from fleetlife.settings.operation import Operation
from fleetlife.signal.road import simulated_drive
from support import gauge_faults, plain
from support.gauge_faults import HIDING, INVENTING, SimulatedDrive, healthy_drive, trial
from support.gauges import write_vehicle
from support.methods import weld_class
from support.spots import WELD, summarise, weld_spot

RATE_HZ = 400
ROAD = 2 * simulated_drive(600)
TIME_S = np.arange(len(ROAD)) / RATE_HZ
HUM, NOISE = np.sin(2 * np.pi * 50 * TIME_S), np.random.default_rng(0).standard_normal(len(ROAD))


def plain_life_h(stress, rate_hz=RATE_HZ):
    return len(stress) / rate_hz / 3600 / plain.morrow_damage(plain.count(stress.tolist()), 0.05)


TRUE_LIFE_H = plain_life_h(ROAD)


def held(holding):
    return ROAD[np.maximum.accumulate(np.arange(len(ROAD)) * ~holding)]


def driven(stress, speed=True, **keys):
    speed_kmh = np.full(len(stress) // RATE_HZ + 1, 30.0) if speed else None
    return SimulatedDrive(RATE_HZ, stress, stress, speed_kmh).summary(**keys)


def judged(summary, required=2.0, **keys):
    """The assessment against a multiple of the true life, and its warnings by code."""
    criteria = weld_spot(required_life=f"{required * TRUE_LIFE_H} h", **keys).criteria()
    result = assess(summary, criteria, Operation())
    return result.safety, {warning.code: warning.message for warning in result.warnings}


def share_in(message):
    return float(re.match(r"(?:> )?([\d.]+) %", message)[1]) / 100


LIES = {
    "hum": (HUM, {}),
    "hum later": (np.where(TIME_S < 60, ROAD, HUM), {}),
    "noise later": (np.where(TIME_S < 60, ROAD, NOISE), {}),
    "frozen": (held(TIME_S % 10 >= 4), {}),
    "repeated": (np.repeat(ROAD[::20], 20), {}),
    "clipped": (np.clip(ROAD, -12, 12), {}),
    "clipped with noise": (np.clip(ROAD, -12, 12) + 0.03 * NOISE, {}),
    "dropped": (ROAD, {"valid_range": [-12, 12]}),
    "at the rail": (np.where(TIME_S < 200, ROAD / 2, 900), {"valid_range": [-300, 300]}),
    "silent": (np.where(TIME_S < 200, ROAD / 2, np.nan), {}),
}


@pytest.mark.parametrize("lie", LIES)
def test_a_lying_gauge_gives_no_verdict_and_says_why_unless_the_spot_is_short_anyway(lie):
    stress, keys = LIES[lie]
    summary = driven(stress, **keys)
    safety, warnings = judged(summary, 0.5)

    assert safety.reliable is None
    assert warnings.keys() & {"verdict-withheld", "mostly-blind", "not-measured"}
    assert judged(summary, 1e6)[0].reliable is (False if safety.l_g else None)


@pytest.fixture(scope="module")
def healthy_drives():
    rates_hz = [100, 200, 400, 1000] * 3
    return [healthy_drive(seed, rate_hz=hz, speed=True) for seed, hz in enumerate(rates_hz)]


@pytest.mark.parametrize("fault", HIDING + INVENTING)
def test_a_fault_that_matters_is_found_and_earns_no_reliable(fault, healthy_drives):
    trials = [trial(fault, healthy, seed) for seed, healthy in enumerate(healthy_drives)]
    trials = [one for one in trials if one]

    assert len(trials) >= 3
    for one in trials:
        assert one.found
        assert not one.says_reliable(shortfall=1.1)


@pytest.mark.parametrize(
    ("fault", "seed"),
    [
        pytest.param(gauge_faults.loose_contact, 42, id="half of the dropouts are proven"),
        pytest.param(gauge_faults.noisy_freezes, 75, id="most freezes look like stops"),
        pytest.param(gauge_faults.noise, 110, id="all but the stops is dead"),
        pytest.param(gauge_faults.hum, 133, id="the rough part looks like a long stop"),
        pytest.param(gauge_faults.freezes, 499, id="the worst blow of ten minutes is hidden"),
    ],
)
def test_a_fault_that_hides_more_than_it_seems_to_earns_no_reliable(fault, seed):
    one = trial(fault, healthy_drive(seed), seed)
    assert one.found and not one.says_reliable(shortfall=1.1)


def test_a_short_fault_withholds_only_a_narrow_verdict():
    summary = driven(np.concatenate([ROAD] * 5 + [np.where(TIME_S < 60, HUM, ROAD)]))
    (wide, told), (narrow, withheld) = (judged(summary, required) for required in (0.3, 0.8))

    assert (wide.reliable, narrow.reliable) == (True, None)
    assert "(dead-gauge)" in told["doubted-damage"]
    assert "(dead-gauge)" in withheld["verdict-withheld"]
    assert wide.l_g == approx(TRUE_LIFE_H, rel=0.1)


def test_one_clipped_peak_in_hours_is_weighed_alike_in_one_window_and_in_many():
    stress = np.tile(ROAD[::4], 24)
    stress[5000:5100] = np.minimum(60 * np.sin(np.linspace(0, np.pi, 100)), 45)
    drive = SimulatedDrive(100, stress, stress, None)
    for summary in (drive.summary(), drive.summary(300)):
        assert "clipping" in summary.findings
        assert [judged(summary, required)[0].reliable for required in (0.05, 0.9)] == [True, None]


def test_doubted_time_does_not_thin_out_the_rate():
    total = driven(ROAD) + driven(np.clip(ROAD, -5, 5))
    assert judged(total)[0].l_g == approx(TRUE_LIFE_H, rel=0.01)


def test_peaks_that_were_cut_below_a_cut_off_leave_no_verdict():
    curve = {"curve": weld_class("EN 1993-1-9", "160")}
    sound = summarise(np.tile(ROAD / 4, 3), **curve)
    clipped = sound + summarise(np.clip(3 * ROAD, -12, 12), **curve)
    assert [judged(one, **curve)[0].reliable for one in (sound, clipped)] == [True, None]


def test_with_no_speed_long_quiet_withholds_the_verdict_that_it_made():
    summary = driven(np.where(TIME_S < 250, ROAD, 0) + 0.03 * NOISE, speed=False)
    safety, warnings = judged(summary, plain_life_h(ROAD[: 250 * RATE_HZ]) * 1.5 / TRUE_LIFE_H)

    assert safety.reliable is None and "(long-quiet)" in warnings["verdict-withheld"]
    assert judged(summary, 0.01)[0].reliable
    assert judged(summary + driven(0.03 * NOISE, speed=False), 0.01)[0].reliable is None


@pytest.fixture
def assessed(run, tmp_path):
    """Gives what `assess` says of some drives at 100 Hz: L_g in hours, and the warnings."""

    def assessed(*drives, **keys):
        files = [tmp_path / f"drive-{number}.csv" for number in range(len(drives))]
        for file, stress in zip(files, drives, strict=True):
            np.savetxt(file, stress, "%.3f", header="SG1", comments="")
        spot = {"unit": "MPa", "required_life": "1000 h"} | keys
        config = write_vehicle(tmp_path, spot, recordings={"rate": "100 Hz"})
        result = run("assess", *files, "--config", config, "--json", "--jobs", 1).json
        weld = result["spots"]["weld"]
        return weld["safety"]["l_g"], {one["code"]: one["message"] for one in weld["warnings"]}

    return assessed


@pytest.mark.parametrize("offset_mpa", [60, 300])
def test_a_false_offset_counts_is_named_with_its_share_and_can_be_taken_out(assessed, offset_mpa):
    road = ROAD[::4]
    false = road + offset_mpa * (np.abs(TIME_S[::4] - 101) < 1)
    true_h, false_h = (plain_life_h(np.append(road, one), 100) for one in (road, false))
    l_g, warnings = assessed(road, false)
    mended_h, left = assessed(road, false, valid_range=[-45, 45])

    assert l_g == approx(false_h, rel=1e-3)
    assert share_in(warnings["suspect-damage"]) == approx(1 - false_h / true_h, abs=0.1)
    assert re.search(r"100\.0 s into drive-1\.csv.*valid_range", warnings["suspect-damage"])
    assert mended_h == approx(true_h, rel=0.2) and "suspect-damage" not in left


@pytest.mark.parametrize("zero_mpa", [400, 120, -200])
def test_a_new_zero_counts_is_named_with_its_share_and_can_be_taken_out(assessed, zero_mpa):
    road = ROAD[::4]
    true_h = plain_life_h(road, 100)
    l_g, warnings = assessed(road, road + zero_mpa)

    assert l_g == approx(plain_life_h(np.append(road, road + zero_mpa), 100), rel=1e-3)
    assert share_in(warnings["suspect-damage"]) == approx(1 - l_g / true_h, abs=0.03)
    assert re.search(r"before drive-1\.csv.*remove_drift", warnings["suspect-damage"])
    assert assessed(road, road + zero_mpa, remove_drift="1 min")[0] == approx(true_h, rel=0.1)


def test_loading_and_unloading_is_no_new_zero(assessed):
    drives = [part + 90 * (i % 2) for i, part in enumerate(np.split(ROAD[::4], 6))]
    assert "suspect-damage" not in assessed(*drives)[1]


def test_a_compressive_mean_that_lengthens_life_by_a_tenth_is_warned_of():
    def warning(zero_mpa, **keys):
        return judged(summarise(ROAD + zero_mpa, **keys), **keys)[1].get("compressive-credit")

    longer = float(re.search(r"([\d.]+) times as long", warning(-70))[1])
    assert longer == approx(plain_life_h(ROAD - 70) / TRUE_LIFE_H, rel=0.01)
    assert warning(-10) is warning(-70, mean_stress="none") is None


@pytest.mark.parametrize(
    ("name", "keys", "warned"),
    [
        ("example-weld", weld_class("IIW", "36"), True),
        ("example-weld", WELD, True),  # What 1.0.0 wrote.
        ("example-weld", weld_class("IIW", "71"), False),
        ("toe", weld_class("IIW", "36"), False),
    ],
)
def test_only_the_untouched_example_is_a_placeholder(name, keys, warned):
    curve = weld_spot(curve=keys).curve
    assert bool(placeholder_warnings(curve, {name: curve})) == warned
