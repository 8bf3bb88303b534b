import csv
import io

import pytest

from fleetlife_server.api import exports
from fleetlife_server.api.exports import csv_text
from support.service import SPOT


def rows_of(text):
    assert text.startswith("\ufeff")
    return list(csv.DictReader(io.StringIO(text[1:])))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1", ' "=1', "＝1", "a;=1"])
def test_no_text_can_start_a_formula_at_whatever_the_file_is_split(text):
    (row,) = rows_of("".join(csv_text(["text", "number"], [[text, -1.5]])))

    assert row["text"][0] in "'a"
    assert not set(row["text"]) & set(";\t\r\n")
    assert row["number"] == "-1.5"


def test_the_fleets_file_has_every_spot_that_the_filter_matches(fleet, monkeypatch):
    monkeypatch.setattr(exports, "_VEHICLES_AT_ONCE", 2)
    for name, life_years in zip("abc", (2, 3, 30), strict=True):
        fleet.vehicle(name, spots=("front", "rear"), group="north").drive(12, life_years)

    rows = rows_of(fleet.get("spots.csv"))

    assert [row["vehicle"] + row["spot"][0] for row in rows] == ["af", "ar", "bf", "br", "cf", "cr"]
    assert float(rows[2]["l_g"]) == pytest.approx(3, rel=1e-3)
    assert len(rows_of(fleet.get("spots.csv", verdict="short"))) == 4


@pytest.mark.parametrize(
    ("record", "column"), [("drives", "damage"), ("spectrum", "count"), ("history", "l_g")]
)
def test_a_spots_files_hold_what_its_routes_give(fleet, record, column):
    fleet.vehicle().drive(1, labels={"road": "=cmd()"})

    rows = rows_of(fleet.get(f"{SPOT}/{record}.csv"))

    items = fleet.get(f"{SPOT}/{record}")["items"]
    assert list(rows[0]) == list(items[0])
    assert [float(row[column]) for row in rows] == [item[column] for item in items]
