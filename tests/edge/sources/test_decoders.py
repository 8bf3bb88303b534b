import binascii
import struct
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetlife.errors import InputError
from fleetlife.recordings import ReadOptions
from fleetlife_edge.sources.decoders import MAX_LINE_BYTES, BinaryDecoder, TextDecoder
from support.gauges import make_vehicle
from support.recordings import STRAIN, TIMES_S
from support.text_forms import DATE_FORMS, SAME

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
    return TextDecoder(["SG1"], titles, ReadOptions(rate=rate))


def rows(form, values=VALUES):
    return "".join(form.format(value, n=n, t=n / 100) for n, value in enumerate(values))


def binary(**keys):
    source = {"format": "int16", "columns": ["n", "SG1 [um/m]"], "rate": "400 Hz", **keys}
    return BinaryDecoder(make_vehicle(source=source).source, ["SG1"])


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


@pytest.mark.parametrize(
    "form", ["%d.%m.%Y %H:%M:%S.%f", "%H:%M:%S.%f", "%M:%S.%f", "%d.%m.%Y;%H:%M:%S,%f", *DATE_FORMS]
)
def test_times_are_read_in_every_form_that_a_file_may_have(form):
    start = datetime(2026, 9, 21, 6, tzinfo=UTC)
    stamps = [(start + timedelta(seconds=n / 10)).strftime(form) for n in range(len(VALUES))]
    header = "date;time;SG1\n" if ";" in form else "time;SG1\n"
    data = header + "".join(f"{t};{x}\n" for t, x in zip(stamps, VALUES, strict=True))
    values, times, lost, _ = decoded(text(rate=None), data.encode(), range(50, len(data), 50))
    assert (values, lost) == (VALUES, 0)
    assert np.diff(times) == pytest.approx(0.1, abs=1e-6)


def test_milliseconds_without_leading_zeros_are_told_though_the_first_rows_hide_it():
    data = "time,SG1\n" + "".join(f"10:00:0{n // 100}.{n % 100 * 10},1\n" for n in range(50, 400))
    times = decoded(text(rate=None), data.encode(), range(50, len(data), 50))[1]
    assert np.diff(times) == pytest.approx(np.full(349, 0.01), abs=1e-6)


# A stream's layout must show within 300 lines, and it has no end at which to look for padding.
ONLY_FILES = {"a long list of channels", "zeros after a power cut", "erased flash after the rows"}
# Words among the rows may be a garbled row.
WITH_WORDS = {"a remark among the rows": 1, "statistics below": 1}


@pytest.mark.parametrize("form", [form for form in SAME if form not in ONLY_FILES])
def test_rows_are_read_in_every_form_that_a_file_may_have(form):
    reads = [*(decoder := text(rate=None)).feed(SAME[form].encode()), *decoder.end(clean=True)]
    assert np.concatenate([read.values["SG1"] for read in reads]).tolist() == STRAIN.tolist()
    assert sum(read.lost for read in reads) == WITH_WORDS.get(form, 0)
    assert reads[0].units["SG1"] == "um/m"
    if reads[0].times_s is None:
        assert reads[0].rate_hz == 100
    else:
        times_s = np.concatenate([read.times_s for read in reads])
        assert times_s - times_s[0] == pytest.approx(TIMES_S, abs=1e-6)


@pytest.mark.parametrize("form", ["x:7,SG1:{}\r\n", "x = 7\nSG1 = {}\n"])
@given(cuts=CUTS)
def test_pairs_are_read_however_they_arrive_and_a_garbled_one_is_a_lost_frame(form, cuts):
    data = "Logger 7\n" + rows(form, VALUES[:20]) + "x:7,SG\n" + rows(form, VALUES[20:])
    assert decoded(text(["SG1 [MPa]"]), data.encode(), cuts) == (VALUES, None, 1, "MPa")


def test_a_rate_serves_where_the_times_are_in_doubt():
    assert decoded(text(), ("time,SG1\n" + rows("20:05,{}\n")).encode())[:3] == (VALUES, None, 0)


def test_a_number_that_is_declared_missing_is_no_sample_in_any_spelling():
    decoder = TextDecoder(["SG1"], None, ReadOptions(rate=400, missing=("-9999",)))
    values = decoded(decoder, ("SG1\n" + rows("{}\n") + "-9999.00\n").encode())[0]
    assert np.isnan(values).tolist() == [False] * 30 + [True]


def test_text_needs_no_arrow_which_a_lean_logger_lacks():
    script = (
        "import sys; sys.modules['pyarrow'] = None\n"
        "from fleetlife_edge.sources.live import TextDecoder\n"
        "from fleetlife.recordings import ReadOptions\n"
        "rows = b''.join(b'21.09.2026 06:00:%02d;1\\n' % n for n in range(20))\n"
        "(read,) = TextDecoder(['SG1'], None, ReadOptions()).feed(b'time;SG1\\n' + rows)\n"
        "assert read.rows == 20"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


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
        (("t,channel,SG1\n" + rows("{t},a,{}\n{t},b,7\n")).encode(), text(), "take turns"),
    ],
    ids=range(9),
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
