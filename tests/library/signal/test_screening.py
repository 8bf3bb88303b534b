import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetlife import SpotMonitor
from fleetlife.signal.road import simulated_drive
from support.gauges import make_chain, make_spot, through

NAN = np.nan
STRAIN = {"unit": "um/m", "youngs_modulus": "210 GPa"}
ROAD_UM_PER_M = simulated_drive(300, seed=4) * 5 / 0.21


def summary_of(readings, **keys):
    monitor = SpotMonitor(make_spot(**STRAIN, **keys), rate_hz=400)
    monitor.feed(readings)
    return monitor.summary()


@pytest.mark.parametrize(
    ("keys", "reading", "code"),
    [
        ({}, NAN, "missing-samples"),
        ({}, -1000000, "impossible-value"),
        ({}, 8388607, "impossible-value"),
        ({}, np.inf, "impossible-value"),
        ({"valid_range": [-3000, 3000]}, 3001, "out-of-range"),
        ({"valid_range": [-1e7, 1e7]}, 8388607, "impossible-value"),
        ({"max_step": 400}, 2500, "step-removed"),
    ],
)
def test_bad_samples_are_reported_and_hardly_move_the_damage(keys, reading, code):
    faulty = ROAD_UM_PER_M.copy()
    faulty[np.random.default_rng(1).choice(len(faulty) // 3, 200, replace=False) * 3] = reading

    clean, found = summary_of(ROAD_UM_PER_M, **keys), summary_of(faulty, **keys)

    assert clean.findings == {}
    assert found.findings == {code: 200}
    assert found.damage == pytest.approx(clean.damage, rel=0.01)
    assert found.usage.blind_s == pytest.approx(200 / 400)


def test_the_truck_load_with_its_shifting_mean_loses_no_sample(shared):
    load = np.loadtxt(shared / "recordings/truck-load.csv", delimiter=",", skiprows=1)[:, 1]
    stress, findings = through(make_chain(stress_per_unit="25 MPa"), load)
    assert findings == {}
    assert stress[0] == pytest.approx(25 * load)


def test_by_default_even_a_lone_huge_peak_counts():
    stress, findings = through(make_chain(**STRAIN), [0, 19_999, 0])
    assert (stress[0, 1], findings) == (pytest.approx(4199.79), {})


def test_what_is_impossible_is_judged_at_the_gauge_and_can_be_set():
    assert through(make_chain("MPa", stress_factor=12), [4000])[1] == {}
    assert through(make_chain("MPa", zero=8e6), [8e6 + 4000, 0])[1] == {"impossible-value": 1}
    assert through(make_chain("MPa", impossible_beyond="6 GPa"), [5000])[1] == {}
    aluminium = make_chain("um/m", youngs_modulus="70 GPa")
    assert through(aluminium, [19_999, 20_001])[1] == {"impossible-value": 1}


@pytest.mark.parametrize(
    ("readings", "kept"),
    [
        ([0, 0, 50, 0, 0], [0, 0, NAN, 0, 0]),
        ([0, 0, -50, 1, 1], [0, 0, NAN, 1, 1]),
        ([0, 0, 50, 50, 50], [0, 0, 50, 50, 50]),
        ([0, 0, 50, 48, 0, 0], [0, 0, 50, 48, 0, 0]),
        ([0, 0, 20, 40, 60, 60], [0, 0, 20, 40, 60, 60]),
        ([0, 0, 10, 0, 0], [0, 0, 10, 0, 0]),
        ([0, 0, NAN, 50, 0, 0], [0, 0, NAN, NAN, 0, 0]),
        ([0, 0, 50, NAN, 0, 0], [0, 0, NAN, NAN, 0, 0]),
        ([50, 0, 0, 50], [NAN, 0, 0, NAN]),
        ([50], [50]),
    ],
)
def test_max_step_takes_out_lone_jumps_only(readings, kept):
    np.testing.assert_equal(through(make_chain("MPa", max_step=10), readings)[0][0], kept)


def test_samples_that_a_validity_signal_disowns_are_missing():
    chain = make_chain("MPa", validity_channel="OK")
    stress, findings = through(chain, {"SG1": [1, 900, 3], "OK": [1, 0, 1]})
    np.testing.assert_equal(stress[0], [1, NAN, 3])
    assert findings == {"missing-samples": 1}


FILTERED = {"max_step": 30, "valid_range": [-90, 90], "low_pass": "50 Hz", "remove_drift": "1 s"}
READING = st.floats(-100, 100) | st.sampled_from([NAN, 0.0, 1e9])


@given(st.lists(READING, max_size=40), st.lists(st.integers(0, 40), max_size=8).map(sorted))
def test_cuts_change_not_one_bit_with_filters_and_spike_removal_on(readings, cuts):
    whole = through(make_chain("MPa", **FILTERED), readings)
    np.testing.assert_equal(through(make_chain("MPa", **FILTERED), readings, cuts), whole)


def test_cuts_and_looks_at_the_summary_do_not_change_the_damage():
    keys = {"max_step": 400, "low_pass": "60 Hz"}
    readings = ROAD_UM_PER_M[:20_000].copy()
    readings[::777] = 2500
    monitor = SpotMonitor(make_spot(**STRAIN, **keys), rate_hz=400)
    for block in np.split(readings, sorted([*range(0, 20_000, 777), *range(1, 20_000, 777)])):
        monitor.feed(block)
        monitor.summary()

    whole = summary_of(readings, **keys)

    assert monitor.summary().findings == whole.findings == {"step-removed": 26}
    assert monitor.summary().damage == pytest.approx(whole.damage, rel=1e-12)
