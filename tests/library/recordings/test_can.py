"""CAN logs with a DBC. cantools, decoding frame by frame, is the judge of the signals."""

import can
import cantools
import numpy as np
import pytest

from fleetlife.errors import InputError
from fleetlife.recordings import ReadOptions
from fleetlife.recordings.can.signals import CanFrames, SignalDecoder
from support.recordings import STRAIN, TIMES_S, read, read_all, start_of, write

DBC = """VERSION ""
BO_ 256 Gauges: 8 Vector__XXX
 SG_ SG1 : 0|32@1- (0.01,0) [0|0] "um/m" Vector__XXX
BO_ 257 Mixed: 8 Vector__XXX
 SG_ Page M : 0|2@1+ (1,0) [0|0] "" Vector__XXX
 SG_ Intel m0 : 5|19@1- (0.5,-3) [0|0] "" Vector__XXX
 SG_ Motorola m1 : 13|17@0- (2,1) [0|0] "" Vector__XXX
 SG_ Nibble m2 : 14|3@0+ (1,0) [0|0] "" Vector__XXX
 SG_ Single m3 : 8|32@1- (1,0) [0|0] "" Vector__XXX
BO_ 258 Wide: 8 Vector__XXX
 SG_ Whole : 7|64@0+ (1,0) [0|0] "" Vector__XXX
BO_ 2566844926 CCVS: 8 Vector__XXX
 SG_ Speed : 8|16@1+ (0.00390625,0) [0|250.996] "km/h" Vector__XXX
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";
BA_DEF_DEF_ "VFrameFormat" "StandardCAN";
BA_ "VFrameFormat" BO_ 2566844926 3;
SIG_VALTYPE_ 257 Single : 1;
"""
EPOCH_S = 1_700_000_000


def frame(time_s, identifier, data, bus=0):
    return can.Message(
        timestamp=EPOCH_S + time_s,
        arbitration_id=identifier,
        is_extended_id=identifier > 0x7FF,
        data=data,
        channel=bus,
    )


def gauge(time_s, value, bus=0):
    return frame(time_s, 256, round(100 * value).to_bytes(8, "little", signed=True), bus)


def speed(time_s, raw, source=0):
    return frame(time_s, 0x0CFEF100 + source, (raw << 8).to_bytes(8, "little"))


DRIVE = [gauge(*sample) for sample in zip(TIMES_S, STRAIN, strict=True)]


@pytest.fixture
def dbc(tmp_path):
    return (write(tmp_path / "bus.dbc", DBC),)


@pytest.fixture
def log(tmp_path):
    def log(frames, suffix=".log"):
        with can.Logger(tmp_path / f"drive{suffix}") as logger:
            for each in sorted(frames, key=lambda each: each.timestamp):
                logger(each)
        return tmp_path / f"drive{suffix}"

    return log


def test_signals_of_every_layout_decode_as_cantools_decodes_them():
    database = cantools.database.load_string(DBC)
    random = np.random.default_rng(3)
    frames = [frame(0, int(random.choice([256, 257, 258])), random.bytes(8)) for _ in range(500)]
    decoder = SignalDecoder(database, ReadOptions())
    decoded = decoder.decode(CanFrames.of(frames), range(len(decoder.columns)))
    expected = [database.decode_message(each.arbitration_id, each.data) for each in frames]
    for index, column in enumerate(decoder.columns):
        values = [float(signals.get(column.name, np.nan)) for signals in expected]
        np.testing.assert_array_equal(decoded[index], values, column.name)


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf", ".log.gz"])
def test_each_kind_of_log_gives_the_drive_among_unknown_frames(suffix, log, dbc):
    others = [frame(time_s + 0.001, 0x333, b"\x01") for time_s in TIMES_S[:-1]]
    drive = read(log(DRIVE + others, suffix), dbc=dbc)
    np.testing.assert_allclose(drive.values, STRAIN, atol=1e-9)
    np.testing.assert_allclose(drive.times_s, TIMES_S, atol=2e-6)
    assert (drive.unit, round(drive.rate_hz)) == ("um/m", 100)


@pytest.mark.parametrize("suffix", [".log", ".blf"])
def test_a_log_is_dated(suffix, log, dbc):
    assert start_of(log(DRIVE, suffix), dbc=dbc) == "2023-11-14T22:13:20+00:00"


def test_raw_frames_in_mdf_give_the_drive(log, dbc):
    drive = read(log(DRIVE, ".mf4"), dbc=dbc)
    np.testing.assert_allclose(drive.values, STRAIN, atol=1e-9)
    assert drive.duration_s == pytest.approx(0.4, abs=1e-5)


def test_candumps_screen_form_and_a_cut_last_line(tmp_path, dbc):
    lines = [f" ({each.timestamp:.6f})  can0  100   [8]  {each.data.hex(' ')}\n" for each in DRIVE]
    drive = read(write(tmp_path / "a.txt", "".join(lines) + " (1700000000.4"), dbc=dbc)
    np.testing.assert_allclose(drive.values, STRAIN, atol=1e-9)
    assert drive.notes == ["its last line is cut off, and was left out"]


def test_a_log_without_its_database_says_how_to_give_it(log):
    with pytest.raises(InputError, match="--dbc FILE"):
        read(log(DRIVE))


def test_a_gauge_that_falls_silent_on_a_busy_bus_is_no_pause(log, dbc):
    others = [frame(time_s, 0x333, b"") for time_s in np.arange(600) / 10]
    assert read(log(DRIVE + others), dbc=dbc).duration_s == pytest.approx(59.91, abs=1e-3)


def test_one_message_on_two_buses_is_never_mixed(log, dbc):
    path = log(DRIVE + [gauge(time_s, 0, bus=1) for time_s in TIMES_S])
    with pytest.raises(InputError, match='set can_bus = "can0" or "can1"'):
        read(path, dbc=dbc)
    np.testing.assert_allclose(read(path, dbc=dbc, can_bus="can0").values, STRAIN, atol=1e-9)


def test_j1939_goes_by_parameter_group_and_knows_not_available(log, dbc):
    frames = [*DRIVE, speed(0, 50 * 256), speed(0.1, 0xFFFF), speed(0.2, 51 * 256)]
    assert read_all(log(frames), ["SG1", "Speed"], dbc=dbc)["Speed"].values.tolist() == [50, 51]
    path = log([*frames, speed(0.15, 0, source=23)])
    with pytest.raises(InputError, match=r"j1939_sources = \[0\] or \[23\]"):
        read(path, "Speed", dbc=dbc)
    assert read(path, "Speed", dbc=dbc, j1939_sources=(0,)).values.tolist() == [50, 51]
