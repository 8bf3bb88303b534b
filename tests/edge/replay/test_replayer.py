"""How recordings are counted for a replay, with no server."""

from fleetlife.archive import Workers, list_drives
from fleetlife.protocol.messages import OverloadReport, Report
from fleetlife_edge.replay.replayer import RecordingEncoder
from support.gauges import make_vehicle


def test_a_database_as_large_as_assess_reads_is_part_of_the_calibration(tmp_path):
    def calibration(last_word):
        dbc = tmp_path / "large.dbc"
        dbc.write_text(f'CM_ "{"x" * 100_000}";\n' * 110 + f'CM_ "{last_word}";\n')
        encoder = RecordingEncoder(make_vehicle(recordings={"dbc": str(dbc)}))
        return encoder.calibrations(has_source_rate=False)["weld"]

    assert calibration("one") != calibration("another")


def test_an_overload_that_the_end_of_the_file_cuts_short_is_reported(tmp_path):
    rows = "".join(f"{second},{200 if second == 59 else second % 7}\n" for second in range(60))
    (path := tmp_path / "drive.csv").write_text(f"time [s],SG1\n{rows}")
    spot = {"unit": "MPa", "overload_limit": "150 MPa"}
    vehicle = make_vehicle(spot, uplink={"report_every": "40 s"})
    [file] = list_drives([path], vehicle, Workers())

    recording = RecordingEncoder(vehicle)(file)

    assert list(map(type, recording.messages)) == [Report, OverloadReport, Report]
    assert [capture.peak_mpa for capture in recording.captures] == [200]
