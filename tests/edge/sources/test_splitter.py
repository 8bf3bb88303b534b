import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetlife.errors import InputError
from fleetlife_edge.sources.device import Samples
from fleetlife_edge.sources.splitter import DeviceRead, DriveSplitter
from support.gauges import make_vehicle
from support.live import drives_in

NAN = np.nan


def drives_of(reads, **source):
    drives = DriveSplitter(make_vehicle(source=source).source, ["SG1"], {"SG1"})
    reads = [DeviceRead(0.0, each) if isinstance(each, Samples) else each for each in reads]
    events = [event for read in reads for event in drives.feed(read)]
    return drives_in([*events, *drives.end()])


def stamped(times_s, cuts=()):
    pieces = np.split(np.array(times_s, float), cuts)
    return [Samples({"SG1": piece}, piece) for piece in pieces]


@given(st.lists(st.integers(0, 9), max_size=4).map(sorted))
def test_the_ignition_makes_the_drives_and_parked_time_is_left_out(cuts):
    volts = np.split(np.array([12, 14, 14, 12, 12, NAN, 14, NAN, 14]), cuts)
    gauge = np.split(np.arange(9), cuts)
    reads = [Samples({"SG1": g, "V": v}) for g, v in zip(gauge, volts, strict=True)]

    drives = drives_of(reads, rate="10 Hz", ignition_channel="V", ignition_above=13)

    assert [drive.values().tolist() for drive in drives] == [[1, 2], [6, 7, 8]]
    assert [drive.duration_s for drive in drives] == [0.2, 0.3]


def test_only_a_silence_longer_than_the_setting_ends_a_drive():
    one = Samples({"SG1": [1]})
    reads = [
        DeviceRead(0, one),
        DeviceRead(4),
        DeviceRead(5, one),
        DeviceRead(11),
        DeviceRead(12, one),
    ]
    drives = drives_of(reads, rate="10 Hz", silence="5 s")
    assert [drive.duration_s for drive in drives] == [0.2, 0.1]


def test_an_outage_and_an_overrun_are_blind_time_and_are_reported():
    one = Samples({"SG1": [1]})
    (drive,) = drives_of([one, DeviceRead(1, one, gap_s=0.3, dropped_reads=2)], rate="10 Hz")
    np.testing.assert_equal(drive.values(), [1, NAN, NAN, NAN, 1])
    assert drive.findings == {"lost-frames": 3, "overrun": 2}


def test_a_counter_shows_which_frames_never_came_even_as_it_wraps():
    reads = [Samples({"SG1": counts, "n": counts}) for counts in ([253, 254], [1, 2, 4])]
    (drive,) = drives_of(reads, rate="10 Hz", counter_channel="n", counter_bits=8)
    np.testing.assert_equal(drive.values(), [253, 254, NAN, NAN, 1, 2, NAN, 4])
    assert drive.findings == {"lost-frames": 3}


def test_a_counter_that_restarts_is_no_long_gap():
    counts = [500, 501, 0, 1]
    (drive,) = drives_of([Samples({"SG1": counts, "n": counts})], rate="1 kHz", counter_channel="n")
    assert drive.findings == {"lost-frames": 1}


def test_samples_with_no_time_need_a_rate():
    with pytest.raises(InputError, match="400 Hz"):
        drives_of([Samples({"SG1": [1]})])


@given(st.lists(st.integers(0, 500), max_size=4).map(sorted))
def test_stamps_give_the_rate_and_show_a_lost_frame(cuts):
    (drive,) = drives_of(stamped(1.7e9 + np.delete(np.arange(500), 300) / 100, cuts))

    assert drive.start.channels["SG1"].rate_hz == 100
    assert np.flatnonzero(np.isnan(drive.values())).tolist() == [300]
    assert (drive.duration_s, drive.findings) == (5, {"lost-frames": 1})


@pytest.mark.parametrize(
    "times_s",
    [
        np.arange(2000) / 400 + np.random.default_rng(0).uniform(0, 0.002, 2000),
        np.arange(2000) // 20 * 0.05 + np.arange(2000) % 20 * 1e-5,
        np.arange(2000) // 100 * 0.25,
    ],
    ids=["jitter", "bursts", "coarse"],
)
def test_uneven_stamps_lose_nothing(times_s):
    (drive,) = drives_of(stamped(times_s, range(200, 2000, 200)))

    assert (drive.values().tolist(), drive.findings) == (times_s.tolist(), {})
    assert drive.start.channels["SG1"].rate_hz == pytest.approx(400, rel=0.03)


def test_stamps_that_leap_or_restart_begin_another_drive():
    lap = np.arange(300) / 100
    drives = drives_of(stamped([*lap, *lap, *(lap + 3600)]))
    assert [drive.duration_s for drive in drives] == [3, 3, 3]


def test_a_gauge_that_wakes_after_the_bus_gets_its_own_rate():
    chatter = Samples({"SG1": np.full(30, NAN)}, np.arange(30) / 10, sparse=True)
    gauge = Samples({"SG1": np.ones(1000)}, 3 + np.arange(1000) / 400, sparse=True)
    _, drive = drives_of([chatter, gauge])
    assert (drive.start.channels["SG1"].rate_hz, len(drive.values())) == (400, 1000)


@given(
    st.lists(st.floats(0, 3) | st.sampled_from([NAN, 1e300, -50.0, 99.0]), max_size=40),
    st.lists(st.integers(0, 40), max_size=4).map(sorted),
)
def test_whatever_the_stamps_every_stamped_sample_comes_out_in_order(times_s, cuts):
    values = [value for drive in drives_of(stamped(times_s, cuts)) for value in drive.values()]
    assert [v for v in values if not np.isnan(v)] == [t for t in times_s if abs(t) < 1e6]


@pytest.mark.parametrize(
    ("source", "rows", "lost"),
    [
        ({"kind": "udp", "port": 9}, 5, 95),
        ({"kind": "serial", "device": "tty"}, 5, 95),
        ({"kind": "udp", "port": 9}, 100, 0),
        ({"kind": "udp", "port": 9, "counter_channel": "SG1"}, 5, 0),
        ({"kind": "stdin"}, 5, 0),
    ],
    ids=["udp", "serial", "a sender of bursts", "a counter knows better", "a sender that waits"],
)
def test_a_pause_on_a_line_that_stays_open_is_a_loss(source, rows, lost):
    before, after = Samples({"SG1": [0]}), Samples({"SG1": 1 + np.arange(rows)})
    (drive,) = drives_of([DeviceRead(0, before), DeviceRead(10, after)], rate="10 Hz", **source)
    assert (drive.findings["lost-frames"], len(drive.values())) == (lost, 1 + lost + rows)


def test_frames_that_are_all_garbled_are_lost_though_no_counter_can_be_read():
    reads = [Samples({"SG1": [1]}), Samples({"SG1": []}, lost=300), Samples({"SG1": [46]})]
    (drive,) = drives_of(reads, rate="100 Hz", counter_channel="SG1", counter_bits=8)
    assert drive.findings == {"lost-frames": 300}


def test_a_gauge_that_is_still_silent_has_the_stated_rate_and_not_that_of_the_speed():
    values = {"SG1": np.full(30, NAN), "speed": np.ones(30)}
    (drive,) = drives_of([Samples(values, np.arange(30) / 10, sparse=True)], rate="400 Hz")
    assert drive.start.channels["SG1"].rate_hz == 400


def test_a_device_cannot_give_channels_of_different_lengths():
    with pytest.raises(ValueError, match="equally long"):
        Samples({"SG1": [1, 2]}, times_s=[0])


@pytest.mark.parametrize(("source", "duration_s"), [({}, 0.1), ({"rate": "20 Hz"}, 0.05)])
def test_the_rate_that_a_device_states_serves_where_none_is_set(source, duration_s):
    (drive,) = drives_of([Samples({"SG1": [1]}, rate_hz=10)], **source)
    assert drive.duration_s == duration_s
