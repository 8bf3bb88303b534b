"""Inspections that can miss a crack, against welds that are drawn and inspected one by one."""

from datetime import datetime

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from fleetlife.life.fldf import LifeDistribution
from fleetlife_server.fleet.calibration import Trials, curve_shift
from support.service import BUS, HOURS_A_YEAR, SPOT, YEAR
from support.spots import WELD

L_G_YEARS = 3


def inspected(fleet, *inspections):
    """A bus that is inspected after each of some further years. Gives the last outlook."""
    bus = fleet.vehicle()
    for years, detection in inspections:
        bus.drive(years * HOURS_A_YEAR, L_G_YEARS)
        given = {} if detection is None else {"probability_of_detection": detection}
        outlook = fleet.enter(f"{SPOT}/inspections", crack=False, **given)["outlook"]
    return outlook


@pytest.mark.parametrize(
    "inspections",
    [[(4, None)], [(4, 0.8)], [(3, 0.5), (1, 0.9)], [(2, 0.3), (1, 1.0), (1, 0.7)], [(2, 0.0)]],
)
def test_the_next_inspection_is_due_when_the_allowed_share_has_cracked(fleet, inspections):
    outlook = inspected(fleet, *inspections)

    random, age = np.random.default_rng(0), 0
    lives = L_G_YEARS * 10 ** (WELD["s_n"] * (random.normal(size=10**6) - norm.ppf(0.05)))
    for years, detection in inspections:
        age += years
        found = random.uniform(size=len(lives)) < (1 if detection is None else detection)
        lives = lives[~((lives < age) & found)]
    assert outlook["p_missed"] == outlook["p_now"] == approx(np.mean(lives < age), abs=1e-3)
    assert outlook["p_in_a_year"] == approx(np.mean(lives < age + 1), abs=2e-3)
    assert outlook["remaining_years"] == approx(np.quantile(lives, 0.05) - age, abs=0.01)

    due_s = datetime.fromisoformat(outlook["next_inspection_at"]).timestamp()
    assert (due_s - fleet.now) / YEAR == approx(outlook["remaining_years"], abs=1e-3)
    assert fleet.get(BUS)["worst"]["due_at"] == outlook["next_inspection_at"]
    assert fleet.get("fleet/forecast")["undiscovered"]["expected"] == approx(
        outlook["p_now"], abs=1e-4
    )


def test_a_poor_inspection_leaves_the_next_one_due_at_once(fleet):
    outlook = inspected(fleet, (5, "50 %"))
    assert (outlook["probability_of_detection"], outlook["remaining_years"]) == (0.5, 0)
    assert fleet.state("inspection-due") == "firing"


@pytest.mark.parametrize("given", [80, -0.1, "120 %", "often", True])
def test_a_probability_of_detection_that_is_none_is_refused(fleet, given):
    fleet.vehicle().drive(20)
    body = {"crack": False, "reason": "test", "probability_of_detection": given}
    problem = fleet.call("POST", f"{SPOT}/inspections", body, status=422)
    assert "probability_of_detection" in problem["detail"]


def test_cracks_that_are_missed_do_not_make_the_curve_look_better():
    random, parts, z = np.random.default_rng(1), 3000, np.linspace(-7, 7, 29)
    strengths = 10 ** (0.25 * random.standard_normal(parts))
    ages = np.outer(random.uniform(0.1, 0.4, parts), [1, 2, 3])
    found = (ages >= strengths[:, None]) & (random.uniform(size=ages.shape) < 0.5)
    looked = found.cumsum(axis=1) - found == 0
    then = LifeDistribution(z, np.outer(1 / ages[looked], 10 ** (0.25 * z)))
    follows = np.tile([False, True, True], (parts, 1))[looked]

    assert curve_shift(Trials(then, follows, found[looked], 0.5)).factor == approx(1, rel=0.04)
    assert curve_shift(Trials(then, follows, found[looked])).factor > 1.2
