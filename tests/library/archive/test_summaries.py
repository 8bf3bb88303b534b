"""The one pass over a recording: cut anywhere and watched, it gives the same total."""

from itertools import pairwise

import numpy as np
import pytest

from fleetlife.archive import summarise
from fleetlife.blocks import US_PER_S, Block
from support import plain
from support.gauges import make_vehicle

RATE_HZ, DRIVE_S = 10, 200
SAMPLES = np.random.default_rng(0).integers(-40, 60, RATE_HZ * DRIVE_S).tolist()


@pytest.fixture
def path(tmp_path):
    rows = "".join(f"{index / RATE_HZ},{sample}\n" for index, sample in enumerate(SAMPLES))
    (tmp_path / "drive.csv").write_text(f"time [s],SG1\n{rows}")
    return tmp_path / "drive.csv"


def damage_of(samples):
    return pytest.approx(plain.morrow_damage(plain.count(samples), 0.5), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("every_s", "cuts_s", "edges_s"),
    [
        (None, [], [0, 200]),
        (None, [70, 200, 900], [0, 70, 200]),
        (90, [20], [0, 20, 90, 180, 200]),
        (1, [], range(201)),
    ],
)
def test_each_window_holds_its_own_samples_and_the_total_all(path, every_s, cuts_s, edges_s):
    windows, cuts_us = [], [cut_s * US_PER_S for cut_s in cuts_s]

    whole = summarise(
        path, make_vehicle(), every_s=every_s, cuts_us=cuts_us, on_window=windows.append
    )

    assert whole.summaries["weld"].damage[49] == damage_of(SAMPLES)
    assert whole.duration_s == pytest.approx(DRIVE_S)
    for window, (start_s, end_s) in zip(windows, pairwise(edges_s), strict=True):
        own = SAMPLES[start_s * RATE_HZ : end_s * RATE_HZ]
        assert window.span_us == (start_s * US_PER_S, end_s * US_PER_S)
        assert window.summaries["weld"].damage[49] == damage_of(own)


def test_a_watcher_sees_the_channels_and_then_every_sample_ahead_of_its_window(path):
    seen = []
    watchers = dict.fromkeys(["on_channels", "on_block", "on_window"], seen.append)

    summarise(path, make_vehicle(), every_s=90, **watchers)

    channels, *events = seen
    assert channels["SG1"].rate_hz == pytest.approx(RATE_HZ)
    samples = []
    for event in events:
        if isinstance(event, Block):
            samples += event.traces["SG1"].values.tolist()
        else:
            assert len(samples) >= event.span_us[1] / US_PER_S * RATE_HZ
    assert samples == SAMPLES and events[-1].last
