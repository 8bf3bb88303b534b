"""What many drives tell: the scatter of the load, the recent rate, labels and planned mixes."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from fleetlife import InputError
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.summary import Usage
from support.methods import METHODS, an_hour_of, cycle_damage, judged, swings, warnings_of

IN_HOURS = {"required_life": "1000 h"}


def record(*drives, ask=None, **keys):
    """Assess drives of an hour, each given as amplitude, km and labels."""
    summaries = [
        an_hour_of(swings(amplitude), {"distance_km": km, "distance_s": 3600}, **keys)
        for amplitude, km, _ in drives
    ]
    each = [
        DriveFigures.of(summary, labels=drive[2])
        for summary, drive in zip(summaries, drives, strict=True)
    ]
    return judged(sum(summaries), ask=ask, drives=each, **IN_HOURS | keys)


def two_roads(**ask):
    asphalt = (20, 60, {"road": "asphalt", "payload": "full"})
    return record(asphalt, asphalt, asphalt, (30, 20, {"road": "paving"}), ask=ask)


def rate(amplitude):
    return 100 * cycle_damage(amplitude)


@cache
def scattered(drives, deviation, a_day=None):
    """A record whose drives differ in damage by a known coefficient of variation."""
    summary = an_hour_of(swings(20))
    shares = 1 + deviation * np.resize([-1, 1], drives)
    each = [
        DriveFigures(
            Usage(3600 / drives),
            share * summary.damage / drives,
            started_s=86400 * (i // (a_day or 1)),
            dated=bool(a_day),
        )
        for i, share in enumerate(shares)
    ]
    return judged(summary, drives=each, **IN_HOURS)


def test_each_label_has_the_life_of_its_own_drives():
    labels = two_roads().labels
    assert list(labels) == [
        "payload=full",
        "payload=full,road=asphalt",
        "road=asphalt",
        "road=paving",
    ]
    assert labels["road=asphalt"].median_life == approx(1 / rate(20), rel=0.01)
    assert labels["road=paving"].median_life == approx(1 / rate(30), rel=0.01)
    assert labels["road=paving"].damage_share == approx(rate(30) / (rate(30) + 3 * rate(20)), 0.01)


def test_a_label_has_its_own_speed():
    drives = (20, 60, {"road": "asphalt"}), (20, 20, {"road": "paving"})
    labels = record(*drives, required_life="1000 km").labels
    assert [part.median_life * rate(20) for part in labels.values()] == approx([60, 20])


def test_a_mix_is_called_rough_only_on_a_curve_with_a_limit():
    drives, ask = [(120, 60, {"road": "paving"})], {"mix": {"road=paving": "100 %"}}
    assert "rough-mix" in warnings_of(record(*drives, ask=ask, **METHODS["cut-off"]))
    assert "rough-mix" not in warnings_of(record(*drives, ask=ask))


@pytest.mark.parametrize(("by", "on_paving"), [("time", 0.5), ("distance", 0.75)])
def test_a_planned_mix_holds_from_now_on(by, on_paving):
    result = two_roads(mix={"road=asphalt": "50 %", "road=paving": "50 %"}, mix_by=by)
    future = on_paving * rate(30) + (1 - on_paving) * rate(20)
    assert result.damage == two_roads().damage
    assert result.remaining.hours[49] == approx((1 - result.damage[49]) / future, rel=0.01)
    speed = result.remaining.km[49] / result.remaining.hours[49]
    assert speed == approx(20 * on_paving + 60 * (1 - on_paving))
    assert f"by {by} of 50 % road=asphalt" in warnings_of(result)["assumed-future"]


@pytest.mark.parametrize(
    ("mix", "message"),
    [
        ({"road=pavng": "100 %"}, "did you mean 'road=paving'"),
        ({"road=paving": "60 %"}, "add up to 100 %"),
        ({"road=paving": "50 %", "payload=full": "50 %"}, "of one kind"),
    ],
)
def test_a_mix_that_cannot_be_driven_is_refused(mix, message):
    with pytest.raises(InputError, match=message):
        two_roads(mix=mix)


def test_the_recent_rate_stands_beside_the_lifetime_one():
    recent = two_roads().recent
    assert recent.hours == 1
    assert recent.rate_ratio == approx(4 * rate(30) / (rate(30) + 3 * rate(20)), rel=0.01)


def test_under_energy_a_share_is_taken_under_the_lifetimes_largest_amplitude():
    result = record((20, 1, {"road": "a"}), (40, 1, {"road": "b"}), **METHODS["energy"])
    exponent = (0.22921 + 0.6) / 0.22921
    assert result.labels["road=a"].damage_share == approx(1 / (1 + 2**exponent))
    assert "from 20 to 40 MPa" in warnings_of(result)["new-largest-amplitude"]
    falling = record((40, 1, {}), (20, 1, {}), **METHODS["energy"])
    assert "new-largest-amplitude" not in warnings_of(falling)


@pytest.mark.parametrize(("drives", "provisional"), [(4, True), (36, True), (100, False)])
def test_the_uncertainty_is_the_standard_error_of_the_rate(drives, provisional):
    result = scattered(drives, 0.8)
    assert result.load_scatter.uncertainty == approx(0.8 / np.sqrt(drives - 1), rel=0.05)
    assert result.provisional == provisional == ("provisional" in warnings_of(result))


def test_a_few_drives_that_agree_are_not_yet_representative():
    assert [scattered(drives, 0.01).provisional for drives in (8, 10)] == [True, False]


def test_days_are_resampled_where_there_are_many():
    few, many = (scattered(drives, 0.8, a_day=3).load_scatter for drives in (30, 90))
    assert [(few.resampled, few.samples), (many.resampled, many.samples)] == [
        ("drives", 30),
        ("days", 30),
    ]


def test_both_scatters_add_as_independent_variances():
    result = scattered(16, 0.8)
    load, both = result.load_scatter.load.life, result.load_scatter.both.life

    def deviation(lives):
        return np.log10(lives[83] / lives[15]) / 2

    assert deviation(load) == approx(0.8 / np.sqrt(15) / np.log(10), rel=0.25)
    assert deviation(both) == approx(np.hypot(deviation(load), 0.213), rel=0.03)
    assert result.load_scatter.both.l_g < result.safety.l_g < result.load_scatter.load.l_g


def test_a_drive_in_which_the_gauge_was_blind_is_no_sample():
    summary = an_hour_of(swings(20))
    seen = DriveFigures.of(summary)
    blind = DriveFigures(Usage(3600, blind_s=3600), 0 * seen.total, labels={"road": "unknown"})
    result = judged(summary, drives=[seen, blind])
    assert (result.load_scatter, result.labels) == (None, {})


def test_drives_that_harm_only_weak_parts_say_why_the_record_stays_provisional():
    result = record(*[(90, 1, {})] * 12, **METHODS["cut-off"])
    assert "no drive does damage on the median curve" in warnings_of(result)["provisional"]
