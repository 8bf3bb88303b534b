"""Damage from a stored spectrum, against counting the raw signal again under the new rule."""

import numpy as np
import pytest
from pytest import approx

from fleetlife.counting import RainflowCounter
from fleetlife.signal.road import simulated_drive
from fleetlife.summary.codec import pack_to_keep, unpack
from support.methods import (
    KNEED,
    METHODS,
    assessed,
    model_of,
    swings,
    warnings_of,
    weld_class,
)
from support.spots import WELD, summarise

CUT_OFFS = ("gate", "haibach", "cut-off", "energy-cut-off", "threshold", "weld-class", "points")


@pytest.fixture(scope="module", params=["simulated bus", "loaded bus", "truck", "bridge"])
def signal(request):
    """Stresses in MPa, with a largest amplitude of 40."""
    if request.param.endswith("bus"):
        samples = simulated_drive(200) + (15 if request.param == "loaded bus" else 0)
    else:
        name = {"truck": "truck-load.csv", "bridge": "bridge-strain-munich.csv"}[request.param]
        path = request.getfixturevalue("shared") / "recordings" / name
        samples = np.loadtxt(path, delimiter=",", skiprows=1, usecols=-1)
        samples -= 35 * (request.param == "bridge")
    return samples * 80 / np.ptp(samples)


def recomputed(signal, **keys):
    """The damage from the spectrum as it was counted, and in a second row as it is kept."""
    counted, model = summarise(signal), model_of(**keys)
    kept = unpack(pack_to_keep(counted), counted.model, kept=True)
    return np.array([counted.under(model).damage, kept.under(model).damage])


def counted_again(signal, **keys):
    return np.tile(summarise(signal, **keys).damage, (2, 1))


@pytest.mark.parametrize("slope", [3, 5, 8, 12])
@pytest.mark.parametrize(("rule", "allowed"), [("morrow", 0.005), ("swt", 0.01)])
def test_any_slope(signal, slope, rule, allowed):
    keys = {"curve": WELD | {"b": -1 / slope}, "mean_stress": rule}
    assert recomputed(signal, **keys) == approx(counted_again(signal, **keys), allowed, abs=0)


@pytest.mark.parametrize("name", [name for name in METHODS if name not in CUT_OFFS])
def test_any_rule_at_another_stress_factor(signal, name):
    keys = METHODS[name] | {"stress_factor": 2.5}
    allowed = 0.01 if "swt" in name else 0.005
    assert recomputed(signal, **keys) == approx(counted_again(signal, **keys), allowed, abs=0)


@pytest.mark.parametrize("name", CUT_OFFS)
def test_curves_with_a_threshold_or_cut_off(signal, name):
    keys = METHODS[name] | {"stress_factor": 20 if name == "threshold" else 5}
    counted = counted_again(signal, **keys)
    assert counted.all()
    assert recomputed(signal, **keys) == approx(counted, 0.02, abs=0)


@pytest.mark.parametrize(("limit", "allowed"), [(0.2, 0.02), (0.4, 0.02), (0.6, 0.03), (0.75, 0.1)])
def test_a_cut_off_is_less_exact_the_nearer_it_is_to_the_largest_amplitude(signal, limit, allowed):
    keys = METHODS["cut-off"] | {"stress_factor": 100 / (40 * limit)}
    assert recomputed(signal, **keys) == approx(counted_again(signal, **keys), allowed, abs=0)


@pytest.mark.parametrize("cut_off", [0.2, 0.4, 0.6])
def test_a_weld_class_with_a_cut_off(signal, cut_off):
    """The cut-off of class 71 is an amplitude of 14.4 MPa, and 26.4 MPa at 99 %."""
    keys = {"curve": weld_class("EN 1993-1-9", 71), "stress_factor": 26.4 / (40 * cut_off)}
    assert recomputed(signal, **keys) == approx(counted_again(signal, **keys), 0.03, abs=0)


@pytest.mark.parametrize("name", ["weld-class", "gate"])
def test_a_steady_vibration_whose_damage_is_all_near_the_cut_off(name):
    """A hundred cycles pass the cut-off of the strongest quantile."""
    signal = np.convolve(np.random.default_rng(1).normal(0, 1, 400_000), np.hanning(9), "same")
    counted = np.sort(RainflowCounter().feed(signal).amplitude)
    signal *= {"weld-class": 25.5, "gate": 20.2}[name] / counted[-100]
    keys = METHODS[name]
    assert recomputed(signal, **keys) == approx(counted_again(signal, **keys), 0.03, abs=0)


@pytest.mark.parametrize("range_mpa", [28.7, 28.8])
def test_a_constant_amplitude_stays_on_its_side_of_a_cut_off(range_mpa):
    keys, signal = {"curve": weld_class("EN 1993-1-9", 71)}, swings(range_mpa / 2, 1000)
    assert recomputed(signal, **keys) == approx(counted_again(signal, **keys), 1e-5, abs=0)


def test_a_spectrum_of_tiny_cycles_says_that_it_is_coarse():
    result = assessed(swings(1))
    assert "coarse-spectrum" in warnings_of(result)


def test_a_cell_that_straddles_the_fatigue_limit_distorts_neither_tail_nor_margin():
    """At the weakest quantile of the grid, the spectrum sees only the one largest cycle."""
    curve = KNEED | {"below_knee": "ignore"}
    limit = 100 * 10 ** (-2.326348 * 0.2 / 5)
    signal = np.concatenate(
        [swings(limit - 0.5, 3000), swings(limit + 0.1, 1000), swings(limit + 5, 1)]
    )
    keys = {"curve": curve, "required_life": "100 h"}
    result = assessed(signal, allowed_probability="0.1 %", **keys)
    hours = 1e6 * 10 ** (-3.090232 * 0.2) / (4000 * (limit / 100) ** 5)
    assert hours / 1.15 < result.safety.l_g < hours * 1.05
    assert assessed(signal, allowed_probability="1 %", **keys).safety.load_margin > 1.1
