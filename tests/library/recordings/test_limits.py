"""Files past the stated limits are refused before they are read whole."""

import gzip
import subprocess
import sys
import tracemalloc
import zipfile

import pytest

from fleetlife.errors import InputError
from fleetlife.recordings import read_table, read_text
from support.recordings import read, rows, write
from support.shipped import CHECKOUT

MEGABYTE = 10**6


@pytest.mark.parametrize("before", ["", "time,SG1\n" + 200 * rows()])
def test_a_line_of_100_mb_is_refused_without_being_held(before, tmp_path):
    path = write(tmp_path / "drive.csv", before)
    with path.open("ab") as file:
        file.writelines([b"1.5," * (MEGABYTE // 4)] * 100)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="a line longer than the limit of 1 MB"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 40 * MEGABYTE
    finally:
        tracemalloc.stop()
        path.unlink()


def test_a_zip_that_expands_too_far_is_refused_unread_until_the_limit_is_raised(tmp_path):
    with zipfile.ZipFile(tmp_path / "drive.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("drive.csv", "SG1,note\n" + f"1,{'x' * 997}\n" * 40_000)
    with pytest.raises(InputError, match=r"past the limit of 200 times.*max_expansion"):
        read(tmp_path / "drive.zip", rate=100)
    assert len(read(tmp_path / "drive.zip", rate=100, max_expansion=2000).values) == 40_000


def test_gzip_that_expands_too_far_is_refused_on_the_way(tmp_path):
    megabyte = gzip.compress(f"1,{' ' * 996}2\n".encode() * 1000)
    with pytest.raises(InputError, match="past the limit of 200 times"):
        read(write(tmp_path / "drive.gz", megabyte * 1000), "1", rate=100)


def test_gzip_that_ends_early_is_never_half_counted(tmp_path):
    packed = gzip.compress(("time,SG1\n" + rows()).encode())
    with pytest.raises(InputError, match="damaged or incomplete"):
        read(write(tmp_path / "drive.gz", packed[:-20]))


def test_a_zip_of_several_recordings_is_not_read_as_one(tmp_path):
    with zipfile.ZipFile(tmp_path / "drives.zip", "w") as archive:
        for name in ("a.csv", "b.csv"):
            archive.writestr(name, rows())
    with pytest.raises(InputError, match=r"holds 2 files \(a.csv, b.csv"):
        read(tmp_path / "drives.zip")


@pytest.mark.parametrize("reader", [read_text, read_table])
def test_a_recording_given_for_a_small_file_is_refused(reader, tmp_path):
    with pytest.raises(InputError, match="limit of 10 MB"):
        reader(write(tmp_path / "drive.csv", "1.5,2.5\n" * (2 * MEGABYTE)))


def test_damaged_binary_files_are_read_or_refused_within_a_cap_on_time_and_memory():
    command = [sys.executable, "-m", "support.fuzz", "400"]
    result = subprocess.run(command, cwd=CHECKOUT / "tests", capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.count(" read: ") == result.stdout.count(" refused: ") == 3
