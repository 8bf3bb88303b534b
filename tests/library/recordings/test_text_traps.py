"""Text that looks like a plain table and is none. Each is read right, noted or refused."""

import cProfile
import pstats

import numpy as np
import pytest

from fleetlife.errors import InputError
from fleetlife.recordings import open_recording
from fleetlife.recordings.overview import inspect_recording
from support.recordings import STRAIN, TIMES_S, assert_is_the_drive, read, rows, start_of, write
from support.text_forms import CLEAN, FIRST, HEADER, LINES, REST

SPACED = rows("{t:.2f} {x:.2f} 7.5")


@pytest.fixture
def file(tmp_path):
    return lambda text: write(tmp_path / "drive.txt", text)


def names_in(path):
    with open_recording(path) as recording:
        return [column.name for column in recording.columns]


@pytest.mark.parametrize(
    "text",
    [
        "Bench Label: left.cfg\n" + SPACED,
        "Gain = 2\n" + SPACED,
        "Recorded by Kim\n" + SPACED,
        "Name: trial run\n" + rows(),
        "Operator:,Kim\n" + rows(),
        "Operator,Kim\n" + rows(),
        "Operator: Kim,Rig: two\n" + rows(),
        "Gain,2.5\n" + rows(),
        "Date,2024-03-04\n" + rows(),
        "Offset,0,0\n" + SPACED.replace(" ", ","),
        "Sample rate: 100 Hz\n" + rows("{x:.2f}"),
    ],
    ids=range(11),
)
def test_a_line_of_metadata_is_never_the_header(text, file):
    names = names_in(file(text))
    assert names == [str(number + 1) for number in range(len(names))]


def test_metadata_between_the_header_and_the_rows_does_not_take_its_place(file):
    assert names_in(file("time SG1 SG2\nBench Label: left.cfg\n" + SPACED)) == [
        "time",
        "SG1",
        "SG2",
    ]


def test_names_and_units_may_stand_in_blocks(file):
    assert_is_the_drive(read(file("Name: SG1\nUnit: um/m\nName: Travel\nUnit: mm\n" + SPACED)))


def test_a_title_that_may_have_been_taken_for_the_names_is_noted(file):
    drive = read(file("Specimen left one\nClock Ram Load Travel\n" + SPACED), "2")
    assert any("if they are on line 2" in note for note in drive.notes)


def test_names_that_are_shared_out_by_their_words_are_noted(file):
    drive = read(file("Elapsed Time Rear Strain Ram Travel\ns um/m mm\n" + SPACED), "Rear Strain")
    assert_is_the_drive(drive)
    assert drive.notes == [
        "the words of line 1 were shared out as: Elapsed Time, Rear Strain, Ram Travel"
    ]


@pytest.mark.parametrize(
    ("above", "unit", "note"),
    [
        ("Time Rear Left Strain Travel Two\ns um/m mm\n", "um/m", "cannot be parted into 3 names"),
        ("Channel: a\nChannel: b\nChannel: c\nChannel: d\n", None, "do not fit its columns"),
    ],
)
def test_names_that_fit_no_columns_leave_numbers_and_a_note(above, unit, note, file):
    drive = read(file(above + SPACED), "2")
    assert_is_the_drive(drive, unit)
    assert any(note in each for each in drive.notes)


@pytest.mark.parametrize("row", [",1,2\n", "1,2,3\n", ",101,205\n", ",2.15,2.15\n"])
def test_a_row_that_describes_the_channels_is_left_out_with_a_note(row, file):
    drive = read(file("time,SG1,SG2\ns,um/m,V\n" + row + rows("{t:.2f},{x:.2f},1.5")))
    assert_is_the_drive(drive)
    assert "line 3" in drive.notes[0]


def test_two_channel_numbers_among_the_readings_are_refused(file):
    with pytest.raises(InputError, match="line 2: '1,2' is unlike the rows below it"):
        read(file(HEADER + "1,2\n" + rows()))


@pytest.mark.parametrize(
    ("title", "first_s", "step_s"),
    [
        ("time", 51_290, 5),
        ("UTC", 32_399.8, 0.01),
        ("x", 50_380, 1),
        ("Time [hhmmss]", 51_270, 0.01),
    ],
)
def test_times_of_day_as_hhmmss_run_through_a_full_minute(title, first_s, step_s, file):
    times_s = first_s + step_s * np.arange(40)
    clocks = [f"{t // 3600:02.0f}{t // 60 % 60:02.0f}{t % 60:05.2f}" for t in times_s]
    path = file(f"Date: 2024-03-04\n{title},SG1\n" + rows("{t},{x}", clocks))
    assert (read(path).duration_s, read(path).notes) == (pytest.approx(40 * step_s), [])
    assert start_of(path).replace(":", "").startswith(f"2024-03-04T{clocks[0][:6]}")


def test_seconds_of_the_size_of_hhmmss_stay_seconds(file):
    assert read(file("time [s],SG1\n" + rows(times_s=91_400 + 5 * np.arange(40)))).duration_s == 200


@pytest.mark.parametrize(
    ("form", "first_s", "step_s", "count"),
    [
        ("{t:.2E}", 985, 1, 40),
        ("{t:.3g}", 0, 0.01, 30_000),
        ("{t:.4g}", 0, 0.0025, 150_000),
        ("{t:.3E}", 9.9, 0.002, 6000),
        ("{t:.3g}", 97, 0.25, 200),
        ("{t:.3g}", 90, 0.5, 300),
    ],
)
def test_times_printed_to_a_few_digits_keep_their_rate(form, first_s, step_s, count, file):
    times_s = first_s + step_s * np.arange(count)
    drive = read(file("time [s],SG1\n" + rows(form + ",{x}", times_s, np.resize(STRAIN, count))))
    assert drive.rate_hz == pytest.approx(1 / step_s, rel=0.01)
    assert drive.duration_s == pytest.approx(count * step_s, rel=0.01)
    assert drive.notes == []


def test_a_pause_of_ten_seconds_on_a_coarse_clock_is_no_rounding(file):
    times_s = np.arange(400) // 10 / 10 + 9.9 * (np.arange(400) >= 200)
    drive = read(file("time [s],SG1\n" + rows("{t:.1f},{x}", times_s, np.resize(STRAIN, 400))))
    assert drive.duration_s == pytest.approx(4, abs=0.02)


@pytest.mark.parametrize(
    ("stated", "first_row", "start"),
    [
        ("03:20:10", "15:20:11", "04T15:20:11"),
        ("03:20:10", "03:20:11", "04T03:20:11"),
        ("12:20:10", "00:20:10", "04T00:20:10"),
        ("11:59:59", "00:00:00", "05T00:00:00"),
        ("3:20:10 p.m.", "15:20:10", "04T15:20:10"),
        ("15:20:10", "03:20:10", "04T15:20:10"),
        ("12:10:00", "00:00:00", "04T12:10:00"),
    ],
)
def test_the_rows_settle_the_half_of_the_day_that_a_header_leaves_open(
    stated, first_row, start, file
):
    clocks = [f"{first_row}.{n:02}" for n in range(40)]
    path = file(f"Start: 2024-03-04 {stated}\ntime,SG1\n" + rows("{t},{x}", clocks))
    assert start_of(path) == f"2024-03-{start}+00:00"


def test_a_name_that_fits_an_empty_channel_too_means_the_other(file, run):
    path = file("time,SG1,SG1 [um/m],x\n" + rows("{t:.2f},,{x:.2f},1"))
    assert_is_the_drive(read(path))
    assert [each["name"] for each in run("inspect", path, "--json").json["channels"]][2] == "SG1"


OFFSET = STRAIN + 2000


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("SG1\n" + rows("{x:.2f}", values=OFFSET) + f"{OFFSET.sum():.0f}\n", OFFSET),
        ("SG1\n" + rows("{x:.2f}") + f"{STRAIN.sum():.2f}", STRAIN),
        ("SG1\n" + rows("{x:.2f}", values=OFFSET) + f"{OFFSET.sum():.2f}\n2010.19\n", OFFSET),
        ("SG1\n" + rows("{x:.2f}", values=OFFSET) + f"2010.19\n{OFFSET.sum():.2f}\n", OFFSET),
        (CLEAN + ",1500.25\n,-1499\n", STRAIN),
        (CLEAN + f"{TIMES_S.sum():.2f},7\n", STRAIN),
    ],
    ids=[
        "rounded",
        "among the readings",
        "and a mean",
        "below a mean",
        "with no time",
        "of the time",
    ],
)
def test_totals_with_no_label_are_left_out_with_a_note(text, values, file):
    drive = read(file(text), rate=100)
    assert drive.values == pytest.approx(values)
    assert [note[:14] for note in drive.notes] == ["rows of totals"]


def test_a_total_is_found_after_many_pieces(file):
    values = np.random.default_rng(0).integers(100, 200, 700_000)
    drive = read(file("SG1\n" + "\n".join(map(str, [*values, values.sum()]))), rate=100)
    assert np.array_equal(drive.values, values)


def every_tenth(other):
    return "".join(
        line + other.format(t=n / 100, n=n) * (n % 10 == 4) for n, line in enumerate(LINES)
    )


@pytest.mark.parametrize(
    "text",
    [
        HEADER + every_tenth("{t:.2f},48.13715{n:02}\n"),
        HEADER + every_tenth("{t:.2f},90{n:02}0.25\n"),
        HEADER + every_tenth("{t:.2f},-9999.00\n"),
        "type," + HEADER + "".join(f"{1 + (n % 10 == 4)},{line}" for n, line in enumerate(LINES)),
        "type," + HEADER + rows("1,{t:.2f},{x:.2f}\n2,{t:.2f},{x:.2f}"),
    ],
    ids=["by its form", "by its size", "a code", "by its type", "in turn"],
)
def test_a_second_kind_of_record_is_noted(text, file):
    assert any("another kind of record" in note for note in read(file(text)).notes)


def test_impacts_are_not_taken_for_another_kind_of_record(file):
    values = STRAIN.copy()
    values[[3, 9, 30]] = 9000, 9400, 9100
    assert read(file(HEADER + rows(values=values))).notes == []


@pytest.mark.parametrize(
    ("spare", "values"), [("speed", STRAIN), ("comment", np.rint(STRAIN) + 0.5)]
)
def test_decimal_commas_between_commas_are_noted(spare, values, file):
    text = f"time [ms],SG1,{spare}\n" + rows("{t:.0f},{x:.2f}", 1000 * TIMES_S, values)
    assert "may hold the decimals of 'SG1'" in read(file(text.replace(".", ","))).notes[0]


def test_whole_numbers_between_commas_get_no_note(file):
    text = "time [ms],SG1,adc\n" + "".join(
        f"{10 * n},{n % 7},{512 + n * 37 % 90}\n" for n in range(40)
    )
    assert read(file(text)).notes == []


def test_an_empty_line_in_a_single_column_is_noted(file):
    drive = read(file("SG1\n" + rows("{x:.2f}").replace("\n", "\n\n", 2) + "\n\n"), rate=100)
    assert_is_the_drive(drive, None)
    assert "empty lines among its samples" in drive.notes[0] and drive.notes[0].endswith("(2)")
    assert read(file("SG1\n" + rows("{x:.2f}\n")), rate=100).notes == []


def test_an_instruments_code_for_an_overload_is_no_sample(file):
    assert np.isnan(
        read(file(CLEAN + "0.40,+9.9E+37\n0.41,-3.402823e38\n")).values[40:]
    ).tolist() == [True, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,SG1\n0,5\n" + rows("{t},{x} V"), "such as '0.25 V' on line 3"),
        (
            "time,SG1\n10:00:00,5\n" + rows("2024-03-04 10:00:{t:05.2f},{x}"),
            "line 2: '10:00:00' in",
        ),
        (
            (HEADER + FIRST).replace(",", ";") + "0.07;12,5\n" + REST.replace(",", ";"),
            "line 9: '12,5' in",
        ),
    ],
    ids=range(3),
)
def test_the_bad_cell_is_quoted_with_its_line_and_no_good_one(text, message, file):
    with pytest.raises(InputError, match=message):
        read(file(text))


def test_one_signal_with_several_samples_to_a_line_is_refused(file):
    smooth = np.sin(np.arange(604) / 9).round(4)
    noise = np.random.default_rng(0).normal(size=604).round(4)
    for values in (smooth, noise):
        text = "".join(" ".join(map(str, values[at : at + 6])) + "\n" for at in range(0, 604, 6))
        with pytest.raises(InputError, match="run along its lines") as refusal:
            read(file(text), "1", rate=100)
        assert "skip_bad_lines" not in str(refusal.value)


PAIRS = rows("SG1:{x:.2f},SG2:7").splitlines(keepends=True)


@pytest.mark.parametrize(
    "damaged", ["SG1:51\n", "SG1:5x2,SG2:7\n", "12,SG2:7\n", "512\n", "SG1:5 V,SG2:7\n"]
)
def test_a_damaged_line_of_pairs_is_refused_at_its_line(damaged, file):
    path = file("".join([*PAIRS[:20], damaged, *PAIRS[20:]]))
    with pytest.raises(InputError, match="line 21: "):
        read(path, rate=100)
    assert_is_the_drive(read(path, rate=100, skip_bad_lines=True), None)


def test_pairs_may_have_a_terminals_colours(file):
    assert_is_the_drive(read(file(rows("\x1b[0;32mSG1:{x:.2f}\x1b[0m SG2:7")), rate=100), None)


def test_pairs_may_begin_and_end_within_a_line(file):
    drive = read(file("".join(["2.5,SG2:7\n", *PAIRS, "SG1:3"])), rate=100)
    assert_is_the_drive(drive, None)
    assert drive.notes == ["its last line is cut off, and was left out"]


@pytest.mark.parametrize(
    ("titles", "cells"),
    [(",a{n},b{n}", ",{x},{x}"), (",a{n},b{n}", ",ok,{x}"), (",time {n} [s],b{n}", ",{t},{x}")],
    ids=["numbers", "words", "a time for each"],
)
def test_the_work_of_inspect_grows_in_proportion_to_the_columns(titles, cells, file):
    def calls_for(pairs):
        header = "time [s],SG1" + "".join(titles.format(n=n) for n in range(pairs))
        path = file(header + "\n" + rows("{t},{x}" + pairs * cells, TIMES_S[:8], STRAIN[:8]))
        with cProfile.Profile() as profile, open_recording(path) as recording:
            last = inspect_recording(recording, lambda _: None).channels[-1]
        assert (last.samples, last.maximum) == (8, STRAIN[:8].max())
        return pstats.Stats(profile).total_calls

    calls_for(1)
    assert calls_for(160) < 4.2 * calls_for(40)
