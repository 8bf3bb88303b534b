"""Tables of tests and other small files."""

import numpy as np
import pytest

from fleetlife.errors import InputError
from fleetlife.recordings import ReadOptions, read_table, read_text, split_unit
from support.recordings import write

CLEAN = "stress [MPa],cycles,result\n60.5,19500,failed\n50,173100,failed\n16,6958400,run-out\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.encode("utf-16"),
        "Series 4, welded\nR,-1\n\n" + CLEAN + "Total,7151000,\n",
        CLEAN.replace(",", ";").replace(".", ","),
        "stress;cycles;result\nMPa;-;\n60,5;19.500;failed\n50;173.100;failed\n16;6.958.400;run-out",
        'stress (MPa),cycles,result\n60.5,"19,500",failed\n50,"173,100",failed\n16,6958400,run-out',
        "result\tstress_MPa\tcycles\nfailed\t60.5\t19 500\n"
        "failed\t50\t1.731e5\nrun-out\t16\t6958400",
    ],
)
def test_a_table_of_tests_reads_the_same_however_it_is_saved(text, tmp_path):
    table = read_table(write(tmp_path / "tests.csv", text))
    columns = {column.name: column for column in table.columns}
    assert table.numbers(columns["stress"]).tolist() == [60.5, 50, 16]
    assert table.numbers(columns["cycles"]).tolist() == [19500, 173100, 6958400]
    assert columns["result"].cells == ["failed", "failed", "run-out"]
    assert columns["stress"].unit == "MPa"


@pytest.mark.parametrize("text", ["S;N\n60;19.500\n50;73.100\n", "S\tN\n70\t900\n60\t19.500\n"])
def test_a_point_that_may_mark_thousands_is_asked_about(text, tmp_path):
    path = write(tmp_path / "tests.csv", text)
    with pytest.raises(InputError, match=r"19\.500 may be 19\.500 or 19500; set decimal"):
        read_table(path)
    assert 19500 in read_table(path, ReadOptions(decimal=",")).columns[1].numbers


def test_a_cell_that_is_no_number_keeps_its_text_and_its_line(tmp_path):
    table = read_table(write(tmp_path / "tests.csv", "# series 4\nS,N\n60,19500\n\n16,>1e7\n"))
    lives = table.columns[1]
    assert lives.cells == ["19500", ">1e7"]
    np.testing.assert_array_equal(lives.numbers, [19500, np.nan])
    with pytest.raises(InputError, match="line 5: 'N' holds '>1e7'"):
        table.numbers(lives)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_is_decoded_and_gets_plain_line_ends(encoding, tmp_path):
    path = write(tmp_path / "vehicle.toml", 'unit = "µm/m"\r\nzero = 0\r'.encode(encoding))
    assert read_text(path) == 'unit = "µm/m"\nzero = 0\n'


@pytest.mark.parametrize(
    "title", ["Force (left)", "SG[2]", "SG_A", "DMS_m", "axle/N", "front strain", "Load Cell 4. 1"]
)
def test_what_only_looks_like_a_unit_stays_in_the_name(title):
    assert split_unit(title) == (title, None)
