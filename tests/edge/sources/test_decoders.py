import binascii
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetlife.errors import InputError
from fleetlife.recordings import ReadOptions
from fleetlife_edge.sources.binary_frames import BinaryFrames
from fleetlife_edge.sources.text_lines import MAX_LINE_BYTES, TextLines
from support.gauges import make_vehicle

VALUES = [0.5 * number - 3.25 for number in range(30)]
CUTS = st.lists(st.integers(0, 400), max_size=6).map(sorted)


def decoded(decoder, data, cuts=(), clean=True):
    """The samples of SG1, their times or None, the frames lost, and the unit."""
    pieces = [data[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    reads = [samples for piece in pieces for samples in decoder.feed(piece)]
    reads += decoder.end(clean=clean)
    values = [float(value) for samples in reads for value in samples.values["SG1"]]
    times = [time for samples in reads if samples.times_s is not None for time in samples.times_s]
    return values, times or None, sum(s.lost for s in reads), reads and reads[-1].units["SG1"]


def text(titles=None, rate=400.0):
    return TextLines(["SG1"], titles, ReadOptions(rate=rate))


def rows(form, values=VALUES):
    return "".join(form.format(value, n=n, t=n / 100) for n, value in enumerate(values))


def binary(**keys):
    source = {"format": "int16", "columns": ["n", "SG1 [um/m]"], "rate": "400 Hz", **keys}
    return BinaryFrames(make_vehicle(source=source).source, ["SG1"])


@pytest.mark.parametrize(
    ("data", "titles", "unit"),
    [
        ("SG1\n" + rows("{}\n"), None, None),
        ("\ufeffx, sg 1 [µm/m]\r\n" + rows("7, {}\r\n"), None, "µm/m"),
        ("x\tSG1\nV\tMPa\n" + rows("7\t{}\n"), None, "MPa"),
        ("Logger 7 ready\n\nx;SG1\n" + rows("7;{}\n").replace(".", ","), None, None),
        ("x SG1\r" + rows(" 7  {}\r"), None, None),
        ('"state","SG1",\n' + rows('"ok","{}",\n'), None, None),
        ("SG1,x\n" + rows("{},7\n# remark\nSG1,x\n"), None, None),
        (rows("7,{}\n").rstrip(), ["x", "SG1 [MPa]"], "MPa"),
    ],
)
@given(cuts=CUTS)
def test_text_as_senders_write_it_reads_the_same_however_it_arrives(data, titles, unit, cuts):
    assert decoded(text(titles), data.encode(), cuts) == (VALUES, None, 0, unit)


@pytest.mark.parametrize(
    ("title", "form"),
    [("time [s]", "{t}"), ("t [ms]", "{n}0"), ("Time (-)", "2022-11-04 09:20:05.{n:02}")],
)
def test_a_time_column_gives_the_times(title, form):
    values, times, _, _ = decoded(
        text(rate=None), (f"{title},SG1\n" + rows(form + ",{}\n")).encode()
    )
    assert values == VALUES
    assert np.diff(times) == pytest.approx(0.01, abs=1e-6)


def test_a_decimal_comma_may_first_show_after_the_vehicle_starts():
    data = ("x;SG1\n" + "7;0\n" * 400 + "7;1,5\n").encode()
    assert decoded(text(), data)[0][-2:] == [0, 1.5]


@pytest.mark.parametrize(
    "garbled",
    [b"7", b"7,1,2", b"7,1.2.3", b"7,1x", b"\xff\xfe\x00", b"7," + b"1" * 3 * MAX_LINE_BYTES],
    ids=range(6),
)
@pytest.mark.parametrize("place", [3, 20])
def test_a_garbled_line_is_one_lost_frame(garbled, place):
    before, after = rows("7,{}\n", VALUES[:place]), rows("7,{}\n", VALUES[place:])
    data = f"x,SG1\n{before}".encode() + garbled + f"\n{after}".encode()
    cuts = range(1000, len(data), 1000)
    assert decoded(text(), data, cuts)[:3] == (VALUES, None, 1)


def test_a_line_cut_off_by_a_fault_is_not_believed():
    data = ("SG1\n" + rows("{}\n") + "12").encode()
    assert decoded(text(), data, clean=False)[:3] == (VALUES, None, 1)


def test_empty_cells_and_nan_are_missing_samples():
    values, _, lost, _ = decoded(text(), ("x,SG1\n" + rows("7,{}\n") + "7,\n7,NaN\n").encode())
    assert (np.isnan(values).tolist(), lost) == ([False] * 30 + [True] * 2, 0)


@pytest.mark.parametrize(
    ("data", "decoder", "message"),
    [
        (("SG2,speed\n" + rows("{},7\n")).encode(), text(), "The channels are: SG2, speed"),
        (("SG1\n" + rows("{}\n")).encode(), text(rate=None), "no time column and states no rate"),
        (rows("{},7,7\n").encode(), text(["SG1", "x"]), "has 3 columns"),
        (rows("{}\n").encode(), text(), "No header came"),
        (bytes(range(11)) * 500, text(), "not text"),
        (b"\x01" * 2 * MAX_LINE_BYTES, text(), "not lines of text"),
        ("SG1\n1\n".encode("utf-16"), text(), "UTF-16"),
        ("".join(f"SG1 [{u}]\n" + rows("{}\n") for u in ("MPa", "ksi")).encode(), text(), "units"),
    ],
    ids=range(8),
)
def test_a_stream_that_cannot_be_read_says_why(data, decoder, message):
    with pytest.raises(InputError, match=message):
        decoded(decoder, data)


@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize(("kind", "size"), [("int16", 2), ("int24", 3), ("int32", 4)])
def test_integers_keep_their_sign_in_either_byte_order(kind, size, order):
    numbers = [0, 1, -1, 2 ** (8 * size - 1) - 1, -(2 ** (8 * size - 1))]
    data = b"".join(bytes(size) + number.to_bytes(size, order, signed=True) for number in numbers)
    assert decoded(binary(format=kind, byte_order=order), data, [3]) == (numbers, None, 0, "um/m")


def test_floats_are_read():
    data = b"".join(struct.pack(">ff", 0, value) for value in VALUES)
    assert decoded(binary(format="float32", byte_order="big"), data)[0] == VALUES


def frame(number, checksum):
    numbers = struct.pack("<hh", 1, number)
    crc = struct.pack("<H", binascii.crc_hqx(numbers, 0xFFFF)) if checksum else b""
    return b"\xaa\x55" + numbers + crc


@given(cuts=CUTS, victim=st.integers(1, 38), byte=st.integers(2, 5), checksum=st.booleans())
def test_a_frame_that_lost_a_byte_costs_only_itself(cuts, victim, byte, checksum):
    frames = [frame(number, checksum) for number in range(40)]
    frames[victim] = frames[victim][:byte] + frames[victim][byte + 1 :]
    decoder = binary(sync="AA55", **({"checksum": "crc16"} if checksum else {}))

    values, _, lost, _ = decoded(decoder, b"\x00\x07" + b"".join(frames), cuts)

    assert (values, lost) == ([number for number in range(40) if number != victim], 1)


def test_a_checksum_catches_a_flipped_bit():
    data = bytearray(b"".join(frame(number, True) for number in range(3)))
    data[13] ^= 0x40
    assert decoded(binary(sync="AA55", checksum="crc16"), bytes(data))[:3] == ([0, 2], None, 1)


@given(st.binary(max_size=300), CUTS)
def test_noise_gives_no_sample_where_there_is_a_checksum(noise, cuts):
    assert decoded(binary(sync="AA55", checksum="crc16"), noise, cuts)[0] == []
