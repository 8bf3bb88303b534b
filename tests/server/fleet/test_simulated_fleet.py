"""The API's predictions, against fleets whose welds are drawn from the true curve."""

from datetime import datetime

import numpy as np
import pytest
from scipy.stats import norm

from fleetlife_server.ledger import Signature
from fleetlife_server.ledger.maintenance import record_inspection
from support.methods import KNEED, swings
from support.service import HOURS_A_YEAR, SPOT, YEAR, on_both_databases
from support.spots import WELD

SPOTS = [f"weld-{number}" for number in range(12)]


def true_lives(random, life_at_5_percent, shape):
    return life_at_5_percent * 10 ** (WELD["s_n"] * (random.normal(size=shape) - norm.ppf(0.05)))


def put_in_service(fleet, name, age_years, life_years, spots=SPOTS):
    """A vehicle that has just reached this age."""
    vehicle = fleet.vehicle(name, spots=spots, group=name)
    fleet.now -= age_years * YEAR * 20 / 24
    vehicle.drive(age_years * HOURS_A_YEAR, life_years)


def inspect(fleet, vehicle, spot, crack):
    record_inspection(fleet.ledger, vehicle, spot, Signature("", "", fleet.now + 1), crack=crack)


def test_the_forecast_is_the_mean_of_simulated_fleets_and_its_interval_covers_nine_in_ten(fleet):
    random, runs = np.random.default_rng(5), 20_000
    cracks_in_years = []
    for number in range(16):
        age, life = random.uniform(1, 5), random.uniform(1, 3)
        put_in_service(fleet, f"bus-{number}", age, life)
        lives = true_lives(random, life, (runs, len(SPOTS)))
        if number % 4 == 0:
            for spot in SPOTS:
                inspect(fleet, f"bus-{number}", spot, crack=False)
            while (failed := lives <= age).any():
                lives[failed] = true_lives(random, life, failed.sum())
        cracks_in_years.append(lives - age)
    cracks_in_years = np.hstack(cracks_in_years)

    forecast = fleet.get("fleet/forecast", months=24)

    def count_by(time):
        years = (datetime.fromisoformat(time).timestamp() - fleet.now) / YEAR
        return (cracks_in_years <= years).sum(axis=1)

    def coverage(predicted, counts):
        assert predicted["expected"] == pytest.approx(counts.mean(), rel=0.02)
        return np.mean((predicted["low"] <= counts) & (counts <= predicted["high"]))

    already = count_by(forecast["months"][0]["start"])
    assert forecast["spots"] == 192
    assert 0.895 <= coverage(forecast["undiscovered"], already) <= 0.94
    for month in forecast["months"][5::6]:
        assert 0.895 <= coverage(month["total"], count_by(month["end"]) - already) <= 0.95
        # Whole numbers make the interval of a small count wider than it need be.
        assert coverage(month["new"], count_by(month["end"]) - count_by(month["start"])) >= 0.895


@pytest.mark.parametrize("critical", [1.0, 0.5])
def test_the_outlook_after_an_inspection_is_that_of_the_simulated_survivors(fleet, critical):
    bus = fleet.vehicle(critical_damage=critical, allowed_probability="2 %")
    bus.drive(3 * HOURS_A_YEAR, life_years=2 / critical)
    fleet.enter(f"{SPOT}/inspections", crack=False)
    bus.drive(0.02 * HOURS_A_YEAR, life_years=2 / critical)
    lives = true_lives(np.random.default_rng(6), 2, 1_000_000)
    survivors = lives[lives > 3]

    outlook = fleet.get("vehicles/bus")["worst"]["outlook"]

    predicted = [outlook[key] for key in ("p_now", "p_in_a_year", "p_g")]
    assert predicted == pytest.approx([np.mean(survivors <= t) for t in (3.02, 4.02, 5)], rel=0.04)
    assert outlook["remaining_years"] == pytest.approx(
        np.quantile(survivors, 0.02) - 3.02, rel=0.04
    )


@on_both_databases
def test_spots_that_have_cracked_or_cannot_be_foreseen_are_named_as_left_out(fleet):
    put_in_service(fleet, "known", 1, 2, spots=["sound", "cracked"])
    inspect(fleet, "known", "cracked", crack=True)
    fleet.vehicle("no-duty", operation={}).drive(1)
    fleet.vehicle("new")
    fleet.vehicle("flat").drive(1, stress_mpa=np.zeros(200))
    fleet.vehicle("no-age", operation={"duty": "20 h/day"}, prior_use="900000 km").drive(1)

    whole, group = fleet.get("fleet/forecast"), fleet.get("fleet/forecast", group="known")

    assert (whole["spots"], whole["cracked"], whole["left_out"]) == (1, 1, 4)
    assert (group["months"], group["left_out"]) == (whole["months"], 0)


def test_a_fleet_of_weaker_welds_is_offered_a_shift_that_is_not_applied(fleet):
    ages = np.array([[1.5], [2], [3]])
    cracked = true_lives(np.random.default_rng(7), 0.5 * 2, (3, len(SPOTS))) <= ages
    for number, (age,) in enumerate(ages):
        put_in_service(fleet, f"bus-{number}", age, life_years=2)
        for spot, crack in zip(SPOTS, cracked[number].tolist(), strict=True):
            inspect(fleet, f"bus-{number}", spot, crack)
    factors = np.linspace(0.2, 1, 801)
    z = norm.ppf(0.05) + np.log10(ages / (2 * factors[:, None, None])) / WELD["s_n"]
    likelihood = norm.logcdf(np.where(cracked, z, -z)).sum(axis=(1, 2))
    likely = factors[likelihood > likelihood.max() - norm.ppf(0.95) ** 2 / 2]

    (found,) = fleet.get("fleet/calibration")["items"]

    assert found["cracks"] + found["survivals"] == 36
    assert found["cracks"] > found["predicted"]["high"]
    shift = [found[f"life_factor{end}"] for end in ("_low", "", "_high")]
    assert shift == pytest.approx([likely[0], factors[likelihood.argmax()], likely[-1]], abs=0.002)
    spot = "vehicles/bus-0/spots/weld-0"
    assert fleet.get(spot)["safety"]["l_g"] == pytest.approx(2, rel=1e-3)
    shifted = fleet.patch(spot, found["suggestion"])
    assert shifted["safety"]["l_g"] == pytest.approx(2 * found["life_factor"], rel=0.01)


@on_both_databases
def test_a_harsh_first_drive_does_not_make_the_prior_use_look_harsh_and_survived(fleet):
    bus = fleet.vehicle(prior_use="3 years")
    bus.drive(1, life_years=0.4)
    fleet.enter(f"{SPOT}/inspections", crack=False)
    bus.drive(0.02 * HOURS_A_YEAR, life_years=4)
    spot = fleet.get("vehicles/bus")["worst"]
    lives = true_lives(np.random.default_rng(8), spot["l_g"], 1_000_000)

    expected = np.quantile(lives[lives > 3], 0.05) - 3.02
    assert spot["outlook"]["remaining_years"] == pytest.approx(expected, rel=0.02)
    (evidence,) = fleet.get("fleet/calibration")["items"]
    assert evidence["predicted"]["expected"] == pytest.approx(np.mean(lives <= 3), rel=0.03)


def test_under_a_fatigue_limit_outlook_forecast_and_calibration_follow_the_assessment(fleet):
    """The load harms only the weakest 24 % or so, which lies between two of any few quantiles."""
    bus = fleet.vehicle(curve=KNEED | {"below_knee": "ignore"}, mean_stress="none")
    bus.drive(1 / 12, stress_mpa=swings(93.7, 200))
    p_g = fleet.get(SPOT)["safety"]["p_g"]
    assert 0.2 < p_g < 0.28

    outlook = fleet.enter(f"{SPOT}/inspections", crack=False)["outlook"]
    assert outlook["p_g"] == pytest.approx(p_g, abs=1e-3)
    assert fleet.get("fleet/forecast")["months"][-1]["total"]["expected"] == pytest.approx(
        p_g, 0.01
    )

    fleet.patch(SPOT, {"critical_damage": 0.001})
    for _ in range(10):
        bus.drive(1 / 12, stress_mpa=swings(93.7, 200))
    fleet.enter(f"{SPOT}/inspections", crack=False)
    (calibration,) = fleet.get("fleet/calibration")["items"]
    assert calibration["predicted"]["expected"] == pytest.approx(p_g, abs=0.01)
