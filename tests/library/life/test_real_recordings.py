"""The figures of a separate plain implementation, on a truck's load and a bridge's strain."""

import numpy as np
import pytest
from pytest import approx

from fleetlife import InputError
from support.methods import METHODS, STRENGTHS, TESTED_WELD, THRESHOLD, judged
from support.spots import summarise


@pytest.fixture(scope="module")
def truck_load(shared):
    return np.loadtxt(shared / "recordings" / "truck-load.csv", delimiter=",", skiprows=1)[:, -1]


@pytest.mark.parametrize(
    ("recording", "case", "damage", "l_g", "p_g", "load_margin", "reliable"),
    [
        (
            "truck-load.csv",
            "truck.toml",
            [2.781448e-06, 1.237074e-06, 5.505177e-07],
            approx(11.839, abs=1e-3),
            approx(0.122, abs=5e-4),
            0.947,
            False,
        ),
        (
            "bridge-strain-munich.csv",
            "bridge.toml",
            [2.067533e-07, 9.163940e-08, 4.066558e-08],
            approx(110.35, abs=1e-2),
            approx(0.00059, abs=5e-6),
            1.197,
            True,
        ),
    ],
)
def test_assess(run, shared, recording, case, damage, l_g, p_g, load_margin, reliable):
    files = shared / "recordings" / recording, "--config", shared / "cases" / case
    (result,) = run("assess", *files, "--json").json["spots"].values()
    safety = result["safety"]
    assert result["damage"][4::45] == approx(damage, rel=1e-6)
    assert (safety["l_g"], safety["p_g"], safety["reliable"]) == (l_g, p_g, reliable)
    assert safety["load_margin"] == approx(load_margin, abs=5e-4)


@pytest.mark.parametrize(
    ("keys", "damage"),
    [
        ({"mean_stress": "none"}, [2.726778e-06, 1.216860e-06]),
        ({"mean_stress": "goodman"}, [2.798339e-06, 1.248795e-06]),
        ({"mean_stress": "soderberg"}, [2.832698e-06, 1.264129e-06]),
        ({"mean_stress": "gerber"}, [2.727343e-06, 1.217113e-06]),
        ({"mean_stress": "swt"}, [4.560134e-06, 2.035020e-06]),
        ({"hypothesis": "energy"}, [3.428565e-06, 1.524567e-06]),
        ({"scatter": "confidence"}, [2.296183e-06, 1.237074e-06]),
        ({"scatter": "prediction"}, [3.807660e-06, 1.237074e-06]),
    ],
)
def test_each_other_rule_on_the_truck(truck_load, keys, damage):
    summary = summarise(25 * truck_load, curve=TESTED_WELD | STRENGTHS | {"c": -0.6}, **keys)
    assert summary.damage[[4, 49]] == approx(damage, rel=1e-6)


def test_the_threshold_curve_on_the_truck(truck_load):
    summary = summarise(300 * truck_load, curve=THRESHOLD, stress_factor=2)
    assert summary.damage[4::45] == approx([1.616392e-05, 6.710581e-06, 2.385772e-06], rel=1e-6)


def test_ten_thousand_simulated_specimens_agree_with_the_direct_quantiles(truck_load):
    summary = summarise(600 * truck_load, **METHODS["threshold"])
    result = judged(summary, ask={"simulation": {"specimens": 10_000}}, **METHODS["threshold"])
    lives = result.simulation.lives
    direct = 1 / np.array([1.616392e-05, 6.710581e-06, 2.385772e-06])
    assert [lives[500], lives[5000], lives[9500]] == approx(direct, rel=0.05)


def test_the_ungated_truck_load_is_too_empty_for_a_gassner_estimate(truck_load):
    with pytest.raises(InputError, match=r"fill factor is 0\.03"):
        judged(summarise(25 * truck_load), ask={"gassner": {"r": 0.3}})
