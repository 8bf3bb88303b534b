"""Many files: found, ordered, counted side by side, and never half counted."""

import gzip
import json
import os
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from fleetlife.archive import damage_maps, find_recordings
from fleetlife.archive.files import content_name
from fleetlife.archive.workers import Skipped, Workers
from fleetlife.recordings import ReadOptions
from support.recordings import VEHICLE, rows, write

SIGNALS = np.random.default_rng(4).normal(0, 200, (5, 300)).cumsum(axis=1).round(1) / 8
NAMES = ["march/e.csv", "march/b.csv", "d.csv", "april/a.csv", "april/c.csv"]


def table(values, start_s=0.0):
    return "time [s],SG1 [um/m]\n" + rows(
        "{t:.2f},{x}", start_s + np.arange(len(values)) / 100, values
    )


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def archive(tmp_path):
    """Five drives whose names are not in the order of their times."""
    for day, (name, values) in enumerate(zip(NAMES, SIGNALS, strict=True)):
        write(tmp_path / "drives" / name, table(values, 1.7e9 + 86400 * day))
    return tmp_path / "drives"


@pytest.fixture
def assess(run, tmp_path):
    config = write(tmp_path / "vehicle.toml", VEHICLE)
    return lambda *arguments: run("assess", *arguments, "--config", config, "--json")


@pytest.fixture
def whole(assess, tmp_path):
    """The damage of the five signals end to end, in one file."""
    return pytest.approx(
        damage(assess(write(tmp_path / "a.csv", table(SIGNALS.ravel())))), rel=1e-9
    )


def damage(outcome):
    return json.loads(outcome.out)["spots"]["weld"]["damage"]


def test_a_folder_is_added_in_the_order_of_time(archive, assess, whole):
    write(archive / "README.txt", "Drives of bus 17")
    write(archive / ".DS_Store", b"\0\1")
    outcome = assess(archive)
    assert [entry["file"] for entry in outcome.json["recordings"]] == [
        str(archive / name) for name in NAMES
    ]
    assert damage(outcome) == whole


def test_files_without_a_date_go_by_when_they_were_changed(assess, whole, tmp_path):
    for day, (name, values) in enumerate(zip(NAMES, SIGNALS, strict=True)):
        os.utime(write(tmp_path / "drives" / name, table(values)), (0, 1.7e9 + day))
    assert damage(assess(tmp_path / "drives" / "**" / "*.csv")) == whole


def test_all_cores_give_the_same_damage(archive, assess, whole):
    assert damage(assess(archive, "--jobs", 2)) == whole


def test_a_dask_cluster_of_two_workers_gives_the_same_damage(archive, assess, whole):
    from distributed import Client, LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        on_the_cluster = assess(archive, "--scheduler", cluster.scheduler_address)
        with Client(cluster) as client:
            done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert damage(on_the_cluster) == damage(assess(archive, "--jobs", 1)) == whole
    assert sum(done.values()) == 2 * len(NAMES)
    assert min(done.values()) > 0


def test_a_file_that_goes_bad_part_way_is_named_and_adds_nothing(archive, assess, whole):
    write(archive / "bad.csv", table(np.resize([-3000, 3000], 200_000), 1.6e9) + "9,1x\n")
    outcome = assess(archive)
    assert outcome.code == 2
    assert f"skipped {archive / 'bad.csv'}: line 200002" in outcome.err
    assert damage(outcome) == whole


def test_if_every_file_is_bad_there_is_no_result(assess, tmp_path):
    outcome = assess(write(tmp_path / "a.csv", ""), write(tmp_path / "b.csv", ""))
    assert (outcome.code, outcome.out) == (2, "")


def test_a_copy_of_a_drive_counts_once(archive, assess, whole):
    copy = (archive / "d.csv").read_bytes().replace(b"\n", b"\r\n")
    write(archive / "old" / "d.csv.gz", gzip.compress(copy))
    outcome = assess(archive, archive / "d.csv")
    assert damage(outcome) == whole
    assert "d.csv.gz was not counted again" in outcome.err


def test_drives_that_differ_in_one_sample_have_different_names(tmp_path):
    names = {
        content_name(write(tmp_path / "a.csv", table([1, 2, last])), ReadOptions())
        for last in (3, 4)
    }
    assert len(names) == 2


def test_drives_that_overlap_in_time_are_pointed_out(assess, tmp_path):
    paths = [write(tmp_path / f"{n}.csv", table(SIGNALS.ravel() + n, 1.7e9 + n)) for n in (0, 1)]
    assert "if both hold the same drive" in assess(*paths).err


def test_an_interrupted_run_resumes_and_reads_a_changed_file_again(
    archive, assess, whole, cache, monkeypatch
):
    summarise, counted = damage_maps.summarise, []

    def watched(path, vehicle, **options):
        counted.append(path.name)
        if len(counted) == 4:
            raise KeyboardInterrupt
        return summarise(path, vehicle, **options)

    monkeypatch.setattr(damage_maps, "summarise", watched)
    right = (archive / "march/b.csv").read_text()
    write(archive / "march/b.csv", right + "1700086403.00,9999\n")
    assert assess(archive).code != 0
    write(archive / "march/b.csv", right)

    assert damage(assess(archive)) == whole
    assert counted == ["e.csv", "b.csv", "d.csv", "a.csv", "b.csv", "a.csv", "c.csv"]
    assert not list(cache.rglob("*.sqlite*"))


def test_folders_label_the_drives_in_them(assess, tmp_path):
    for road, values in zip(["paving", "asphalt"], SIGNALS, strict=False):
        write(tmp_path / "drives" / f"road={road}" / "a.csv", table(values))
    labels = assess(tmp_path / "drives", "--label", "payload=full").json["spots"]["weld"]["labels"]
    assert {"road=paving", "road=asphalt", "payload=full"} <= set(labels)


def test_day_and_month_in_doubt_stop_only_the_ordering_of_files(assess, tmp_path):
    def drive(day):
        times = (datetime.fromisoformat(day) + timedelta(seconds=n) for n in range(300))
        text = "time,SG1 [um/m]\n" + rows("{t:%d/%m/%Y %H:%M:%S},{x}", times, SIGNALS[0])
        return write(tmp_path / f"{day}.csv", text)

    paths = [drive("2024-03-04"), drive("2024-04-01")]
    assert "its start is left open" in assess(paths[0]).json["recordings"][0]["notes"][0]
    assert assess(paths[0], "--start", "2024-03-04").json["recordings"][0]["notes"] == []
    assert "set date_order" in assess(*paths).err
    ordered = assess(*paths, "--set", "date_order=month-first").json["recordings"]
    assert [entry["file"] for entry in ordered] == [str(path) for path in reversed(paths)]


def test_only_a_licence_itself_is_passed_over(tmp_path):
    write(tmp_path / "LICENSE.txt", "")
    path = write(tmp_path / "license-plate-4711.csv", "")
    assert find_recordings([tmp_path]) == [path]


def test_a_name_with_brackets_is_a_file_before_it_is_a_pattern(tmp_path):
    path = write(tmp_path / "drive [1].csv", "")
    assert find_recordings([str(path)]) == [path]


class _Crashing(type(Path())):
    """Ends the worker that unpickles it, as a crash in a library would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_file_that_kills_its_worker_is_named_and_the_others_are_done():
    workers = Workers(jobs=2)
    a, c = (result for _, result in workers.run("", str, [Path("a"), _Crashing("b"), Path("c")]))
    [b] = workers.skipped
    assert (a, c) == ("a", "c")
    assert isinstance(b, Skipped)
    assert b.reason.startswith("b: reading it crashed")
