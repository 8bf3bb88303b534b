"""The files of catman, imc, UFF and VBOX. The public ones are in test_public_recordings.py."""

import numpy as np
import pytest
import pyuff

from fleetlife.errors import InputError
from support.recordings import (
    STRAIN,
    TIMES_S,
    assert_is_the_drive,
    read,
    read_all,
    rows,
    start_of,
    write,
)
from support.vendor_files import catman, imc, imc_channel, imc_component, imc_key

NOON = "2024-03-04T12:00:00+00:00"
COUNTS = np.rint(STRAIN).astype("<i2")


@pytest.fixture
def file(tmp_path):
    return lambda data: write(tmp_path / "drive", data)


@pytest.mark.parametrize("data", [catman(), catman(version=5011), imc()], ids=range(3))
def test_a_vendors_file_gives_the_drive_and_its_local_start(data, file):
    assert_is_the_drive(read(file(data)), "µm/m")
    assert start_of(file(data)) == NOON
    assert start_of(file(data), timezone="Europe/Prague") == NOON.replace("T12", "T11")


@pytest.mark.parametrize("data", [catman(), imc()], ids=["catman", "imc"])
def test_a_file_that_is_cut_anywhere_gives_no_made_up_samples(data, file):
    for end in range(20, len(data) - 2, 7):
        with pytest.raises(InputError):
            read(file(data[:end]))


@pytest.mark.parametrize(("size", "error"), [(4, 1e-4), (2, 3000 / 32767)])
def test_catman_may_store_fewer_bytes(size, error, file):
    drive = read(file(catman(size=size)))
    assert drive.values == pytest.approx(STRAIN, abs=error)
    assert drive.rate_hz == pytest.approx(100, rel=1e-4)


@pytest.mark.parametrize("size", [8, 4, 2])
def test_catmans_invalid_value_is_no_sample(size, file):
    drive = read(file(catman([("SG1", "um/m", 10, [-1e6, *STRAIN])], size)))
    assert np.isnan(drive.values).tolist() == [True] + 40 * [False]
    assert any("16 bits" in note for note in drive.notes) == (size == 2)


def test_catman_has_channels_of_text_of_nothing_and_of_other_rates(file):
    path = file(
        catman(
            [
                ("remarks", "", 0, [b"start", b"stop"]),
                ("SG1", "um/m", 10, []),
                ("speed", "km/h", 100, [1.0, 2, 3, 4]),
                ("SG1 CH=4", "um/m", 10, STRAIN),
            ]
        )
    )
    both = read_all(path, ["SG1", "speed"])
    assert_is_the_drive(both["SG1"])
    assert both["speed"].times_s.tolist() == [0, 0.1, 0.2, 0.3]
    with pytest.raises(InputError, match="holds text"):
        read(path, "remarks")


@pytest.mark.parametrize(("scale", "expected"), [("1,0.5,3", COUNTS / 2 + 3), ("0,0.5,3", COUNTS)])
def test_imc_scales_only_what_is_marked_for_it(scale, expected, file):
    keys = imc_channel("SG1", imc_component(1, 4, 2, (0, 80, 0, 80), scale=scale))
    assert read(file(imc(keys, COUNTS.tobytes()))).values.tolist() == expected.tolist()


def test_imc_reads_a_ring_buffer_from_its_first_sample_and_only_as_far_as_it_is_filled(file):
    ring = np.roll(np.append(STRAIN, [9e9] * 10), 30)
    keys = imc_channel("SG1", imc_component(1, 8, 8, (0, 400, 240, 320)))
    assert_is_the_drive(read(file(imc(keys, ring.tobytes()))), "µm/m")


def test_imc_channels_may_take_turns_in_one_buffer(file):
    keys = b"".join(
        imc_channel(name, imc_component(1, 8, 8, (0, 640, 0, 640), packing=f"{offset},2,16"))
        for name, offset in (("other, left", 0), ("SG1", 16))
    )
    data = np.hstack([-STRAIN.reshape(-1, 2), STRAIN.reshape(-1, 2)]).tobytes()
    both = read_all(file(imc(keys, data)), ["SG1", "other, left"])
    assert_is_the_drive(both["SG1"], "µm/m")
    assert both["other, left"].values.tolist() == (-STRAIN).tolist()


def test_imc_values_may_have_times_of_their_own(file):
    values = imc_component(1, 8, 8, (0, 320, 0, 320))
    times = imc_component(2, 13, 6, (320, 240, 0, 240), "s", "1,1e-6,0", index="2,1")
    stamps = b"".join((10_000 * n).to_bytes(6, "little") for n in range(40))
    path = file(imc(imc_channel("SG1", values, times, field="2,2,2"), STRAIN.tobytes() + stamps))
    assert_is_the_drive(read(path), "µm/m")


def test_imc_gives_a_bit_of_a_digital_word(file):
    keys = imc_channel("door", imc_component(1, 11, 2, (0, 8, 0, 8), "", index="1,2"), bit=2)
    assert read(file(imc(keys, np.arange(4, dtype="<u2").tobytes())), "door").values.tolist() == [
        0,
        0,
        1,
        1,
    ]


def test_an_imc_channel_that_cannot_be_read_does_not_stop_the_others(file):
    place = (0, 320, 0, 320)
    keys = imc_channel("reduced", imc_component(1, 9, 8, place))
    keys += imc_channel("bursts", imc_component(2, 8, 8, place), imc_key("Cv", "1,0,1,0,1,1,0,0,0"))
    keys += imc_channel("spectrum", imc_component(3, 8, 8, place), step="0.5,1,2,Hz")
    path = file(imc(keys + imc_channel("SG1", imc_component(4, 8, 8, place)), closed=0))
    assert_is_the_drive(drive := read(path), "µm/m")
    assert "did not close it" in drive.notes[0]
    for name, cause in (("reduced", "reduced data"), ("bursts", "events"), ("spectrum", "no rate")):
        with pytest.raises(InputError, match=cause):
            read(path, name)


def uff(path, *changes):
    """A dataset of the drive for each of these changes to it, written by pyuff."""
    for change in changes:
        keys = {
            "binary": 0, "func_type": 1, "id1": "SG1", "id3": "04-Mar-24 12:00:00",
            "rsp_ent_name": "Axle", "rsp_node": 12, "rsp_dir": -3, "ref_node": 0, "ref_dir": 0,
            "abscissa_spacing": 1, "abscissa_spec_data_type": 17, "abscissa_axis_units_lab": "s",
            "ordinate_spec_data_type": 3, "ordinate_axis_units_lab": "um/m",
            "orddenom_spec_data_type": 0, "x": TIMES_S, "data": STRAIN,
        }  # fmt: skip
        pyuff.UFF(str(path)).write_sets(pyuff.prepare_58(**keys | change), "add")
    return path


@pytest.mark.parametrize("change", [{}, {"binary": 1}, {"abscissa_spacing": 0}])
def test_uff_gives_the_drive_beside_functions_that_are_none(change, tmp_path):
    spectrum = {"id1": "PSD", "func_type": 9, "abscissa_spec_data_type": 18}
    path = uff(tmp_path / "drive", spectrum, change)
    assert_is_the_drive(read(path))
    assert start_of(path) == NOON
    with pytest.raises(InputError, match="no time history"):
        read(path, "PSD")


def test_uff_names_a_channel_with_no_description_by_its_point(tmp_path):
    assert_is_the_drive(read(uff(tmp_path / "drive", {"id1": "NONE"}), "Axle:12:-Z"))


def test_uff_channels_that_begin_later_stay_in_line(tmp_path):
    path = uff(tmp_path / "drive", {}, {"id1": "late", "x": 0.25 + TIMES_S})
    assert read_all(path, ["SG1", "late"])["late"].times_s[0] == 0.25


@pytest.mark.parametrize(
    ("start", "line_end"), [(b"\xef\xbb\xbf", b"\r\n"), (b"", b"  \n"), (b"", b"\r")]
)
def test_uff_may_have_been_saved_by_an_editor(start, line_end, tmp_path):
    lines = uff(tmp_path / "drive", {"id1": "other"}, {}).read_bytes().splitlines()
    saved = start + b"".join(line.rstrip() + line_end for line in lines)
    assert_is_the_drive(read(write(tmp_path / "saved", saved)))


def test_uff_that_has_lost_its_end_is_refused(tmp_path):
    whole = uff(tmp_path / "drive", {}, {"id1": "SG2"}).read_bytes()
    with pytest.raises(InputError, match="damaged or incomplete"):
        read(write(tmp_path / "cut", whole[:-100]))


def test_a_channel_that_its_library_cannot_read_does_not_stop_the_others(tmp_path, run):
    lines = uff(tmp_path / "drive", {"id1": "short"}, {}).read_bytes().splitlines(keepends=True)
    path = write(tmp_path / "drive", b"".join(lines[:15] + lines[16:]))
    assert_is_the_drive(read(path))
    short, whole = run("inspect", path, "--json").json["channels"]
    assert "36 samples, and states 40" in short["remark"]
    assert (whole["samples"], whole["remark"]) == (40, None)


def vbo(units="s\num/m\n\n", created="05/03/2024 @ 00:59"):
    names = "satellites,time,latitude,longitude,velocity kmh,sampleperiod,avisynctime,Rear Strain"
    return (
        f"File created on {created}\n\n[header]\n{names.replace(',', chr(10))}\n\n"
        f"[channel units]\n{units}[comments]\nLog Rate (Hz) : 20.00\n\n"
        "[laptiming]\nStart -12.0 +3060.0 -12.1 +3060.1 ¬ Start / Finish\n\n"
        "[column names]\nsats time lat long velocity Tsample avitime SG1\n\n[data]\n"
        + rows(
            "009 2359{t:05.2f} +3030.00000 -0090.00000 036.000 0.010 000123 {x:+.6E} ", 59 + TIMES_S
        )
    ).replace("\n", "\r\n")


def test_vbo_gives_units_degrees_and_a_start_in_utc(file):
    found = read_all(file(vbo()), ["Rear Strain", "velocity", "lat", "long"], timezone="Asia/Tokyo")
    assert_is_the_drive(found["Rear Strain"])
    assert found["Rear Strain"].notes == []
    others = [(each.unit, each.values[0]) for each in list(found.values())[1:]]
    assert others == [("km/h", 36), ("deg", 50.5), ("deg", 1.5)]
    assert start_of(file(vbo()), timezone="Asia/Tokyo") == "2024-03-04T23:59:59+00:00"


def test_vbo_may_part_its_cells_by_commas(file):
    above, mark, table = vbo().partition("[column names]")
    assert_is_the_drive(read(file(above + mark + table.replace(" \r", "\r").replace(" ", ","))))


def test_vbo_units_that_fit_no_channels_are_not_guessed(file):
    drive = read(file(vbo("s\nV\num/m\nMPa\n\n")))
    assert_is_the_drive(drive, None)
    assert "[channel units] do not fit" in drive.notes[0]


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (bytes.fromhex("000001400000000051eda7a0") + b"<?xml", "SoMat SIE file. .* export it as"),
        (b"|imc3,1;\0\1\2", "imc3. In imc FAMOS, save it as"),
    ],
)
def test_a_format_with_no_reader_is_named_with_what_to_export(start, message, file):
    with pytest.raises(InputError, match=message):
        read(file(start))
