"""Filters, compensation and sections neither hide a faulty gauge nor let the cuts show."""

from dataclasses import astuple

import numpy as np
import pytest

from fleetlife.signal.road import simulated_drive
from support.gauges import make_vehicle
from support.monitors import blocks, drive, monitor_of, trace

DURATION_S = 150
A, B, C = (simulated_drive(DURATION_S, seed=seed) for seed in range(3))
NOISE = 0.03 * np.random.default_rng(0).standard_normal(len(A))
INDEX = np.arange(len(A))

ROSETTE = [{"channel": name, "direction": 45 * at} for at, name in enumerate(["B", "SG1", "C"])]
CHAINS = {
    "plain": {},
    "filtered": {"low_pass": "30 Hz", "remove_drift": "10 min"},
    "screened": {"max_step": 500},
    "dummy": {"dummy_channel": "dummy"},
    "thermometer": {"temperature_channel": "T", "temperature_coefficient": 2},
    "rosette": {"rosette": {"gauges": ROSETTE, "planes": 4}},
}
FAULTS = {
    None: A,
    "stuck-gauge": np.where(INDEX > 20_000, 1.25, A),
    "dead-gauge": np.where(INDEX > 20_000, NOISE[::-1], A),
    "clipping": np.clip(A, -4, 4),
    "suspected-spikes": np.where(INDEX == 9000, 90, A),
    "not-zeroed": A + 300,
}


def vehicle_with(keys):
    return make_vehicle({"unit": "MPa", **keys}, {"speed_channel": "speed"})


def traces_with(gauge, dummy=4 * NOISE):
    fast = {"SG1": gauge, "B": B, "C": C, "dummy": dummy}
    slow = {"T": 20 + 5 * NOISE[:DURATION_S], "speed": np.full(DURATION_S, 40)}
    return {name: trace(values) for name, values in fast.items()} | {
        name: trace(values, 1) for name, values in slow.items()
    }


@pytest.mark.parametrize("code", FAULTS)
@pytest.mark.parametrize("chain", CHAINS)
def test_each_gauge_is_checked_on_its_own_signal(chain, code):
    summary = drive(vehicle_with(CHAINS[chain]), traces_with(FAULTS[code]), DURATION_S)
    assert summary.findings.keys() == {code} - {None}


def test_what_a_dummy_gauge_takes_away_is_no_finding():
    warming = np.linspace(300, 400, len(A))
    traces = traces_with(A + warming, dummy=warming)
    assert drive(vehicle_with(CHAINS["dummy"]), traces, DURATION_S).findings == {}


def troubled_traces():
    gauge = np.clip(A, -6, 6)
    gauge[[1023, 1024, 2048, 30_000, -1]] = np.nan, 8388607, 700, -700, 700
    gauge[10_000:16_000] = gauge[10_000]
    gauge[40_000:45_000] = np.nan
    return traces_with(gauge)


def all_on(chain):
    return vehicle_with(CHAINS[chain] | CHAINS["filtered"] | CHAINS["screened"])


def assert_same_count(found, expected):
    assert found.damage == pytest.approx(expected.damage, rel=1e-9)
    for name, place in expected.places.items():
        assert found.places[name].residue.tolist() == place.residue.tolist()
        assert found.places[name].statistics.samples == place.statistics.samples


@pytest.mark.parametrize(
    "vehicle",
    [vehicle_with({}), all_on("plain"), all_on("dummy"), all_on("rosette")],
    ids=["plain", "filter and spike removal", "and a dummy", "and a rosette"],
)
def test_the_result_does_not_depend_on_how_samples_are_cut_into_blocks(vehicle):
    traces = troubled_traces()
    whole = drive(vehicle, traces, DURATION_S)
    assert whole.findings.keys() >= {"stuck-gauge", "silent-gauge", "clipping", "impossible-value"}

    anywhere = np.sort(np.random.default_rng(1).uniform(0, DURATION_S, 60))
    around_each_fault = [(at + n) / 400 for at in (1023, 2048, 30_000) for n in range(-2, 4)]
    for cuts_s in (anywhere, around_each_fault):
        monitor = monitor_of(vehicle)
        for number, block in enumerate(blocks(traces, DURATION_S, cuts_s)):
            monitor.feed(block)
            if number % 5 == 0:
                monitor.summaries()  # A checkpoint must leave no trace either.
        cut = monitor.cut(last=True)["weld"]

        assert_same_count(cut, whole)
        assert cut.findings == whole.findings
        assert astuple(cut.usage) == pytest.approx(astuple(whole.usage))


@pytest.mark.parametrize("vehicle", [vehicle_with({}), all_on("dummy")], ids=["plain", "all on"])
def test_the_windows_of_a_drive_add_up_to_the_drive(vehicle):
    traces, monitor, total = troubled_traces(), monitor_of(vehicle), None
    for block in blocks(traces, DURATION_S, [2049 / 400, 31, 75.001, 104]):
        monitor.feed(block)
        window = monitor.cut(last=block.end_us == DURATION_S * 1e6)["weld"]
        total = window if total is None else total + window

    whole = drive(vehicle, traces, DURATION_S)
    assert_same_count(total, whole)
    assert total.findings.keys() == whole.findings.keys()
    assert total.usage.blind_s == pytest.approx(whole.usage.blind_s, abs=2 * 1024 / 400)
