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


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf", ".trc", ".log.gz"])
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


TRC = {
    "1.0": ";##\n;   Start time: 14.11.2023 22:13:20.000\n|{n:6}) {ms:7.0f} 0100 8 {data} ",
    "1.1": "|{n:6}) {ms:9.1f}  Rx     0100  8  {data} \n 9) 0.0 Warng FFFFFFFF 4 00 00 00 08",
    "1.2": "|{n:6}) {ms:11.3f} 1  Rx     0100  8    {data}",
    "1.3": "|{n:6}) {ms:11.3f} 1  Rx     0100 -  8    {data}\n 9) 0.000 1 Rx 0100 - 8 RTR",
    "2.0": ";$COLUMNS=N,O,T,I,d,l,D\n|{n:7} {ms:.3f} DT 0100 Rx 8 {data}\n 9 0.0 ST Rx 00 00 00 08",
    "2.1": ";$COLUMNS=N,O,T,B,I,d,R,L,D\n|{n:7} {ms:13.3f} FD 1 0100 Rx - 9 {data} 00 00 00 00",
}


def trc(version):
    header, line = TRC[version].split("|")
    keys = f";$FILEVERSION={version}\n;$STARTTIME=45244.925925925926\n" * (version != "1.0")
    data = (each.data.hex(" ").upper() for each in DRIVE)
    return (
        keys
        + header
        + "".join(line.format(n=n + 1, ms=10 * n, data=d) + "\n" for n, d in enumerate(data))
    )


@pytest.mark.parametrize("version", TRC)
def test_each_version_of_peaks_trace_gives_the_drive(version, tmp_path, dbc):
    path = write(tmp_path / "a.trc", trc(version).replace("\n", "\r\n"))
    drive = read(path, dbc=dbc)
    np.testing.assert_allclose(drive.values, STRAIN, atol=1e-9)
    assert (drive.duration_s, drive.notes) == (0.4, [])
    assert start_of(path, dbc=dbc) == "2023-11-14T22:13:20+00:00"


def test_a_damaged_line_of_a_trace_is_not_passed_over(tmp_path, dbc):
    with pytest.raises(InputError, match=r"line 43: .* is not a CAN frame"):
        read(write(tmp_path / "a.trc", trc("1.2") + " 41) 400.0 1 Rx 0100 8 00 00\n"), dbc=dbc)


def test_asc_keeps_its_first_frame_and_refuses_a_damaged_one(tmp_path, dbc):
    lines = (f" {n / 100:.6f} 1  100 Rx d 8 {each.data.hex(' ')}\n" for n, each in enumerate(DRIVE))
    text = "base hex  timestamps absolute\n" + "".join(lines)
    np.testing.assert_allclose(read(write(tmp_path / "a.asc", text), dbc=dbc).values, STRAIN)
    with pytest.raises(InputError, match=r"line 42: .* is not a CAN frame"):
        read(write(tmp_path / "a.asc", text + " 0.4#0 1 100 Rx d 1 00\n"), dbc=dbc)


def test_a_part_of_a_blf_log_that_cannot_be_unpacked_is_not_passed_over(log, dbc):
    data = bytearray((path := log(DRIVE, ".blf")).read_bytes())
    data[data.index(b"LOBJ") + 16] = 7
    with pytest.raises(InputError, match="compression"):
        read(write(path, bytes(data)), dbc=dbc)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (
            "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n",
            "{n},100,false,Rx,0,8,{c}",
        ),
        ("Timestamp;Type;ID;Data\n", "{n};0;100;{h}"),
        ("timestamp,arbitration_id,extended,dlc,data\n", "{n},256,0,8,AAAA"),
        ("***BUSMASTER Ver 3.2.2***\n", "10:00:00:{n:04} Rx 1 0x100 s 8 {s}"),
        ("", "  can0  100   [8]  {s}"),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("has_dbc", [False, True])
def test_a_trace_of_an_unknown_kind_is_named_with_what_to_export(
    header, line, has_dbc, tmp_path, dbc
):
    forms = ({"c": e.data.hex(","), "h": e.data.hex(), "s": e.data.hex(" ")} for e in DRIVE)
    text = header + "".join(line.format(n=n, **form) + "\n" for n, form in enumerate(forms))
    with pytest.raises(InputError, match=r"raw CAN frames .* export it as Vector ASC"):
        read(write(tmp_path / "a.txt", text), "2", dbc=dbc * has_dbc)


def test_a_dbc_that_is_not_used_is_pointed_out(tmp_path, log, dbc, run):
    table = write(tmp_path / "a.csv", "SG1,SG2\n1,2\n3,4\n")
    assert "the DBC was not used" in run("count", table, "--channel", 1, "--dbc", *dbc).err
    others = log([frame(time_s, 0x333, b"\x01") for time_s in TIMES_S])
    assert (
        "describes none of its frames"
        in run("count", others, "--channel", "SG1", "--dbc", *dbc).err
    )


BY_PROTOCOL = 'BA_DEF_ "ProtocolType" STRING ;\nBA_DEF_DEF_ "ProtocolType" "J1939";\n'


@pytest.mark.parametrize(
    ("identifier", "signal", "more", "kept"),
    [
        (0x18FEF100, '0|16@1+ (1,0) [0|65535] "km/h"', BY_PROTOCOL, [0, 5]),
        (0x18FF1000, '0|16@1+ (1,0) [0|65535] "um/m"', BY_PROTOCOL, [0, 5, 0xFE00, 0xFFFF]),
        (0x18FF1000, '0|16@1+ (1,0) [0|64255] "um/m"', BY_PROTOCOL, [0, 5]),
        (0x18FEF100, '0|4@1+ (1,0) [0|13] ""', BY_PROTOCOL, [0, 5, 0]),
        (0x18FEF100, '0|16@1+ (1,0) [0|64255] "km/h"', "", [0, 5, 0xFE00]),
        (0x100, '0|16@1+ (1,0) [0|65535] "um/m"', "", [0, 5, 0xFE00, 0xFFFF]),
        (0x100, '0|16@1- (1,0) [0|0] "um/m"', 'VAL_ 256 X -1 "Open" 0 "Zero";\n', [0, 5, -512]),
        (0x100, '0|16@1+ (1,0) [0|0] ""', 'VAL_ 256 X 0 "Invalid" 65535 "SNA";\n', [0, 5, 0xFE00]),
    ],
    ids=range(8),
)
def test_codes_on_a_bus_are_no_samples(identifier, signal, more, kept, log, tmp_path):
    number = identifier + 2**31 * (identifier > 0x7FF)
    dbc = write(tmp_path / "a.dbc", f'VERSION ""\nBO_ {number} M: 2 E\n SG_ X : {signal} E\n{more}')
    raws = enumerate([0, 5, 0xFE00, 0xFFFF])
    path = log([frame(n / 10, identifier, raw.to_bytes(2, "little")) for n, raw in raws])
    assert read(path, "X", dbc=(dbc,)).values.tolist() == kept


TWINS = DBC.replace(
    "BO_ 257 Mixed",
    'BO_ 300 Gauges: 8 Vector__XXX\n SG_ SG1 : 0|8@1+ (1,0) [0|0] "um/m" E\nBO_ 257 Mixed',
)


def test_a_name_of_two_signals_means_the_one_that_is_on_the_bus(log, tmp_path):
    dbc = (write(tmp_path / "twins.dbc", TWINS),)
    np.testing.assert_allclose(read(log(DRIVE), dbc=dbc).values, STRAIN, atol=1e-9)
    with pytest.raises(InputError, match="fits 2 channels"):
        read(log([*DRIVE, frame(0.2, 300, b"\x01")]), dbc=dbc)
