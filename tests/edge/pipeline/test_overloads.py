import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetlife.blocks import Block, Channel, Trace
from fleetlife_edge.pipeline.overloads import OverloadWatch
from support import potholes
from support.gauges import make_vehicle
from support.spots import WELD

LIMITED = {"unit": "MPa", "overload_limit": "100 MPa"}


def captures(readings, cuts=(), rate_hz=10, spot=LIMITED):
    watch = OverloadWatch(make_vehicle(spot), {"SG1": Channel("SG1", None, rate_hz)})
    step_us = 10**6 // rate_hz
    found = []
    for start, end in zip([0, *cuts], [*cuts, len(readings)], strict=True):
        trace = Trace(np.arange(start, end) * step_us, readings[start:end])
        found += watch.feed(Block(start * step_us, end * step_us, {"SG1": trace}))
    return found + watch.flush()


def quiet(samples, **peaks):
    readings = np.linspace(0, 1, samples)
    for at, value in peaks.items():
        readings[int(at.removeprefix("at"))] = value
    return readings


@pytest.mark.parametrize("extra", [{}, {"max_step": 500}])
@given(cuts=st.lists(st.integers(0, 300), max_size=6).map(sorted))
def test_a_capture_holds_the_peak_and_two_seconds_either_side_however_blocks_fall(extra, cuts):
    readings = quiet(300, at150=101, at153=-140)

    (capture,) = captures(readings, cuts, spot=LIMITED | extra)

    assert capture[:6] == ("weld", 15_300_000, -140, 100, 10, 2_300_000)
    np.testing.assert_array_equal(capture.trace_mpa, readings[130:170])


def test_it_is_given_two_seconds_after_the_overload_and_not_at_the_end_of_the_drive():
    watch = OverloadWatch(make_vehicle(LIMITED), {"SG1": Channel("SG1", None, 10)})
    trace = Trace(np.arange(25) * 10**5, quiet(25, at2=150))
    assert len(watch.feed(Block(0, 2_500_000, {"SG1": trace}))) == 1


def test_the_end_of_a_drive_does_not_swallow_an_overload():
    (capture,) = captures(quiet(50, at49=120))
    assert (capture.peak_mpa, len(capture.trace_mpa)) == (120, 21)


def test_repeats_are_rationed_but_a_clearly_worse_one_gets_through():
    readings = quiet(7000, at100=110, at200=125, at300=140, at400=150, at6400=105)
    assert [capture.peak_mpa for capture in captures(readings)] == [110, 140, 105]
    assert len(captures(np.full(36_000, 200.0), range(50, 36_000, 50))) == 6


def test_a_sample_that_is_left_out_is_no_overload():
    assert captures(quiet(100, at20=8388607, at30=np.nan)) == []


def test_a_fast_gauge_keeps_within_the_size_of_a_message():
    (capture,) = captures(quiet(100_000, at50000=150), rate_hz=20_000)
    assert len(capture.trace_mpa) <= 16_384
    assert capture.trace_mpa[round(capture.lead_us * 0.02)] == 150


def test_the_limit_is_the_yield_strength_unless_set():
    spot = {"unit": "MPa", "stress_factor": 2, "curve": WELD | {"yield_strength": "355 MPa"}}
    assert [found.limit_mpa for found in captures(quiet(99, at9=180), spot=spot)] == [355]
    assert captures(quiet(99, at9=4000), spot={"unit": "MPa"}) == []


def positions(block_s, fix_every=10, unit="deg", keys=potholes.POSITION):
    """Those of the overloads at 100.5 s and at 1,000 s, which is the end of the drive."""
    readings, times_us = quiet(10_001, at1005=150, at10000=150), np.arange(10_001) * 10**5
    fixes_us = times_us[::fix_every]
    north, east = potholes.road_position(fixes_us / 1e6)
    traces = {"SG1": (times_us, readings), "lat": (fixes_us, north), "lon": (fixes_us, east)}
    channels = {name: Channel(name, unit, 10 / fix_every) for name in ("lat", "lon")}
    channels["SG1"] = Channel("SG1", None, 10)
    watch, found = OverloadWatch(make_vehicle(LIMITED, keys), channels), []
    rest = Block(0, 1_000_100_000, {name: Trace(*each) for name, each in traces.items()})
    for cut_s in range(block_s, 1000, block_s):
        block, rest = rest.split(cut_s * 10**6)
        found += watch.feed(block)
    return [capture.position for capture in [*found, *watch.feed(rest), *watch.flush()]]


@pytest.mark.parametrize("fix_every", [1, 10, 50])
@pytest.mark.parametrize("block_s", [1, 101, 2000])
def test_a_capture_has_the_position_of_its_peak(block_s, fix_every):
    for position, at_s in zip(positions(block_s, fix_every), (100.5, 1000), strict=True):
        assert potholes.metres_between(position, potholes.road_position(at_s)) < 20


def test_an_overload_is_sent_without_a_position_that_is_not_set_or_is_no_angle():
    assert positions(101, keys={}) == positions(101, unit="m") == [None, None]
