"""`compare` and the printed assessment, as a user runs them."""

import pytest
from pytest import approx

from fleetlife.signal.road import simulated_drive
from support.recordings import VEHICLE, rows, write

STRAIN = 20 * simulated_drive(20)
OTHER_CURVE = '[curves.ground]\nkind = "basquin"\nsigma_f = "700 MPa"\nb = -0.17\ns_n = 0.15\n'


@pytest.fixture
def drive(tmp_path):
    """The arguments for a short drive, with some keys added to its spot."""

    def drive(keys="", folder="."):
        times_s = [index / 400 for index in range(len(STRAIN))]
        table = "time [s],SG1 [um/m]\n" + rows("{t:.4f},{x:.3f}", times_s, STRAIN)
        settings = (VEHICLE + OTHER_CURVE).replace("[spots.weld]", f"[spots.weld]\n{keys}")
        config = write(tmp_path / "vehicle.toml", settings)
        return write(tmp_path / folder / "drive.csv", table), "--config", config

    return drive


def test_compare_tries_each_curve_and_rule_and_names_those_that_lack_a_constant(run, drive):
    outcome = run("compare", *drive(), "--json")
    cases = list(outcome.json["spots"]["weld"])
    assert cases == ["as configured", "curve=ground", "mean_stress=none", "mean_stress=swt"]
    assert all(name in outcome.err for name in ("goodman", "gerber", "soderberg", "energy"))


def test_compare_gives_what_assess_gives_for_each_combination(run, drive):
    vary = ("--vary", "mean_stress=none,swt", "--vary", "load=0.8,1.5")
    cases = run("compare", *drive("stress_factor = 2"), *vary, "--json").json["spots"]["weld"]
    assert len(cases) == 5
    alone = run("assess", *drive('stress_factor = 3\nmean_stress = "swt"'), "--json").json
    safety = cases["mean_stress=swt, load=1.5"]["safety"]
    for key in ("l_g", "damage", "life_margin", "load_margin"):
        assert safety[key] == approx(alone["spots"]["weld"]["safety"][key], rel=0.005)


def test_compare_varies_weld_classes_with_no_mean_stress_rule(run, drive):
    file, option, config = drive("stress_factor = 2")
    toe = '[curves.toe]\nkind = "weld-class"\ncode = "EN 1993-1-9"\nclass = "36"\n'
    config.write_text(config.read_text() + toe)
    vary = ("--vary", "curve=toe", "--vary", "curve.class=40,45")
    cases = run("compare", file, option, config, *vary, "--json").json["spots"]["weld"]

    config.write_text(config.read_text().replace('"36"', "45").replace('e = "weld"', 'e = "toe"'))
    alone = run("assess", file, option, config, "--json").json["spots"]["weld"]
    varied = cases["curve=toe, curve.class=45"]
    assert varied["method"] == alone["method"] and alone["method"]["mean_stress"] == "none"
    assert varied["safety"]["l_g"] == approx(alone["safety"]["l_g"], rel=0.01)
    assert "EN 1993-1-9 class 45, s_N 0.2 assumed" in run("assess", file, option, config).out


def test_compare_prints_a_row_for_each_case_and_says_the_method(run, drive):
    vary = ("--vary", "required_life=1 h,900 years", "--vary", "curve.s_n=0.1")
    out = run("compare", *drive(folder="road=paving"), *vary).out
    lines = {line.split("   ")[0].strip(): line for line in out.splitlines()}
    assert lines["required_life=1 h, curve.s_n=0.1"].endswith("  not yet assured")
    assert lines["required_life=900 years, curve.s_n=0.1"].endswith("NOT reliable")
    assert "road=paving" in lines
    assert "5 years required at 5 %; basquin curve, mean stress morrow" in out
    assert out.count("provisional") == 1


def test_a_comparisons_report_states_the_calibration_and_what_was_skipped(run, drive, tmp_path):
    good, *config = drive()
    bad, report = write(tmp_path / "broken.csv", ""), tmp_path / "report.html"
    assert run("compare", good, bad, *config, "--report", report).code == 2
    page = report.read_text(encoding="utf-8")
    assert "SG1" in page
    assert "broken.csv: the file is empty" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--vary", "mean_stress=goodman"), "needs 'ultimate_strength'"),
        (("--vary", "mean_stres=swt"), "did you mean 'mean_stress'"),
        (("--vary", "curve=grund"), "did you mean 'ground'"),
        (("--vary", "load=much"), "load is a multiple"),
        (("--vary", "load=true"), "load is a multiple"),
        (("--vary", "youngs_modulus=70 GPa"), "already turned strain into stress"),
        (("--vary", "swt"), "write it like"),
        (("--vary", "load=" + ",".join(map(str, range(1, 66)))), "more than 64 cases"),
        (("--spot", "wld"), "did you mean 'weld'"),
    ],
)
def test_compare_refuses_a_case_that_it_cannot_compute(run, drive, options, message):
    outcome = run("compare", *drive(), *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_printed_assessment_shows_the_answer_to_every_question(run, drive):
    asked = (
        "future_load=0.9",
        "scatters=[0.1]",
        "load_curve=true",
        'gassner={r=0.3, gate="20 MPa"}',
        "simulation.tested=[1e5, 3e5]",
    )
    arguments = [*drive(folder="road=paving"), *(f"--ask={question}" for question in asked)]
    out = run("assess", *arguments).out
    result = run("assess", *arguments, "--json").json["spots"]["weld"]
    assert f"L_g {result['safety']['l_g']:#.3g} years at P_a = 5 %" in " ".join(out.split())
    for words in ("0.9 times", "s_N = 0.1", "load multiple", "Gassner", "t test", "road=paving"):
        assert words in out
    assert "under the measured load" in out


def test_a_life_without_end_is_printed_as_such_and_stays_provisional(run, drive):
    arguments = drive('gate = "900 MPa"')
    out = " ".join(run("assess", *arguments).out.split())
    assert "L_g infinite at P_a = 5 %" in out
    assert "50 % 0 infinite" in out
    assert "provisional:" in out
    assert "as configured infinite" in " ".join(run("compare", *arguments).out.split())


def test_what_is_left_of_the_guaranteed_life_is_printed(run, drive):
    out = run("assess", *drive('prior_use = "9000 years"')).out
    assert "with 0 years left" in out
