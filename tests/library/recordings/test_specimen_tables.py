"""Tables of fatigue tests as laboratories write them: read right, or asked about."""

import pytest
from pytest import approx

from fleetlife import InputError, load_vehicle
from fleetlife.recordings.specimens.table import SpecimenTable
from fleetlife.settings.specimens import SpecimenFile, Specimens
from fleetlife.settings.table import validate

STRESS = "stress amplitude [MPa]"
PLAIN = ("60,20000", "50,70000", "40,200000", "30,5000000")


@pytest.fixture
def read(tmp_path):
    def read(*lines, encoding="utf-8", wanted="stress_amplitude_mpa", **keys):
        (tmp_path / "tests.csv").write_bytes("\n".join(lines).encode(encoding))
        settings = validate(SpecimenFile, {"file": "tests.csv", **keys}, folder=tmp_path)
        return Specimens.from_table(SpecimenTable(settings), [wanted])

    return read


def with_column(title, *cells):
    return [f"{STRESS},cycles,{title}", *map(",".join, zip(PLAIN, cells, strict=True))]


@pytest.mark.parametrize(
    "lines",
    [
        (f"{STRESS},cycles", "60,20000", "50,70000"),
        ("Nf,specimen,Sa [MPa]", "20000,A1,60", "70000,A2,50"),
        ("Stress range (MPa),Cycles to failure", "120,2e4", "100,7e4"),
        ("Δσ [N/mm²],N", "120,20000", "100,70000"),
        ("Δσ/2 [MPa],2Nf", "60,40000", "50,140000"),
        ("σa [MPa],reversals", "60,40000", "50,140000"),
        (f"{STRESS},Thousands of Cycles", "60,20", "50,70"),
        (f"{STRESS},kilocycles", "60,20", "50,70"),
        (f"{STRESS},N [10³]", "60,20", "50,70"),
        (f"{STRESS},cycles x 10^6", "60,0.02", "50,0.07"),
        ("stress amplitude [GPa],cycles", "0.06,20000", "0.05,70000"),
        ("Spannungsamplitude [MPa];Schwingspielzahl", "60,0;20000", "50,0;70000"),
        ("Fatigue tests, series 4", "", f"{STRESS}\tcycles", "60\t20000", "50\t70000"),
        ("stress amplitude,life", "MPa,cycles", "60,20000", "50,70000"),
        (
            f"mean stress [MPa],max stress [MPa],{STRESS},log cycles,cycles",
            "0,60,60,4.3,20000",
            "0,50,50,4.8,70000",
        ),
    ],
)
def test_the_same_tests_under_other_titles_and_units(read, lines):
    tests = read(*lines)
    assert tests.stress_amplitude_mpa == approx((60, 50))
    assert tests.cycles == approx((20_000, 70_000))
    assert tests.failed == (True, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_strains_in_any_encoding(read, encoding):
    lines = ("strain range [µm/m],cycles", "8000,2000", "4000,70000")
    tests = read(*lines, encoding=encoding, wanted="strain_amplitude")
    assert tests.strain_amplitude == approx((0.004, 0.002))


@pytest.mark.parametrize(
    ("title", "failure", "run_out"),
    [
        ("result", "failed", "run-out"),
        ("Censoring Indicator", "Failed", "Censored"),
        ("event", "Failure", "Right"),
        ("status", "F", "S"),
        ("status", "broken", "not broken"),
        ("outcome", "fracture", "no failure"),
        ("Ergebnis", "Bruch", "Durchläufer"),
        ("run out", "0", "1"),
        ("runout", "", "x"),
        ("runout", "", "*"),
        ("censored", "FALSE", "TRUE"),
        ("failed", "yes", "no"),
        ("fracture", "1", "0"),
        ("remarks", "", "runout"),
        ("remarks", "at the weld toe", "RO"),
    ],
)
def test_run_outs_under_their_usual_words(read, title, failure, run_out):
    tests = read(*with_column(title, failure, failure, failure, run_out))
    assert tests.failed == (True, True, True, False)


@pytest.mark.parametrize("life", [">5e6", "> 5 000 000", "5000000+", "5e6*", "5000000 (run-out)"])
def test_run_outs_marked_in_their_lives(read, life):
    tests = read(f"{STRESS},cycles", *PLAIN[:3], f"30,{life}")
    assert (tests.cycles[-1], tests.failed) == (5e6, (True, True, True, False))


def test_where_specimens_failed_is_no_status(read):
    assert all(read(*with_column("failure location", "toe", "root", "toe", "toe")).failed)


def test_a_row_may_stand_for_several_specimens(read):
    assert read(*with_column("count", "1", "2", "1", "1")).stress_amplitude_mpa[1:3] == (50, 50)
    assert len(read(*with_column("count", "1", "2", "3", "4")).cycles) == 4


@pytest.mark.parametrize(
    ("lines", "key", "value", "expected"),
    [
        (["stress [MPa],cycles", *PLAIN], "measure", "range", (15, 5e6, True)),
        (["stress amplitude,cycles", *PLAIN], "stress_unit", "GPa", (30e3, 5e6, True)),
        ([f"{STRESS},life [h]", *PLAIN], "life_unit", "thousands", (30, 5e9, True)),
        ([f"{STRESS},x", *PLAIN], "life_column", 2, (30, 5e6, True)),
        ([f"{STRESS};cycles", "60;20.5", "30;70.5"], "life_unit", "thousands", (30, 70500, True)),
        ([f"{STRESS};cycles", "60;19.500", "30;73.100"], "decimal", ",", (30, 73100, True)),
        (with_column("Sa [MPa]", *"4321"), "stress_column", "Sa", (1, 5e6, True)),
        (with_column("status", *"1110"), "run_out_mark", 0, (30, 5e6, False)),
        ([f"{STRESS},cycles", "60,19500", "20,1e7"], "run_out_at", 1e7, (20, 1e7, False)),
        ([f"{STRESS},cycles", *PLAIN, "20,5000000"], "run_out_at", 5e6, (20, 5e6, False)),
        ([f"{STRESS},cycles", *PLAIN, "20,5000000"], "run_out_column", "none", (20, 5e6, True)),
    ],
)
def test_what_cannot_be_told_is_asked_by_the_key_that_settles_it(read, lines, key, value, expected):
    with pytest.raises(InputError, match=key):
        read(*lines)
    tests = read(*lines, **{key: value})
    assert (tests.stress_amplitude_mpa[-1], tests.cycles[-1], tests.failed[-1]) == approx(expected)


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        ([f"{STRESS},cycles", *PLAIN], {"measure": "range"}, "contradicts measure"),
        ([f"{STRESS},cycles", *PLAIN], {"stress_unit": "ksi"}, "contradicts stress_unit"),
        (["stress amplitude [kN],cycles", *PLAIN], {}, "'kN' is not a unit of stress"),
        ([f"{STRESS},cycles", *PLAIN, "20,"], {}, "line 6: 'cycles' is empty"),
        ([f"{STRESS},cycles", *PLAIN, "20,n/a"], {}, "line 6: 'cycles' holds 'n/a'"),
        ([f"{STRESS},cycles", *PLAIN, "-20,9000000"], {}, "line 6: .* above zero"),
        ([f"{STRESS};cycles", "60;19.500", "50;73.100"], {"decimal": "."}, "thousands mark"),
        (with_column("result", "failed", "invalid", "failed", "run-out"), {}, "line 3: 'invalid'"),
        (with_column("status", *"1110"), {"run_out_mark": "O"}, "no cell .* is the run_out_mark"),
        (with_column("flag", *"1110"), {"run_out_mark": 0}, "set run_out_column"),
        ([f"{STRESS},cycles", *PLAIN * 501], {}, "over 2000 rows"),
    ],
)
def test_a_table_that_is_wrong_is_refused_at_its_line(read, lines, keys, message):
    with pytest.raises(InputError, match=message):
        read(*lines, **keys)


def test_vehicle_toml_names_a_table_beside_it_with_what_that_leaves_open(tmp_path):
    (tmp_path / "tests.csv").write_text("\n".join(["stress [MPa],cycles", *PLAIN]))
    (tmp_path / "vehicle.toml").write_text(
        'vehicle.id = "bus"\nspots.weld = { channel = "SG1", curve = "weld" }\n[curves.weld]\n'
        'kind = "basquin"\ntests = { file = "tests.csv", measure = "range", stress_factor = 3 }'
    )
    tests = load_vehicle(tmp_path / "vehicle.toml").spots["weld"].curve.tests
    assert tests.stress_amplitude_mpa == (90, 75, 60, 45)


@pytest.mark.parametrize("title", ["stress group", "stress_group_number", "Stress level", "S no."])
def test_the_number_of_a_group_is_never_the_stress(read, title):
    lines = [f"R,{title},stress_max,cycles", "-1,1,60,20000", "-1,2,50,70000"]
    assert read(*lines, stress_unit="MPa").stress_amplitude_mpa == (60, 50)
    with pytest.raises(
        InputError, match='titled as the stress; set stress_column = "stress_max" in'
    ):
        read(*(line.replace("-1", "0.1") for line in lines), stress_unit="MPa", measure="range")
