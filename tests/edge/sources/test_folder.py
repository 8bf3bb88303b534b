from pathlib import Path

from fleetlife_edge.sources.folder import FileVersion, FolderWatcher, list_recordings
from support.gauges import make_vehicle

A, B = Path("a.csv"), Path("b.csv")


def test_a_file_is_offered_once_it_has_stopped_growing_and_again_if_it_changes(caplog):
    watcher = FolderWatcher(settle_s=30)
    timeline = [
        (0, {A: FileVersion(5, 100), B: FileVersion(1, 100)}, []),
        (29, {A: FileVersion(6, 200), B: FileVersion(1, 100)}, []),
        (58, {A: FileVersion(6, 200), B: FileVersion(1, 100)}, [B]),
        (59, {A: FileVersion(6, 200), B: FileVersion(1, 100)}, [A]),
        (99, {A: FileVersion(9, 300), B: FileVersion(8, 300)}, []),
        (129, {A: FileVersion(9, 300), B: FileVersion(8, 300)}, [B, A]),
    ]
    for now_s, listing, expected in timeline:
        assert watcher.finished(listing, now_s) == expected
        assert ("a.csv grew" in caplog.text) == (now_s == 129)


def test_hidden_empty_and_half_copied_files_are_passed_over(tmp_path):
    for name in ("drive.csv", ".drive.csv.Xk3", "drive.csv.part"):
        (tmp_path / name).write_text("1\n")
    (tmp_path / "empty.csv").touch()
    (tmp_path / "old").mkdir()

    source = make_vehicle(source={"kind": "folder", "path": tmp_path}).source

    assert list(list_recordings(source)) == [tmp_path / "drive.csv"]
