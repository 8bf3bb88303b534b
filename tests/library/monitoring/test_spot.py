"""The Python interface, as the README shows it."""

import numpy as np
import pytest

import fleetlife
from support import plain
from support.shipped import CHECKOUT
from support.spots import summarise, weld_spot

READINGS = [0, 120, -100, 90, -30, 127, -128, 5]
DAMAGE = plain.morrow_damage(plain.count(READINGS), 0.5)


def test_readings_in_the_channels_unit_give_a_damage_for_each_quantile():
    vehicle = fleetlife.load_vehicle(CHECKOUT / "examples" / "vehicle.toml")
    monitor = fleetlife.SpotMonitor(vehicle.spots["rear-weld"], rate_hz=400, unit="um/m")
    monitor.feed(np.array(READINGS) / 0.21)

    assert monitor.summary().damage.shape == (99,)
    assert monitor.summary().damage[49] == pytest.approx(DAMAGE, rel=1e-3)


@pytest.mark.parametrize(
    "samples",
    [
        READINGS,
        tuple(READINGS),
        np.array(READINGS, np.int8),
        np.array(READINGS, ">i4"),
        np.array(READINGS, np.float16),
        np.array(READINGS, float)[:, None],
        np.repeat(np.array(READINGS, float), 2)[::2],
        [*READINGS[:3], None, np.nan, np.inf, *READINGS[3:]],
        np.ma.masked_equal([*READINGS, 999.0], 999),
    ],
)
def test_any_numeric_type_counts_alike(samples, counting_path):
    assert summarise(samples).damage[49] == pytest.approx(DAMAGE, rel=1e-9)


def test_a_summary_resets_nothing_and_the_callers_array_may_be_used_again():
    monitor, buffer = fleetlife.SpotMonitor(weld_spot(), 400), np.empty(1)
    for reading in READINGS:
        buffer[0] = reading
        monitor.feed(buffer)
        monitor.summary()
    assert monitor.summary().damage[49] == pytest.approx(DAMAGE, rel=1e-9)


@pytest.mark.parametrize("samples", [[], [7], [7] * 5000, [np.nan] * 5000])
def test_a_signal_without_cycles_does_no_damage(samples):
    assert not summarise(samples).damage.any()


@pytest.mark.parametrize("samples", ["12", ["a"], [1j], [10**400], np.zeros((3, 2))])
def test_what_is_no_signal_is_refused(samples):
    with pytest.raises(fleetlife.InputError, match="readings must be"):
        summarise(samples)


@pytest.mark.parametrize("rate_hz", [0, -1, np.nan, np.inf, "400 Hz", None])
def test_a_rate_must_be_above_zero(rate_hz):
    with pytest.raises(fleetlife.InputError, match="rate_hz"):
        fleetlife.SpotMonitor(weld_spot(), rate_hz)


def test_readings_may_come_from_a_generator():
    assert summarise(value for value in READINGS).damage[49] == pytest.approx(DAMAGE, rel=1e-9)


def test_working_on_the_damage_in_place_leaves_the_summary_as_it_was():
    summary = summarise(READINGS)
    per_year = summary.damage
    per_year *= 365
    assert summary.damage[49] == pytest.approx(DAMAGE, rel=1e-9)
