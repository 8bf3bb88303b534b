"""How recordings are counted for a replay, with no server."""

from fleetlife_edge.replay.counting import Count
from support.gauges import make_vehicle


def test_a_database_as_large_as_assess_reads_is_part_of_the_calibration(tmp_path):
    def calibration(last_word):
        dbc = tmp_path / "large.dbc"
        dbc.write_text(f'CM_ "{"x" * 100_000}";\n' * 110 + f'CM_ "{last_word}";\n')
        return Count(make_vehicle(recordings={"dbc": str(dbc)})).calibrations["weld"]

    assert calibration("one") != calibration("another")
