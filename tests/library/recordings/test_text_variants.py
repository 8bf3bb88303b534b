"""One drive, as loggers and spreadsheets save it. Each form reads the same or names its cause."""

import gzip
import zipfile

import numpy as np
import pytest

from fleetlife.errors import InputError
from support.recordings import STRAIN, assert_is_the_drive, read, read_all, rows, write
from support.text_forms import CLEAN, FIRST, HEADER, LINES, REST, SAME


@pytest.mark.parametrize("form", SAME)
def test_a_form_of_the_drive_reads_like_the_clean_one(form, tmp_path):
    assert_is_the_drive(read(write(tmp_path / "drive.csv", SAME[form])))


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250"],
)
def test_the_micro_sign_survives_any_encoding(encoding, tmp_path):
    text = CLEAN.replace("um/m", "µm/m").replace("\n", "\r\n")
    assert_is_the_drive(read(write(tmp_path / "drive.csv", text.encode(encoding))), "µm/m")


@pytest.mark.parametrize("garbled", ["Âµ", "æ", "?"])
def test_a_micro_sign_from_the_wrong_code_page_is_mended(garbled, tmp_path):
    path = write(tmp_path / "drive.csv", CLEAN.replace("um/m", f"{garbled}m/m"))
    assert_is_the_drive(read(path), "µm/m")


def test_a_name_in_another_code_page_is_found_once_that_is_named(tmp_path):
    path = write(tmp_path / "drive.csv", CLEAN.replace("SG1", "Ось").encode("cp1251"))
    with pytest.raises(InputError, match="encoding"):
        read(path, "Ось")
    assert_is_the_drive(read(path, "Ось", encoding="cp1251"))


def test_gzip_and_zip_are_told_by_their_content(tmp_path):
    assert_is_the_drive(read(write(tmp_path / "a.dat", gzip.compress(CLEAN.encode()))))
    with zipfile.ZipFile(tmp_path / "b.dat", "w") as archive:
        archive.writestr("day 1/drive.csv.zip", CLEAN)
        archive.writestr("__MACOSX/._drive.csv", "junk")
    assert_is_the_drive(read(tmp_path / "b.dat"))


@pytest.mark.parametrize("form", ["{t:.2f},{x:.2f}", " {t:.3e}  {x:.6e}"])
def test_with_no_header_channels_go_by_number(form, tmp_path):
    assert_is_the_drive(read(write(tmp_path / "drive.txt", "Bus\n" + rows(form)), "2"), None)


def test_labview_repeats_its_header_with_new_times(tmp_path):
    def segment(clock, values):
        return (
            f"Channels\t1\t\nSamples\t20\t\nDate\t2024/03/04\t\nTime\t{clock}\t\n"
            "Y_Unit_Label\tum/m\t\nDelta_X\t0.010000\t\n***End_of_Header***\t\t\n"
            "X_Value\tSG1\tComment\n" + "".join(f"\t{value}\n" for value in values) + "\t\n"
        )

    text = "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\t\n"
    text += segment("10:00:00", STRAIN[:20]) + segment("10:00:00.2", STRAIN[20:])
    assert_is_the_drive(read(write(tmp_path / "drive.lvm", text)))


@pytest.mark.parametrize("cut", range(1, len("0.40,-1234.56")))
def test_a_last_line_cut_anywhere_is_left_out_and_noted(cut, tmp_path):
    drive = read(write(tmp_path / "drive.csv", CLEAN + "0.40,-1234.56"[:cut]))
    assert_is_the_drive(drive)
    assert drive.notes == ["its last line is cut off, and was left out"]


@pytest.mark.parametrize("word", ["", "NaN", "NAN", "#N/A", "-", "Inf", "#DIV/0!"])
@pytest.mark.parametrize("row", [0, 20])
def test_a_cell_with_no_reading_is_a_missing_sample(word, row, tmp_path):
    lines = [*LINES[:row], f"{row / 100},{word}\n", *LINES[row + 1 :]]
    drive = read(write(tmp_path / "drive.csv", HEADER + "".join(lines)))
    np.testing.assert_array_equal(drive.values, np.where(np.arange(40) == row, np.nan, STRAIN))


def test_words_and_numbers_can_be_declared_missing(tmp_path):
    path = write(tmp_path / "drive.csv", CLEAN + "0.40,OVER\n0.41,-9999.0\n")
    with pytest.raises(InputError, match=r'line 42: .*missing = \["OVER"\]'):
        read(path)
    assert np.isnan(read(path, missing=("OVER", "-9999")).values[40:]).tolist() == [True, True]


def test_catman_marks_an_invalid_reading_with_minus_a_million(tmp_path):
    drive = read(write(tmp_path / "drive.asc", SAME["like catman"] + "0,40\t-1000000\n"))
    assert np.flatnonzero(np.isnan(drive.values)).tolist() == [40]


def test_empty_cells_of_a_slower_channel_are_no_samples(tmp_path):
    lines = (f"{line[:-1]},{n if n % 10 == 0 else ''}\n" for n, line in enumerate(LINES))
    path = write(tmp_path / "drive.csv", "time,SG1 [um/m],speed\n" + "".join(lines))
    both = read_all(path, ["SG1", "speed"])
    assert_is_the_drive(both["SG1"])
    assert both["speed"].values.tolist() == [0, 10, 20, 30]
    assert both["speed"].rate_hz == 10


REFUSED = {
    "": "the file is empty",
    HEADER: "no rows of numbers",
    "\x00\x01\x02\x03\x04" * 100: "binary file",
    HEADER + FIRST + "0.07,12x\n" + REST: "line 9: '12x' in column 'SG1' is not a number",
    HEADER + "at 0.0,5\n" + rows(): "line 2: 'at 0.0'",
    HEADER + FIRST + "0.07,1.20.00,5.5\n" + REST: "line 9: .* has 3 cells, where the table has 2",
    HEADER + FIRST + "0.07\n" + REST: "line 9: .* has 1 cells",
    HEADER + FIRST + ",5.5\n" + REST: "row 8 of its table has a reading but no time",
    CLEAN + "SG1 [um/m],time [s]\n5.5,0.4\n": "line 42: .* is a header unlike the first",
    CLEAN + "time [s],SG1 [mm/m]\n0.4,5.5\n": "line 42: .* is a header unlike the first",
    CLEAN + "time [s],SG2 [um/m]\n" + 2 * rows(): "two tables.*header_line = 42",
    HEADER + rows().replace(".", ","): "2 names, but the rows below have 4 cells",
    "time [s];SG1\n0.01;1,5\n0.02;2,5\n": "both like 0.01 and like 1,5; set decimal",
    "time [ms]\tSG1\n0\t1,234\n10\t2,345\n": "1,234 may be 1.234 or 1234; set decimal",
    "12,5\n13,75\n": "12,5 may be one number or two",
    "time,channel,SG1\n" + rows("{t},a,{x}\n{t},b,7"): "take turns between the channels",
    "time,channel,SG1\n" + rows("{t},1,{x}\n{t},2,{x}"): "take turns .* in column 'channel'",
    "time,side,SG1\n" + rows("{t},left,{t}\n{t},right,7"): "take turns .* in column 'side'",
    "time,gauge,SG1\n"
    + rows("{t},a,{x}")
    + rows("{t},b,{x}"): "line 42: .* channel or vehicle, 'b'",
    "vehicle,time,SG1\n" + rows("17,{t},{x}") + "18,0,7\n": "line 42: .* vehicle, '18'",
    "time,vehicle,SG1\n" + rows("{t},17,{x}\n{t},18,{x}"): "take turns .* in column 'vehicle'",
    "type,time,SG1\n" + 2 * (rows("SG,{t},{x}") + "GPS,1,48.1\n"): "'GPS' seem to be another kind",
    "time,,SG1,SG2\n" + rows("{t},{x},1"): "column 2 has no name, .* header_line = 1",
    "SG1,SG2,\n" + rows("{t},{x},1"): "column 3 has no name, .* shifted",
    CLEAN + "########,5.5\n": "line 42: '########' in column 'time' is not a number",
    HEADER + FIRST + 512 * "\0" + REST: "line 9: .* is not a number",
    "time,SG1\n" + rows("10:00:{t:05.2f},{x}") + "10:00:0٣,5\n": "line 42: .* is not a time",
    "at,SG1\n" + rows("10:00:00,{x}"): "no time column",
    "time,SG1\n" + rows("1.71041E+12,{x}"): "'time' stands still",
    HEADER + "s,mm/m\n" + rows(): "two units, um/m and mm/m",
    "Sample rate: 100\nRate: 10\nSG1,SG2\n" + rows("{x},1"): "states no rate",
    CLEAN + 400 * "漢" + "\n": "line 42: .* has 1 cells",
    "time SG2 SG1\n" + rows("{t} 1 {x}") + "0.40   5\n" * 3: "line 42: .* has 2 cells",
    rows("{t},{x}").replace("\n", ",") + "\n": "run along its lines",
    "time,SG2\n" + rows(): "no channel 'SG1'; did you mean 'SG2'\\? The channels are: time, SG2",
    "time,SG1,SG1\n" + rows("{t},{x},1"): "fits 2 channels; give one by its number",
    "time,SG1,x\n" + rows("{t},{x} um/m,1"): "channel 'SG1' holds text",
}


@pytest.mark.parametrize("text", REFUSED, ids=REFUSED.values())
def test_what_is_ambiguous_or_damaged_is_refused_with_its_cause(text, tmp_path):
    with pytest.raises(InputError, match=rf"drive\.csv: .*({REFUSED[text]})"):
        read(write(tmp_path / "drive.csv", text))


@pytest.mark.parametrize(
    "above", ["0,1\n", "101,102\n", HEADER + "1,2\n", HEADER + "2.15,2.15\n\n", "9,1.5\n"]
)
def test_numbers_above_the_table_are_not_taken_for_samples(above, tmp_path):
    path = write(tmp_path / "drive.csv", above + rows(values=STRAIN + 9000))
    first_row = above.count("\n") + 1
    with pytest.raises(InputError, match=f"unlike the rows below it; set data_line = {first_row} "):
        read(path, "2")
    np.testing.assert_allclose(read(path, "2", data_line=first_row).values, STRAIN + 9000)


@pytest.mark.parametrize(("key", "one", "other"), [("name", "a", "b"), ("id", 1, 2)])
def test_a_column_of_values_is_one_signal_only_while_its_key_stays(key, one, other, tmp_path):
    text = f"time,{key},value\n" + rows(f"{{t}},{one},{{x}}")
    assert_is_the_drive(read(write(tmp_path / "drive.csv", text), "value"), None)
    with pytest.raises(InputError, match=f"line 42: .* another channel or vehicle, '{other}'"):
        read(write(tmp_path / "drive.csv", text + f"0.4,{other},7\n"), "value")


def test_an_odd_first_row_is_counted_on_request(tmp_path):
    path = write(tmp_path / "drive.csv", "0\n" + rows("{x:.2f}", values=STRAIN + 9000))
    assert read(path, "1", rate=100, data_line=1).values[0] == 0


@pytest.mark.parametrize(
    ("title", "wanted"), [("SG [right]", "SG [left]"), ("SG11", "SG1_1"), ("SG [V]", "SG [um/m]")]
)
def test_a_channel_with_a_like_name_never_stands_in(title, wanted, tmp_path):
    with pytest.raises(InputError, match="there is no channel"):
        read(write(tmp_path / "drive.csv", f"time,{title}\n" + rows()), wanted)


@pytest.mark.parametrize("title", ["SG1", "SG1 (µε)"])
def test_a_channel_may_be_named_with_its_unit(title, tmp_path):
    drive = read(write(tmp_path / "drive.csv", f"time,{title}\n" + rows()), "sg1 [um/m]")
    np.testing.assert_array_equal(drive.values, STRAIN)


def test_damaged_lines_are_skipped_and_counted_on_request(tmp_path):
    path = write(tmp_path / "drive.csv", HEADER + FIRST + "0.07,12x\n0.07,1,2\n" + REST)
    drive = read(path, skip_bad_lines=True)
    assert_is_the_drive(drive)
    assert drive.notes == ["damaged lines were left out (2)"]


def test_thousands_commas_in_a_single_column_are_not_read_as_two_columns(tmp_path):
    with pytest.raises(InputError, match=r"line 2: '987\.5' has 1 cells"):
        read(write(tmp_path / "drive.txt", "1,234.5\n987.5\n1,001.5\n" * 5), "1", rate=100)


def test_a_damaged_cell_in_a_single_column_is_not_taken_for_a_header(tmp_path):
    with pytest.raises(InputError, match="line 4: 'ERR'"):
        read(write(tmp_path / "drive.txt", "SG1\n1\n2\nERR\n3\n4\n5\n"), "1", rate=100)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_file_of_many_pieces_is_read_whole_and_its_lines_are_numbered(line_end, tmp_path):
    values = np.random.default_rng(1).normal(size=60_000)
    lines = rows("{t:.2f},{x:.17g}," + 30 * "x", np.arange(60_000) / 100, values).splitlines()
    lines[45_000:45_000] = ["time,SG1,note", ""]
    text = line_end.join(["time,SG1,note", *lines, ""])
    np.testing.assert_array_equal(read(write(tmp_path / "drive.csv", text)).values, values)
    with pytest.raises(InputError, match=r"line 60004: '1\.5\.5'"):
        read(write(tmp_path / "drive.csv", text + "600.00,1.5.5,x" + line_end))


@pytest.mark.parametrize(("lines", "is_noted"), [(2**20, True), (2**20 + 1, False)])
def test_a_file_that_fills_a_spreadsheet_may_have_lost_its_end(lines, is_noted, tmp_path):
    drive = read(write(tmp_path / "drive.csv", "SG1\n" + "1\n" * (lines - 1)), rate=100)
    assert any("spreadsheet" in note for note in drive.notes) == is_noted


def test_a_decimal_comma_long_after_whole_numbers_is_not_read_as_thousands(tmp_path):
    path = write(tmp_path / "drive.csv", "SG1;SG2\n" + "0;0\n" * 1000 + "1,234;0\n")
    with pytest.raises(InputError, match=r'line 1002: .*set decimal = ","'):
        read(path, rate=100)
    assert read(path, rate=100, decimal=",").values[-1] == 1.234


@pytest.mark.parametrize(
    ("text", "channel", "samples"),
    [("0,10\n1,300\n2,5\n3,80\n", 2, 4), ("SG1\n" + "100\n-100\n" * 30 + "0", 1, 61)],
    ids=["numbered rows", "a last zero with no line end"],
)
def test_whole_numbers_as_they_are_typed_are_all_read(text, channel, samples, tmp_path, run):
    result = run("count", write(tmp_path / "drive.csv", text), "--channel", channel, "--json")
    assert (result.json["samples"], result.err) == (samples, "")
