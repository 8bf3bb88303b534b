"""The expected stresses come from beam formulas and tensor rotation, written out here."""

import tracemalloc

import numpy as np
import pytest

from fleetlife.errors import InputError
from fleetlife.signal.road import simulated_drive
from support.gauges import make_chain, make_spot, summary_of, through

E_MPA, POISSON = 210e3, 0.3
STRAIN = {"unit": "um/m", "youngs_modulus": "210 GPa"}

OUTER_MM, INNER_MM = 82, 82 - 2 * 4
AREA_MM2 = np.pi * (OUTER_MM**2 - INNER_MM**2) / 4
MODULUS_MM3 = np.pi * (OUTER_MM**4 - INNER_MM**4) / (32 * OUTER_MM)

LAYOUT = [(0, 0), (90, 0), (180, 0), (270, 0), (45, 45), (225, -45)]
TUBE = {
    "gauges": [
        {"channel": f"SG{number}", "angle": angle, "direction": direction, "zero": 10.0 * number}
        for number, (angle, direction) in enumerate(LAYOUT)
    ]
}


def along(tensor, degrees):
    direction = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    return np.einsum("i,ijn,j->n", direction, tensor, direction)


def microstrain(stress, degrees):
    trace = np.eye(2)[..., None] * (stress[0, 0] + stress[1, 1])
    return 1e6 * along(((1 + POISSON) * stress - POISSON * trace) / E_MPA, degrees)


def tube_stress(angle, force_n, vertical_nm, lateral_nm, torque_nm):
    moment_nm = vertical_nm * np.cos(np.radians(angle)) + lateral_nm * np.sin(np.radians(angle))
    sigma = force_n / AREA_MM2 + 1e3 * moment_nm / MODULUS_MM3
    tau = 1e3 * torque_nm / (2 * MODULUS_MM3)
    return np.array([[sigma, tau], [tau, 0 * tau]])


def tube_readings(*loads):
    return {
        f"SG{number}": 10 * number + microstrain(tube_stress(angle, *loads), direction)
        for number, (angle, direction) in enumerate(LAYOUT)
    }


def test_every_point_and_plane_of_an_82_by_4_tube_is_recovered():
    loads = np.random.default_rng(0).normal(size=(4, 50)) * [[20e3], [900], [400], [1200]]
    chain = make_chain(section=TUBE, **STRAIN)

    stress, _ = through(chain, tube_readings(*loads))

    assert len(chain.places) == 16 * 11
    for name, found in zip(chain.places, stress, strict=True):
        point, plane = (float(part.split()[1].rstrip("°")) for part in name.split(","))
        assert found == pytest.approx(along(tube_stress(point, *loads), plane), abs=1e-9)


def test_the_worst_point_and_plane_govern_though_no_gauge_is_there():
    road = simulated_drive(20)
    # Bending about an axis between the gauges, in phase with a pull and a torque.
    bending_nm, force_n = 150 * road, 2000 * road
    sigma = force_n / AREA_MM2 + 1e3 * bending_nm / MODULUS_MM3
    tau = sigma * np.tan(np.radians(2 * 30)) / 2
    turn = np.radians(112.5)
    loads = force_n, bending_nm * np.cos(turn), bending_nm * np.sin(turn), tau * MODULUS_MM3 / 500
    principal = sigma / 2 + np.sign(sigma) * np.hypot(sigma / 2, tau)

    summary = summary_of(tube_readings(*loads), section=TUBE, **STRAIN)

    assert summary.governing == "point 112.5°, plane 30°"
    assert summary.damage == pytest.approx(summary_of(principal, unit="MPa").damage, rel=1e-9)


def test_reversed_torsion_does_the_full_damage_of_its_shear():
    tau = 80 * np.sin(np.arange(2000) * np.pi / 20)
    readings = tube_readings(0 * tau, 0 * tau, 0 * tau, tau * MODULUS_MM3 / 500)

    summary = summary_of(readings, section=TUBE, **STRAIN)

    assert summary.governing.endswith("45°")
    assert summary.damage == pytest.approx(summary_of(tau, unit="MPa").damage, rel=1e-3)


@pytest.mark.parametrize("directions", [(0, 45, 90), (0, 60, 120), (0, 45, 90, 135)])
def test_a_rosette_gives_the_normal_stress_on_every_plane(directions):
    sx, sy, tau = np.random.default_rng(1).normal(size=(3, 20)) * 50
    tensor = np.array([[sx, tau], [tau, sy]])
    gauges = [{"channel": f"R{direction}", "direction": direction} for direction in directions]
    chain = make_chain(rosette={"gauges": gauges}, **STRAIN)

    stress, _ = through(chain, {f"R{d}": microstrain(tensor, d) for d in directions})

    planes = [float(name.removeprefix("plane ").rstrip("°")) for name in chain.places]
    assert sorted(planes) == list(range(-80, 91, 10))
    np.testing.assert_allclose(stress, [along(tensor, plane) for plane in planes], atol=1e-9)


def test_one_bad_gauge_leaves_that_instant_out_everywhere():
    readings = tube_readings(*np.ones((4, 3)))
    readings["SG2"][1] = 8388607

    stress, findings = through(make_chain(section=TUBE, **STRAIN), readings)

    assert np.isnan(stress).sum(axis=0).tolist() == [0, len(stress), 0]
    assert findings == {"impossible-value": 1}


def test_a_load_that_the_gauges_cannot_see_is_never_taken_for_zero():
    opposite = {"gauges": [{"channel": "A", "angle": 0}, {"channel": "B", "angle": 180}]}
    with pytest.raises(InputError, match="cannot tell its loads apart"):
        make_chain("MPa", section=opposite)

    chain = make_chain("MPa", section={**opposite, "loads": ["axial", "vertical"], "points": 4})
    assert through(chain, {"A": [30], "B": [-10]})[0].ravel() == pytest.approx([30, 10, -10, 10])


def hot_spot(*distances_mm):
    return {"gauges": [{"channel": f"at {mm}", "distance": f"{mm} mm"} for mm in distances_mm]}


@pytest.mark.parametrize(
    "weights",
    [{4: 1.67, 10: -0.67}, {15: -0.5, 5: 1.5}, {4: 2.52, 9: -2.24, 14: 0.72}, {4: 3, 8: -3, 12: 1}],
)
def test_the_hot_spot_stress_has_the_weights_of_the_iiw_recommendations(weights):
    chain = make_chain(hot_spot=hot_spot(*weights), static_stress="7 MPa", unit="MPa")
    readings = {f"at {mm}": row for mm, row in zip(weights, np.eye(len(weights)), strict=True)}
    assert chain.places == ("",)
    assert through(chain, readings)[0][0] - 7 == pytest.approx([*weights.values()], abs=0.004)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hot_spot": hot_spot(4)}, "at least 2 items"),
        ({"hot_spot": hot_spot(9, 10)}, "1.25 times as far from the toe"),
        ({"hot_spot": hot_spot(0, 10)}, "must be above zero"),
        ({"hot_spot": hot_spot(4, 10), "channel": "SG1"}, "either channel or hot_spot"),
        ({"section": TUBE, "channel": "SG1"}, "either channel or section"),
        ({"section": TUBE, "zero": 3}, "its own zero"),
        ({"section": {"gauges": TUBE["gauges"][:1] * 3}}, "two gauges name the channel"),
        ({"rosette": {"gauges": [{"channel": c} for c in "ABC"]}}, "three different directions"),
    ],
)
def test_a_wrong_arrangement_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        make_spot(**keys)


def test_a_long_block_is_not_held_at_every_place_at_once():
    readings = tube_readings(*np.outer([0, 150, 0, 50], simulated_drive(250)))
    tracemalloc.start()
    summary = summary_of(readings, section=TUBE, **STRAIN)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8 * len(summary.places) * len(readings["SG0"]) / 2


def test_gauges_of_different_lengths_are_refused():
    readings = tube_readings(*np.ones((4, 3))) | {"SG2": np.ones(4)}
    with pytest.raises(InputError, match="differ in length"):
        summary_of(readings, section=TUBE, **STRAIN)
