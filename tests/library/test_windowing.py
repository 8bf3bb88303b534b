from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.summary import Summary
from fleetlife.summary.codec import pack
from fleetlife.summary.summary import RESIDUE_CAPPED
from fleetlife.windowing import WindowCutter
from support import plain
from support.gauges import make_vehicle

VEHICLE = make_vehicle()
CHANNELS = {"SG1": Channel("SG1", "MPa", 1.0)}


def block(samples, start_s, end_s):
    times_us = np.arange(start_s, end_s) * US_PER_S
    trace = Trace(times_us, np.array(samples[start_s:end_s], float))
    return Block(start_s * US_PER_S, end_s * US_PER_S, {"SG1": trace})


def windows_of(samples, block_ends_s=(), cuts_us=(), every_s=10):
    windows = WindowCutter(VEHICLE, CHANNELS, every_s, cuts_us)
    edges_s = sorted(min(end_s, len(samples)) for end_s in [0, *block_ends_s, len(samples)])
    closed = [each for span in pairwise(edges_s) for each in windows.feed(block(samples, *span))]
    return [*closed, *windows.finish()]


@settings(max_examples=50)
@given(
    samples=st.lists(st.integers(-9, 9).map(lambda step: 10 * step), min_size=1, max_size=60),
    block_ends_s=st.lists(st.integers(0, 60), max_size=6),
    cuts_us=st.sets(st.integers(0, 120).map(lambda half_s: half_s * 500_000), max_size=4),
)
def test_windows_tile_a_drive_and_add_up_to_it_however_it_is_cut(samples, block_ends_s, cuts_us):
    end_us = len(samples) * US_PER_S
    inside_us = {cut_us for cut_us in cuts_us if cut_us < end_us}
    edges_us = sorted({*range(0, end_us, 10 * US_PER_S), *inside_us, end_us})

    windows = windows_of(samples, block_ends_s, cuts_us)

    assert [each.span_us for each in windows] == list(pairwise(edges_us))
    assert [each.last for each in windows] == [False] * (len(windows) - 1) + [True]
    summaries = [each.summaries["weld"] for each in windows]
    total = Summary.sum(summaries[0].model, summaries)
    assert total.usage.duration_s == pytest.approx(len(samples))
    assert total.damage[49] == pytest.approx(
        plain.morrow_damage(plain.count(samples), 0.5), rel=1e-6, abs=0
    )


def test_a_drive_with_no_samples_makes_no_window():
    assert windows_of([]) == []


def test_looking_at_the_open_window_changes_nothing():
    samples = [0, 50, -20, 30, -40, 60, 10, 20]
    windows = WindowCutter(VEHICLE, CHANNELS, every_s=10)
    assert windows.open_window() is None

    assert not list(windows.feed(block(samples, 0, 5)))
    draft = windows.open_window()
    assert not list(windows.feed(block(samples, 5, 8)))
    [whole] = windows.finish()

    for window, taken in [(draft, samples[:5]), (whole, samples)]:
        expected = plain.morrow_damage(plain.count(taken), 0.5)
        assert window.summaries["weld"].damage[49] == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_long_ring_down_is_flagged_errs_on_the_safe_side_and_keeps_a_report_small():
    samples = [(-1) ** index * (100 - index / 500) for index in range(40_000)]

    [window] = windows_of(samples, every_s=None)

    summary = window.summaries["weld"]
    assert summary.findings[RESIDUE_CAPPED] and len(pack(summary)) < 12_000
    assert 1 - 1e-9 <= summary.damage[49] / plain.morrow_damage(plain.count(samples), 0.5) < 1.01
