import re

import numpy as np
import pytest

from fleetlife.blocks import Trace
from fleetlife.errors import InputError
from fleetlife.signal.chain import Alignment
from support.gauges import make_chain, make_spot, through

STEEL = {"youngs_modulus": "210 GPa"}


@pytest.mark.parametrize(
    ("data_unit", "keys", "reading", "stress_mpa"),
    [
        ("µm/m", STEEL, 500, 105),
        (None, {"unit": "microstrain", **STEEL}, 500, 105),
        ("µε", {"unit": "um/m", **STEEL}, 500, 105),
        ("uD", {"unit": "um/m", **STEEL}, 500, 105),
        ("%", STEEL, 0.05, 105),
        ("N/mm²", {}, 105, 105),
        ("ksi", {}, 10, 68.94757),
        ("kN", {"stress_per_unit": "-25 MPa"}, 2, -50),
        ("um/m", {"zero": 35, "stress_factor": 12, **STEEL}, 135, 252),
        ("MPa", {"zero": 3, "static_stress": "20 MPa", "stress_factor": 2}, 13, 60),
    ],
)
def test_a_reading_becomes_stress_at_the_spot(data_unit, keys, reading, stress_mpa):
    chain = make_chain(data_unit, **keys)
    assert through(chain, [reading])[0].item() == pytest.approx(stress_mpa)
    assert reading * chain.linear.scale + chain.linear.offset == pytest.approx(stress_mpa)


@pytest.mark.parametrize(
    ("bridge", "arms"),
    [
        ("quarter", (1, 0, 0, 0)),
        ("half", (1, -1, 0, 0)),
        ("half-poisson", (1, -0.3, 0, 0)),
        ("full", (1, -1, 1, -1)),
        ("full-poisson", (1, -0.3, 1, -0.3)),
    ],
)
def test_a_bridge_gives_the_strain_that_unbalanced_its_resistors(bridge, arms):
    r1, r2, r3, r4 = (350 * (1 + 2.1 * 400e-6 * arm) for arm in arms)
    mv_per_v = 1000 * (r1 / (r1 + r2) - r4 / (r3 + r4))
    keys = {"bridge": bridge, "gauge_factor": 2.1, **STEEL}

    direct, _ = through(make_chain("mV/V", **keys), [mv_per_v])
    counted, _ = through(make_chain(counts_per_mv_per_v=2**21, **keys), [mv_per_v * 2**21])

    assert [direct.item(), counted.item()] == pytest.approx([84, 84], rel=5e-4)


@pytest.mark.parametrize(
    ("data_unit", "keys", "message"),
    [
        (None, {}, "has no unit"),
        ("um/m", {}, "youngs_modulus"),
        ("kN", STEEL, "stress_per_unit"),
        ("mV/V", STEEL, "bridge and gauge_factor"),
        ("MPa", {"unit": "um/m", **STEEL}, "is in MPa, but its spot says"),
        ("mm/m", {"unit": "um/m", **STEEL}, "is in mm/m, but its spot says"),
        ("m/s^2", {"unit": "um/m", **STEEL}, "but its spot says"),
        ("V", {"unit": "MPa"}, "is in V, but its spot says"),
        ("um/m", {"bridge": "full", "gauge_factor": 2, **STEEL}, "a bridge is read either"),
        ("mV/V", {"bridge": "full", **STEEL}, "bridge needs gauge_factor"),
        ("MPa", {"valid_range": [5, -5]}, "[lowest, highest]"),
        ("MPa", {"low_pass": "200 Hz"}, "below half of the sample rate"),
        ("MPa", {"temperature_channel": "T"}, "needs temperature_coefficient"),
    ],
)
def test_a_calibration_that_cannot_be_right_is_refused(data_unit, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make_chain(data_unit, **keys)


def test_a_dummy_gauge_and_a_thermometer_each_take_out_apparent_strain():
    load = np.array([0.0, 10, -10, 5])
    warmth = np.array([15.0, 25, 35, 45])
    apparent = 1.5 * (warmth - 15)
    by_dummy = make_chain("MPa", dummy_channel="D")
    by_thermometer = make_chain(
        "MPa", temperature_channel="T", temperature_coefficient=1.5, zero_temperature=15
    )

    assert through(by_dummy, {"SG1": load + apparent, "D": apparent})[0][0] == pytest.approx(load)
    assert through(by_thermometer, {"SG1": load + apparent, "T": warmth})[0][0] == pytest.approx(
        load
    )


def test_a_slow_channel_is_held_across_blocks_but_not_for_ever():
    alignment = Alignment(make_spot(temperature_channel="T", temperature_coefficient=1))

    def held(gauge_s, thermometer):
        times_us = np.array(gauge_s) * 10**6
        slow = Trace(np.array([*thermometer], int) * 10**6, np.array([*thermometer.values()]))
        return alignment.readings({"SG1": Trace(times_us, np.zeros(len(times_us))), "T": slow})["T"]

    np.testing.assert_equal(held([0, 1, 2, 3], {1: 21.0, 2: np.nan, 3: 23.0}), [np.nan, 21, 21, 23])
    np.testing.assert_equal(held([4, 63, 64], {}), [23, 23, np.nan])
