"""Each binary format, in a small file that its usual library writes here."""

import gzip
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from fleetlife.errors import InputError
from support import vendor_files
from support.recordings import STRAIN, TIMES_S, assert_is_the_drive, read, read_all, start_of, write

START = datetime(2024, 3, 4, 10, tzinfo=UTC)


def mdf(path, version="4.10", groups=None):
    from asammdf import MDF, Signal

    with MDF(version=version) as file:
        file.header.start_time = START
        for signals in groups or [[Signal(STRAIN, TIMES_S, "um/m", "SG1")]]:
            file.append(signals)
        return file.save(path)


def tdms(path, values=STRAIN, **more):
    from nptdms import ChannelObject, TdmsWriter

    start = START.replace(tzinfo=None)
    properties = {"unit_string": "um/m", "wf_increment": 0.01, "wf_start_time": start}
    with TdmsWriter(path) as file:
        for part in np.array_split(values, 4):
            file.write_segment(
                [
                    ChannelObject("axle", "SG1", part, properties | more),
                    ChannelObject("axle", "SG2", part, properties),
                ][: 1 + bool(more)]
            )
    return path


def rpc(path, *arguments, **header):
    return write(path, vendor_files.rpc(*arguments, **header))


def parquet(path):
    import pyarrow as pa
    from pyarrow import parquet

    times = [START + timedelta(seconds=time_s) for time_s in TIMES_S]
    table = pa.table({"at": times, "road": ["paving"] * 40, "SG1 [um/m]": STRAIN})
    parquet.write_table(table, path, row_group_size=16)
    return path


def workbook(path, sheets=("Drive",)):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Remarks on test", 7])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in (["Bus 17"], [], [None, "time", "SG1\n[um/m]"]):
            sheet.append(row)
        for time_s, value in zip(TIMES_S, STRAIN, strict=True):
            sheet.append([None, START.replace(tzinfo=None) + timedelta(seconds=time_s), value])
    book.save(path)
    return path


def matlab(path):
    from scipy.io import savemat

    savemat(path, {"run": {"t": TIMES_S, "SG1": STRAIN, "driver": "nobody"}}, appendmat=False)
    return path


def npz(path):
    with path.open("wb") as file:
        np.savez_compressed(file, SG1=STRAIN, fs=100)
    return path


def npy(path):
    with path.open("wb") as file:
        np.save(file, np.rec.fromarrays([TIMES_S, STRAIN], names="time,SG1"))
    return path


@pytest.mark.parametrize("writer", [mdf, tdms, parquet, workbook])
def test_a_format_with_units_and_a_date_gives_the_drive(writer, tmp_path):
    path = writer(tmp_path / "drive")
    assert_is_the_drive(read(path))
    assert start_of(path) == START.isoformat()


@pytest.mark.parametrize("writer", [matlab, npz, npy])
def test_bare_arrays_give_the_drive(writer, tmp_path):
    assert_is_the_drive(read(writer(tmp_path / "drive")), None)


@pytest.mark.parametrize("writer", [mdf, tdms, parquet, matlab, npy])
def test_a_binary_file_is_read_from_within_gzip(writer, tmp_path):
    packed = gzip.compress(writer(tmp_path / "drive").read_bytes())
    np.testing.assert_array_equal(read(write(tmp_path / "drive.gz", packed)).values, STRAIN)


@pytest.mark.parametrize("writer", [mdf, rpc, parquet, workbook, matlab, npz, npy])
def test_half_a_file_is_refused_with_a_message(writer, tmp_path):
    whole = writer(tmp_path / "drive").read_bytes()
    with pytest.raises(InputError, match=r"half: .*damaged or incomplete"):
        read(write(tmp_path / "half", whole[: len(whole) // 2]))


def test_mdf_3_is_read(tmp_path):
    assert_is_the_drive(read(mdf(tmp_path / "drive", "3.30")))


def test_mdf_conversions_apply_and_invalid_samples_are_missing(tmp_path):
    from asammdf import Signal

    invalid = np.arange(40) % 7 == 3
    conversion = {"a": 0.5, "b": -3.0}
    signal = Signal(
        np.arange(40, dtype="i2"),
        TIMES_S,
        name="SG1",
        conversion=conversion,
        invalidation_bits=invalid,
    )
    drive = read(mdf(tmp_path / "drive", groups=[[signal]]))
    np.testing.assert_array_equal(drive.values, np.where(invalid, np.nan, np.arange(40) / 2 - 3))


def test_mdf_groups_at_different_rates_line_up_and_pause_together(tmp_path):
    from asammdf import Signal

    def with_a_pause(times_s):
        return 5 + times_s + 600 * (times_s >= 1500)

    fast_s, slow_s = np.arange(1_200_000) / 400, 0.05 + np.arange(30_000) / 10
    groups = [
        [Signal(fast_s, with_a_pause(fast_s), name="SG1")],
        [Signal(slow_s, with_a_pause(slow_s), name="speed")],
    ]
    both = read_all(mdf(tmp_path / "drive", groups=groups), ["speed", "SG1"])
    for drive, times_s in zip(both.values(), [slow_s, fast_s], strict=True):
        np.testing.assert_array_equal(drive.values, times_s)
        np.testing.assert_allclose(drive.times_s, times_s, atol=1e-6)
    assert [drive.rate_hz for drive in both.values()] == [10, 400]


def test_an_unfinalized_mdf_file_is_read_and_left_as_it_is(tmp_path):
    data = bytearray(mdf(tmp_path / "drive").read_bytes())
    data[:8] = b"UnFinMF "
    data[60] = 1  # The count of records was never written.
    group = data.index(b"##CG")
    data[group + 80 : group + 88] = bytes(8)
    path = write(tmp_path / "cut.mf4", bytes(data))
    assert_is_the_drive(read(path))
    assert path.read_bytes() == data


def test_mdf_records_that_are_counted_but_lost_are_not_made_up(tmp_path):
    data = bytearray(mdf(tmp_path / "drive").read_bytes())
    data[data.index(b"##CG") + 80] += 1
    with pytest.raises(InputError, match="fewer records than its header says"):
        read(write(tmp_path / "cut.mf4", bytes(data)))


def test_a_tdms_file_cut_by_a_power_cut_gives_what_is_whole_and_says_so(tmp_path):
    whole = tdms(tmp_path / "drive").read_bytes()
    drive = read(write(tmp_path / "cut.tdms", whole[:-20]))
    np.testing.assert_array_equal(drive.values, STRAIN[:37])
    assert "power cut" in drive.notes[0]


@pytest.mark.parametrize("order", "<>")
def test_rpc_integers_are_scaled_and_their_padding_is_dropped(order, tmp_path):
    drive = read(rpc(tmp_path / "drive.rsp", "SHORT_INTEGER", order, np.arange(40) - 9))
    np.testing.assert_array_equal(drive.values, (np.arange(40) - 9) / 4)
    assert (drive.unit, drive.rate_hz, drive.duration_s) == ("um/m", 100, 0.4)


def test_rpc_floats_are_not_scaled(tmp_path):
    np.testing.assert_allclose(read(rpc(tmp_path / "drive.rsp")).values, STRAIN, rtol=1e-7)


def test_matlab_7_3_is_read_as_hdf5(tmp_path):
    import h5py

    with h5py.File(tmp_path / "drive.mat", "w", userblock_size=512) as file:
        file["run/SG1"], file["Fs"] = STRAIN[np.newaxis], [[100.0]]
        file["name"] = np.array([[98], [117], [115]], "u2")
        file["name"].attrs["MATLAB_class"] = np.bytes_("char")
    with (tmp_path / "drive.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_is_the_drive(read(tmp_path / "drive.mat"), None)


@pytest.mark.parametrize("stack", [np.column_stack, np.vstack])
def test_a_matrix_has_its_samples_along_its_longer_side(stack, tmp_path):
    np.save(tmp_path / "drive.npy", stack([TIMES_S, STRAIN]))
    assert_is_the_drive(read(tmp_path / "drive.npy", "2"), None)


def test_pickled_arrays_are_never_loaded(tmp_path):
    np.save(tmp_path / "drive.npy", np.array([{}, {}]))
    with pytest.raises(InputError, match="NumPy file"):
        read(tmp_path / "drive.npy", "1")


def test_a_workbook_with_two_tables_needs_its_sheet_named(tmp_path):
    path = workbook(tmp_path / "drives.xlsx", ["Monday", "Tuesday"])
    with pytest.raises(InputError, match='set sheet = "Monday" or "Tuesday"'):
        read(path)
    assert_is_the_drive(read(path, sheet="tuesday"))


def test_a_dewesoft_file_is_told_what_to_export(tmp_path):
    with pytest.raises(InputError, match="In DewesoftX, export it"):
        read(write(tmp_path / "drive.dxd", bytes(range(256))))


def parquet_of(path, **columns):
    import pyarrow as pa
    from pyarrow import parquet

    parquet.write_table(pa.table(columns), path)
    return path


def test_parquet_may_hold_its_times_as_text(tmp_path):
    times = [(START + timedelta(seconds=time_s)).isoformat() for time_s in TIMES_S]
    path = parquet_of(tmp_path / "drive", time=times, SG1=STRAIN)
    assert_is_the_drive(read(path), None)
    assert start_of(path) == START.isoformat()


@pytest.mark.parametrize(("key", "one", "other"), [("channel", "a", "b"), ("vehicle_id", 17, 18)])
def test_parquet_with_rows_of_several_signals_is_not_read_as_one(key, one, other, tmp_path):
    drive = {"time": TIMES_S, "SG1": STRAIN}
    assert_is_the_drive(read(parquet_of(tmp_path / "one", **drive, **{key: 40 * [one]})), None)
    with pytest.raises(InputError, match=f"several channels or vehicles, by the column '{key}'"):
        read(parquet_of(tmp_path / "two", **drive, **{key: 39 * [one] + [other]}))


@pytest.mark.parametrize(
    "variables",
    [
        {"a": {"v": STRAIN, "time": 10 * TIMES_S}, "b": {"SG1": STRAIN, "time": TIMES_S}},
        {"a": {"v": STRAIN, "fs": 10}, "b": {"SG1": STRAIN, "fs": 100}},
        {"out": {"time": TIMES_S, "signals": {"SG1": STRAIN}}},
        {"header": {"fs": 100}, "data": {"SG1": STRAIN}},
        {"SG1": STRAIN, "Data1_time_SG1": TIMES_S, "Sample_rate": 1000},
    ],
    ids=["a time each", "a rate each", "time above", "rate aside", "like dewesoft"],
)
def test_a_matlab_vector_takes_the_time_of_its_own_structure(variables, tmp_path):
    from scipy.io import savemat

    savemat(tmp_path / "drive.mat", variables)
    assert_is_the_drive(read(tmp_path / "drive.mat"), None)


@pytest.mark.parametrize(
    "scale",
    [
        {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "PieceWise"},
        {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"},
        {"NI_Number_Of_Scales": 1},
        {"NI_Scaling_Status": "unscaled"},
    ],
    ids=["unknown", "incomplete", "missing", "none"],
)
def test_raw_counts_in_tdms_are_refused_and_do_not_stop_the_others(scale, tmp_path, run):
    path = tdms(tmp_path / "drive", np.arange(40, dtype="i2"), **scale)
    with pytest.raises(InputError, match="only raw counts"):
        read(path)
    outcome = run("inspect", path, "--json")
    assert ([each["samples"] for each in outcome.json["channels"]], outcome.err) == ([0, 40], "")


def test_a_known_tdms_scale_is_applied(tmp_path):
    scale = {"Scale_Type": "Linear", "Linear_Slope": 0.5, "Linear_Y_Intercept": 1.0}
    scale = {f"NI_Scale[0]_{key}": value for key, value in scale.items()}
    path = tdms(
        tmp_path / "drive", np.arange(40, dtype="i2"), NI_Scaling_Status="unscaled", **scale
    )
    assert read(path).values.tolist() == (np.arange(40) / 2 + 1).tolist()


NAN, HALF = np.nan, {"a": 0.5, "b": 1.0}
RANGE = {"lower_0": 4000, "upper_0": 4095}


@pytest.mark.parametrize(
    ("unit", "conversion", "expected"),
    [
        ("", {"val_0": 4095, "text_0": "Fault", "default_addr": HALF}, [1, 2, 51, NAN]),
        ("", {**RANGE, "text_0": "Open", "default_addr": HALF}, [1, 2, 51, NAN]),
        ("", {"lower_0": 0, "upper_0": 100, "text_0": HALF, "default_addr": b"?"}, [1, 2, 51, NAN]),
        ("km/h", {"val_0": 0, "text_0": "Standstill", "default_addr": HALF}, [1, 2, 51, 2048.5]),
        ("um/m", {"val_0": 4095, "text_0": "Kabelbruch"}, [0, 2, 100, NAN]),
        ("", {"val_0": 0, "text_0": "Invalid", "val_1": 2, "text_1": "Valid"}, [0, 2, 100, 4095]),
        ("", {"lower_0": 0, "upper_0": 100, "phys_0": 7.0, "default": 9.0}, [7, 7, 7, 9]),
        ("", {"formula": "X / 2 + 1"}, [1, 2, 51, 2048.5]),
    ],
    ids=["value", "range", "no scale", "a reading", "unscaled", "states", "table", "formula"],
)
def test_a_code_in_mdf_is_no_sample(unit, conversion, expected, tmp_path):
    from asammdf import Signal

    raw = np.array([0, 2, 100, 4095], "u2")
    signal = Signal(raw, TIMES_S[:4], unit, "SG1", conversion=conversion)
    drive = read(mdf(tmp_path / "drive", groups=[[signal]]))
    np.testing.assert_array_equal(drive.values, expected)
    assert any("codes" in note for note in drive.notes) == np.isnan(expected).any()


def test_mdf_3_may_give_its_scale_as_the_default_of_its_codes(tmp_path):
    from asammdf import Signal
    from asammdf.blocks.v2_v3_blocks import ChannelConversion

    table = {**RANGE, "text_0": b"Fault", "default_addr": b'{X} "0.5*{X}+1"'}
    conversion = ChannelConversion(conversion_type=12, ref_param_nr=2, **table)
    signal = Signal(np.array([0, 2, 4095], "u2"), TIMES_S[:3], name="SG1", conversion=conversion)
    np.testing.assert_array_equal(
        read(mdf(tmp_path / "drive", "3.30", [[signal]])).values, [1, 2, NAN]
    )


def test_an_mdf_formula_that_cannot_be_applied_gives_no_raw_values(tmp_path):
    from asammdf import Signal

    odd = Signal(STRAIN, TIMES_S, name="SG2", conversion={"formula": "spline(X)"})
    path = mdf(tmp_path / "drive", groups=[[Signal(STRAIN, TIMES_S, "um/m", "SG1"), odd]])
    assert_is_the_drive(read(path))
    with pytest.raises(InputError, match=r"formula 'spline\(X\)'"):
        read(path, "SG2")


@pytest.fixture(params=["UTC", "EST5", "JST-9"])
def any_zone(request, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("version", "offset_h", "hour"), [("3.00", 0, 10), ("3.30", 0, 10), ("3.30", 2, 8)]
)
def test_the_start_of_mdf_3_is_local_time_on_any_machine(
    version, offset_h, hour, tmp_path, any_zone
):
    data = bytearray(mdf(tmp_path / "drive", version).read_bytes())
    if offset_h:
        data[64 + 172] = offset_h
    assert start_of(write(tmp_path / "drive", bytes(data))) == START.replace(hour=hour).isoformat()


def test_the_start_of_a_blf_log_is_the_same_on_any_machine(tmp_path, any_zone):
    import can

    with can.Logger(tmp_path / "a.blf") as logger:
        logger(can.Message(timestamp=START.timestamp()))
    dbc = write(tmp_path / "a.dbc", 'VERSION ""\n')
    assert start_of(tmp_path / "a.blf", dbc=(dbc,)) == START.isoformat()


@pytest.mark.parametrize(("frames", "halves"), [(4, 1), (4, "YES"), (6, 1)])
def test_rpc_has_a_frame_more_with_half_frames_if_the_file_holds_it(frames, halves, tmp_path):
    drive = read(rpc(tmp_path / "drive.rsp", FRAMES=frames, HALF_FRAMES=halves))
    assert len(drive.values) == (40 if frames == 4 else 48)
    np.testing.assert_allclose(drive.values[:40], STRAIN, rtol=1e-7)


def test_rpc_says_that_its_repeats_were_not_counted(tmp_path):
    assert "played 20 times" in read(rpc(tmp_path / "drive.rsp", REPEATS=20)).notes[0]
