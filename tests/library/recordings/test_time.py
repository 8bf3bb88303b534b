"""From the times that files hold to operating time and a start."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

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
from support.text_forms import DATE_FORMS

START = datetime(2024, 3, 14, 23, 59, 59, 800_000, UTC)


@pytest.fixture
def timed(tmp_path):
    def timed(times, title="time [s]", values=None):
        values = np.resize(STRAIN, len(times)) if values is None else values
        text = f"{title};SG1 [um/m]\n" + rows("{t};{x}", times, values)
        return write(tmp_path / "drive.csv", text)

    return timed


def stamps(form, start=START):
    return [(start + timedelta(seconds=time)).strftime(form) for time in TIMES_S]


@pytest.mark.parametrize("form", DATE_FORMS)
def test_dates_in_any_spelling_run_through_midnight(form, timed):
    path = timed(stamps(form), "when")
    assert_is_the_drive(read(path))
    assert read(path).notes == []
    assert start_of(path) == START.isoformat()


def test_a_date_and_a_time_of_day_may_have_a_column_each(timed):
    path = timed(stamps("%d.%m.%Y;%H:%M:%S.%f"), "date;time")
    assert_is_the_drive(read(path))
    assert start_of(path) == START.isoformat()


def test_minutes_and_seconds_as_a_spreadsheet_leaves_them(timed):
    assert_is_the_drive(read(timed(stamps("%M:%S.%f", START - timedelta(minutes=7)), "time")))


@pytest.mark.parametrize("per_second", [1, 1000, 10**6, 10**9])
def test_epoch_numbers_show_their_unit_by_their_size(per_second, timed):
    path = timed((1_700_000_000 + TIMES_S) * per_second, "timestamp")
    assert_is_the_drive(read(path))
    assert start_of(path) == "2023-11-14T22:13:20+00:00"


def test_day_and_month_in_doubt_matter_only_for_the_start(timed):
    path = timed(stamps("%d/%m/%Y %H:%M:%S.%f", datetime(2024, 3, 4, 10, tzinfo=UTC)), "time")
    assert_is_the_drive(read(path))
    with pytest.raises(InputError, match="04 March 2024 or 03 April 2024; set date_order"):
        start_of(path)
    assert start_of(path, date_order="month-first").startswith("2024-04-03")


def test_the_next_day_settles_day_and_month(timed):
    start = START.replace(day=4)
    assert start_of(timed(stamps("%m/%d/%Y %H:%M:%S.%f", start), "time")) == start.isoformat()


def test_a_time_zone_applies_only_where_the_file_names_none(timed):
    zone = {"timezone": "Europe/Prague"}
    assert start_of(timed(stamps("%Y-%m-%d %H:%M:%S.%f")), **zone).startswith("2024-03-14T22:59")
    stated = timed(stamps("%Y-%m-%d %H:%M:%S.%f-05:00"))
    assert start_of(stated, **zone).startswith("2024-03-15T04:59")


def test_whole_steps_with_no_unit_are_not_guessed(timed):
    path = timed(np.arange(40) * 10, "time")
    with pytest.raises(InputError, match="steps of 10 and names no unit; set time_unit"):
        read(path)
    assert_is_the_drive(read(path, time_unit="ms"))
    assert_is_the_drive(read(path, rate=100))


def test_steps_of_1_are_seconds_only_in_a_file_too_short_for_a_drive(timed):
    example = read(timed(np.arange(9), "time"))
    assert example.rate_hz == 1
    assert "taken as seconds" in example.notes[0]
    for rows_, options in ((101, {}), (9, {"rate": 400})):
        with pytest.raises(InputError, match=r"time_unit.*only counts the rows, set time_column"):
            read(timed(np.arange(rows_), "time"), **options)


@pytest.mark.parametrize("channel", ["1", "time"])
def test_the_time_is_never_taken_for_a_gauge(channel, timed, run):
    path = timed(TIMES_S)
    with pytest.raises(InputError, match="is its time and holds no readings"):
        read(path, channel)
    assert "looks like its time" in run("count", path, "--channel", channel).err
    assert run("count", path, "--channel", 2).err == ""
    assert "run from 1 to 2" in run("count", path, "--channel", 0).err


def test_a_count_of_samples_along_one_line_says_so(tmp_path, run):
    path = write(tmp_path / "line.csv", "1,5,2,8,3\n")
    assert "go down a column" in run("count", path, "--channel", 1).err


@pytest.mark.parametrize("noon", [45355.5, 739315.5], ids=["spreadsheet", "MATLAB"])
def test_days_are_not_taken_for_seconds(noon, timed):
    path = timed(noon + np.arange(40) / 86400, "time")
    with pytest.raises(InputError, match='"days"'):
        read(path)
    assert read(path, time_unit="days").duration_s == pytest.approx(40, abs=1e-3)
    assert start_of(path, time_unit="days") == "2024-03-04T12:00:00+00:00"


@pytest.mark.parametrize(
    ("title", "per_second"),
    [
        ("TimeMs", 1e3),
        ("millis", 1e3),
        ("time_hours", 1 / 3600),
        ("Elapsed minutes", 1 / 60),
        ("TIME_US", 1e6),
    ],
)
def test_a_unit_in_the_words_of_the_title_is_used(title, per_second, timed):
    assert_is_the_drive(read(timed(TIMES_S * per_second, title)))


def test_a_time_in_an_unknown_unit_is_not_taken_for_seconds(timed):
    with pytest.raises(InputError, match="is in 'Std', which is no known unit; set time_unit"):
        read(timed(TIMES_S, "Zeit [Std]"))


def test_a_time_known_only_by_its_even_steps_is_pointed_out(timed):
    assert read(timed(TIMES_S, "x")).notes == ["column 'x' rises evenly, and was taken as its time"]


def test_a_time_unit_that_contradicts_the_file_is_refused(timed):
    with pytest.raises(InputError, match="its time is in s, but time_unit is 'ms'"):
        read(timed(TIMES_S), time_unit="ms")


@pytest.mark.parametrize("title", ["sample", "distance [m]", "T [°C]", "Tempo [km/h]"])
def test_a_rising_column_that_is_no_time_needs_a_rate(title, timed):
    path = timed(np.arange(40) if title == "sample" else TIMES_S * 7, title)
    with pytest.raises(InputError, match='no time column and states no rate; set rate = "400 Hz"'):
        read(path)
    assert_is_the_drive(read(path, rate=100))


def test_steps_that_may_be_milliseconds_are_pointed_out(timed):
    path = timed(np.arange(40) / 2, "time")
    assert "was taken as seconds" in read(path).notes[0]
    assert read(path, time_unit="s").notes == []
    assert (read(path, rate=2000).rate_hz, read(path, rate=2000).notes) == (2000, [])


def test_a_rising_temperature_does_not_overrule_the_rate(timed):
    assert_is_the_drive(read(timed(20 + TIMES_S / 10, "T"), rate=100))


def test_a_rate_gives_way_to_even_steps_in_a_unit_of_time(timed):
    assert_is_the_drive(read(timed(TIMES_S, "x [s]"), rate=400))


def test_a_rate_that_overrules_what_may_be_the_time_is_pointed_out(timed):
    path = timed(TIMES_S, "x")
    assert read(path, rate=100).notes == []
    assert "400 Hz, but column 'x' rises in steps of 0.01" in read(path, rate=400).notes[0]
    assert "rises evenly, as a time does" in read(path, "1", rate=100).notes[0]
    assert read(path, rate=400, time_column="none").notes == []


def test_the_time_since_the_row_before_is_no_clock(timed):
    with pytest.raises(InputError, match="does not run forward"):
        read(timed(0.01 + STRAIN / 1e7, "dt [s]"), time_column="dt")


@pytest.mark.parametrize("form", ["%H:%M:%S:", "%Y-%m-%d %H:%M:%S."])
def test_milliseconds_may_lack_their_leading_zeros(form, timed):
    times = [(START + timedelta(seconds=time - 60)) for time in TIMES_S]
    path = timed([f"{time:{form}}{time.microsecond // 1000}" for time in times], "time")
    assert_is_the_drive(read(path))


def test_fractions_may_lack_their_trailing_zeros(timed):
    assert_is_the_drive(read(timed([f"10:00:0{time + 1:g}" for time in TIMES_S], "time")))


def test_milliseconds_in_a_column_of_their_own_are_no_laps(timed):
    times = [f"10:00:{n // 100:02};{n % 100 * 10}" for n in range(90, 500)]
    drive = read(timed(times, "Time;ms"))
    assert (drive.rate_hz, drive.duration_s, drive.notes) == (100, 4.1, [])


def test_minutes_in_a_short_drive_need_a_rate(timed):
    path = timed(stamps("%d.%m.%Y %H:%M"), "time")
    with pytest.raises(InputError, match="too seldom to show its rate"):
        read(path)
    assert_is_the_drive(read(path, rate=100))


def test_a_short_year_with_dashes_may_come_first(timed):
    path = timed(stamps("%y-%m-%d %H:%M:%S.%f", START - timedelta(hours=1)), "time")
    with pytest.raises(InputError, match=r'24 March 2014 or 14 March 2024; .*"year-first"'):
        start_of(path)
    assert start_of(path, date_order="year-first").startswith("2024-03-14")


def test_the_files_own_time_wins_over_a_rate_unless_it_is_set_aside(timed):
    assert read(timed(TIMES_S), rate=400).rate_hz == 100
    assert read(timed(TIMES_S), rate=400, time_column="none").rate_hz == 400


def test_jitter_changes_neither_rate_nor_duration(timed):
    times_s = np.arange(3000) / 100 + np.random.default_rng(2).uniform(-0.007, 0.007, 3000)
    drive = read(timed(times_s.round(5)))
    assert drive.rate_hz == pytest.approx(100, rel=0.01)
    assert drive.duration_s == pytest.approx(30, abs=0.02)
    assert drive.notes == []


def test_a_pause_is_not_operating_time(timed):
    path = timed(TIMES_S + 3600 * (TIMES_S > 0.2))
    assert_is_the_drive(read(path))
    assert read(path).notes == ["pauses of 3600.01 s in all are not operating time"]
    assert read(path, pause=7200).duration_s == pytest.approx(3600.4)


def test_lost_rows_are_operating_time(timed):
    drive = read(timed(np.delete(np.arange(400), range(100, 150)) / 100))
    assert (drive.duration_s, drive.rate_hz) == (4, 100)


def test_time_that_restarts_each_lap_runs_on(timed):
    drive = read(timed(np.arange(40) % 10 / 100))
    assert_is_the_drive(drive)
    assert drive.notes == ["its time starts again, which was taken as a new lap (3)"]


def test_one_wild_time_does_not_stretch_the_drive(timed):
    assert_is_the_drive(read(timed(np.where(np.arange(40) == 20, 1e9, TIMES_S))))


def test_whole_seconds_are_shared_out_among_their_rows(timed):
    drive = read(timed(np.arange(200_000) // 100))
    assert drive.rate_hz == 100
    np.testing.assert_allclose(drive.times_s, np.arange(200_000) / 100, atol=1e-6)


def test_rows_that_run_backwards_are_refused(timed):
    with pytest.raises(InputError, match="does not run forward"):
        read(timed(TIMES_S[::-1]))


def test_a_rate_that_drops_part_way_is_not_taken_for_pauses(timed):
    path = timed(np.concatenate([np.arange(500) / 100, 5 + 2 * np.arange(100)]))
    with pytest.raises(InputError, match="set pause"):
        read(path)
    assert read(path, pause=60).duration_s == pytest.approx(203, abs=1)


def test_each_group_of_channels_follows_its_own_time_column(tmp_path):
    slow = [f"{n / 10},{n}" if n < 4 else "," for n in range(40)]
    lines = (f"{line},{more}\n" for line, more in zip(rows().split(), slow, strict=True))
    path = write(tmp_path / "a.csv", "Time 1 [s],SG1 [um/m],Time 2 [s],speed\n" + "".join(lines))
    both = read_all(path, ["SG1", "speed"])
    assert_is_the_drive(both["SG1"])
    assert both["speed"].times_s.tolist() == [0, 0.1, 0.2, 0.3]
    assert both["speed"].values.tolist() == [0, 1, 2, 3]


def test_a_start_in_the_metadata_needs_its_time_of_day(tmp_path):
    table = "time,SG1\n" + rows(times_s=TIMES_S + 5)
    assert start_of(write(tmp_path / "a.csv", "Date: 2024-03-04\n" + table)) is None
    path = write(tmp_path / "a.csv", "Date: 2024-03-04\nStart time: 10:00:00\n" + table)
    assert start_of(path) == "2024-03-04T10:00:05+00:00"
    path = write(tmp_path / "a.csv", "Test Date,2024/03/04,10:00:00\n" + table)
    assert start_of(path) == "2024-03-04T10:00:05+00:00"


@pytest.mark.parametrize(
    ("titles", "form"),
    [
        ("query start;time", "2024-01-01 08:00:00;%Y-%m-%d %H:%M:%S.%f"),
        ("date;time", "%Y-%m-%dT00:00:00;%H:%M:%S.%f"),
    ],
)
def test_the_start_is_that_of_the_column_that_moves(titles, form, timed):
    start = START - timedelta(hours=1)
    assert start_of(timed(stamps(form, start), titles)) == start.isoformat()


def test_groups_of_channels_follow_clocks_known_only_by_their_unit(tmp_path):
    lines = (f"{time / 10},1,{time},{value}\n" for time, value in zip(TIMES_S, STRAIN, strict=True))
    text = "x1 [s],SG0,x2 [s],SG1 [um/m]\n" + "".join(lines)
    assert_is_the_drive(read(write(tmp_path / "drive.csv", text)))


def test_gaps_that_may_be_a_loggers_bursts_count_and_are_pointed_out(timed):
    ticks = np.arange(1000)
    path = timed(ticks[ticks % 100 >= 70] / 100)
    assert read(path).duration_s == pytest.approx(9.3, abs=0.05)
    assert 'overstates life; set pause = "100 ms"' in read(path).notes[0]
    assert read(path, pause=1.0).notes == []
    assert read(path, pause=0.1).duration_s == pytest.approx(3, rel=0.1)
