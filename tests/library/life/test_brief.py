"""Going on from a life's brief. The expected figures are worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from fleetlife import SpotMonitor
from fleetlife.life.brief import LifeBrief
from fleetlife.summary import Usage
from support.gauges import make_spot

SPOT = make_spot(unit="MPa", required_life="900 h")
STRENGTH_MPA = 787.34 * 10 ** (-0.22921 * 1.644854 * 0.213)  # sigma_f at 5 %

# 400 hours, of which 100 are measured, at 20 km/h and 2 h a day; L_g is 1,000 hours.
LIFE = LifeBrief(
    life_used=0.4,
    per_hour=1e-3,
    hours=400,
    measured_hours=100,
    km=8000,
    years=200 / 365.25,
    speed_kmh=20,
    hours_per_day=2,
    hidden_factor=1,
    reliable=True,
    cracked=False,
    whole=True,
    doubted=False,
)


def after(hours, uses, life=LIFE, **usage):
    """The life after ten cycles that use a share of it, by Basquin's formula."""
    amplitude_mpa = STRENGTH_MPA * (20 / uses) ** -0.22921
    monitor = SpotMonitor(SPOT, rate_hz=400)
    monitor.feed(amplitude_mpa * np.sin(np.arange(160) * np.pi / 8))
    since = replace(monitor.summary(), usage=Usage(hours * 3600, **usage), findings={})
    return life.after(since, SPOT.criteria())


def near(*figures):
    return pytest.approx(figures, rel=1e-3)


def test_service_at_the_same_rate_leaves_the_life_and_shortens_what_remains():
    later = after(10, uses=0.01)
    assert (later.life_used, later.life("hours"), later.life("km")) == near(0.41, 1000, 20_000)
    assert (later.remaining("km"), later.remaining("years")) == near(11_800, 295 / 365.25)


def test_blind_time_and_unlogged_distance_are_charged_at_the_rate():
    later = after(10, uses=0.004, blind_s=6 * 3600, unlogged_km=400)
    assert (later.life_used, later.hours, later.measured_hours, later.km) == near(
        0.43, 430, 104, 8600
    )


def test_unlogged_distance_at_no_known_speed_leaves_no_remaining_life():
    unknown = structs.replace(LIFE, km=None, speed_kmh=None)
    assert after(1, uses=0.001, life=unknown, unlogged_km=400).remaining("hours") is None


def test_harsher_service_raises_the_mean_rate_and_with_it_the_estimated_past():
    later = after(10, uses=0.12)
    assert (later.per_hour, later.life_used) == near(0.22 / 110, 410 * 0.002)
    assert later.reliable is False


def test_after_a_week_of_duty_the_future_goes_at_the_harsher_rate_itself():
    assert (after(13, uses=0.039).per_hour, after(15, uses=0.045).per_hour) == near(
        0.139 / 113, 0.003
    )


def test_milder_service_counts_as_it_is_unless_the_gauge_is_doubted():
    doubted = structs.replace(LIFE, doubted=True)
    sound, faulty = after(10, uses=0.001), after(10, uses=0.001, doubted_s=3600)
    assert (sound.life_used, sound.per_hour) == near(0.401, 0.001)
    assert (faulty.life_used, after(10, uses=0.001, life=doubted).life_used) == near(0.41, 0.41)


def test_no_count_on_board_gives_a_verdict_that_the_server_withholds_or_undoes_a_crack():
    assert after(10, uses=0.001, life=structs.replace(LIFE, reliable=None)).reliable is None
    cracked = after(10, uses=0.001, life=structs.replace(LIFE, cracked=True, reliable=False))
    assert (cracked.reliable, cracked.remaining("hours")) == (False, 0)


def test_a_packed_brief_keeps_seven_digits_and_what_is_unknown():
    life = structs.replace(LIFE, km=None, speed_kmh=None, reliable=None)
    assert structs.astuple(LifeBrief.unpack(life.pack())) == pytest.approx(structs.astuple(life))
