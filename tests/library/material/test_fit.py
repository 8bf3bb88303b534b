"""`fleetlife fit` on published tests, and on tests drawn from known curves."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from support.methods import THRESHOLD, WELD_TESTS, cycle_damage

STRESSES, LIVES = WELD_TESTS["stress_amplitude_mpa"], WELD_TESTS["cycles"]
STRESS = "stress amplitude [MPa]"
EXPONENT = 2 / 1.134
AS_THRESHOLD = ("--kind", "threshold", "--hardening-exponent", 0.134)


@pytest.fixture
def fit(run, tmp_path):
    """Fit a table that is given as columns under their titles."""

    def fit(columns, *options):
        rows = [columns, *zip(*columns.values(), strict=True)]
        path = tmp_path / "tests.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return run("fit", path, *options)

    return fit


def test_the_weld_tests_give_the_papers_line_and_appendix(fit):
    result = fit({STRESS: STRESSES, "cycles": LIVES}, "--json").json
    line = [result[key] for key in ("a0", "b0", "b", "sigma_f_mpa")]
    assert line == approx([12.6355, -4.36284, -0.22921, 787.34], rel=1e-5)
    assert result["s_n"] == approx(0.213, abs=5e-4)
    sigma_f = {row["p"]: row["sigma_f_mpa"] for row in result["quantiles"]}
    assert len(sigma_f) == 99
    assert [sigma_f[p] for p in (0.01, 0.05, 0.1, 0.3, 0.7, 0.9, 0.95, 0.99)] == approx(
        [605.90, 654.77, 681.82, 742.30, 835.11, 909.18, 946.73, 1023.09], rel=1e-3
    )


@pytest.mark.parametrize(
    ("title", "value", "noted"),
    [("R", 0.1, True), ("R", -1, False), ("mean stress [MPa]", 80, True), ("Sm", 0, False)],
)
def test_tests_that_were_not_fully_reversed_are_noted(fit, title, value, noted):
    outcome = fit({STRESS: STRESSES, title: [value] * 9, "cycles": LIVES})
    assert (outcome.code, "fully reversed" in outcome.err) == (0, noted)


def test_the_residuals_are_tested_for_normality(fit):
    x, y = np.log10(STRESSES), np.log10(LIVES)
    expected = stats.shapiro(y - np.polyval(np.polyfit(x, y, 1), x)).pvalue
    result = fit({STRESS: STRESSES, "cycles": LIVES}, "--json").json
    assert (result["shapiro_wilk_p"], result["warnings"]) == ({"residuals": approx(expected)}, [])

    outlier = fit({STRESS: STRESSES, "cycles": [*LIVES[:5], 985, *LIVES[6:]]}, "--json").json
    assert outlier["warnings"][0]["code"] == "not-log-normal"


def test_the_printed_fit_can_be_typed_back_in(fit):
    out = fit({STRESS: STRESSES, "cycles": LIVES}, "--kind", "woehler").out
    shown = {line.split()[0]: line.split()[1] for line in out.splitlines()[2:8]}
    curve = {"kind": "woehler", "measure": "amplitude", "probability": "50 %"}
    curve |= {key: float(shown[key]) for key in ("k", "m", "s_n")}
    assert cycle_damage(40, curve=curve) == approx(cycle_damage(40), rel=1e-3)
    assert "98,700 to 496,000" in out


@pytest.mark.parametrize(
    ("table", "keys", "run_outs", "expected"),
    [
        ("sn-laminate-panel.csv", [], 10, [46.4518, -16.0508, 0.22893]),
        (
            "sn-nickel-superalloy.csv",
            ["--set", "stress_column=pstress", "--set", "stress_unit=MPa"],
            4,
            [16.8439, -5.96112, 0.31015],
        ),
        ("strain-life-inconel.csv", [], 4, [-2.36926, -3.30886, 0.28519]),
    ],
)
def test_public_tests_with_run_outs(run, shared, table, keys, run_outs, expected):
    path = shared / "recordings" / table
    result = run("fit", path, "--measure", "amplitude", *keys, "--json").json
    assert [result["a0"], result["b0"], result["s_n"]] == approx(expected, rel=3e-5)
    assert result["run_outs"] == run_outs


def test_a_run_out_that_says_nothing_changes_nothing(fit):
    plain = fit({STRESS: STRESSES, "cycles": LIVES}, "--json").json
    result = fit({STRESS: [*STRESSES, 10], "cycles": [*LIVES, ">1000"]}, "--json").json
    assert result["run_outs"] == 1
    for key in ("a0", "b0", "s_n"):
        assert result[key] == approx(plain[key], rel=1e-6)


def test_run_outs_do_not_bend_the_line(fit):
    stress = np.repeat([100, 80, 60, 50], 150)
    scatter = np.random.default_rng(1).normal(0, 0.25, 600)
    lives = np.round(1e15 * stress**-5.0 * 10**scatter)
    cells = [">3e6" if life > 3e6 else life for life in lives]
    result = fit({STRESS: stress, "cycles": cells}, "--json").json
    assert result["run_outs"] > 80
    assert [result["m"], result["s_n"]] == approx([5, 0.25], rel=0.06)


def test_failures_at_one_level_need_a_slope(fit):
    table = {STRESS: [50] * 3, "cycles": [100_000, 1_000_000, 10_000_000]}
    assert "--slope" in fit(table).err
    result = fit(table, "--slope", 3, "--json").json
    assert [result["a0"], result["m"], result["s_n"]] == approx([np.log10(2e6 * 50**3), 3, 1])
    assert "few-specimens" in [warning["code"] for warning in result["warnings"]]


def test_manson_coffin_constants_are_recovered(fit):
    """Each specimen is a shifted curve, tested at a set strain."""
    nominal = np.repeat(np.geomspace(2e2, 2e6, 10), 20)
    stress, plastic = 900 * nominal**-0.09, 0.5 * nominal**-0.6
    lives = nominal / 2 * 10 ** np.random.default_rng(2).normal(0, 0.15, 200)
    table = {
        "strain amplitude [%]": 100 * (stress / 210e3 + plastic),
        STRESS: stress,
        "cycles": lives.round(),
    }
    result = fit(table, "--kind", "manson-coffin", "--youngs-modulus", "210 GPa", "--json").json
    assert [result[key] for key in ("sigma_f_mpa", "b", "c")] == approx(
        [900, -0.09, -0.6], rel=0.02
    )
    assert [result[key] for key in ("eps_f", "s_n", "s_n_plastic")] == approx(
        [0.5, 0.15, 0.15], rel=0.1
    )


def test_a_table_of_strains_gives_the_one_term_curve(fit):
    nominal = np.repeat(np.geomspace(2e3, 2e6, 10), 20)
    lives = nominal / 2 * 10 ** np.random.default_rng(3).normal(0, 0.1, 200)
    table = {"strain range [um/m]": 2e6 * 0.03 * nominal**-0.25, "cycles": lives.round()}
    result = fit(table, "--json").json
    assert result["kind"] == "strain"
    assert [result["eps_d"], result["d"], result["s_n"]] == approx([0.03, -0.25, 0.1], rel=0.1)


def threshold_tests(z, levels=(480, 520, 570, 640, 720)):
    """A specimen at each level for each deviate, on the paper's curve, in no order."""
    c = 10 ** (THRESHOLD["log_c"] + z * THRESHOLD["log_c_std"])
    limit = 10 ** (THRESHOLD["log_threshold"] + z * THRESHOLD["log_threshold_std"])
    stress = np.repeat(levels, z.shape[-1])
    lives = (c / (np.array(levels)[:, None] ** EXPONENT - limit**EXPONENT) ** 2).ravel()
    order = np.random.default_rng(4).permutation(len(stress))
    return {STRESS: stress[order], "cycles": lives.round()[order]}


def test_rank_ordered_sets_find_each_specimens_own_threshold_curve(fit):
    z = stats.zscore(stats.norm.ppf(np.arange(1, 11) / 11), ddof=1)
    result = fit(threshold_tests(z), *AS_THRESHOLD, "--json").json
    for key in ("log_c", "log_c_std", "log_threshold", "log_threshold_std"):
        assert result[key] == approx(THRESHOLD[key], abs=1e-5)
    assert result["sets"] == 10
    assert min(result["shapiro_wilk_p"].values()) > 0.5


def test_threshold_constants_are_recovered_from_random_specimens(fit):
    table = threshold_tests(np.random.default_rng(5).standard_normal((5, 100)).clip(-2.8, 2.8))
    result = fit(table, *AS_THRESHOLD, "--json").json
    assert result["log_c"] == approx(14.3405, abs=0.05)
    assert result["log_threshold"] == approx(2.6120, abs=0.01)
    assert [result["log_c_std"], result["log_threshold_std"]] == approx([0.0982, 0.0222], rel=0.25)
    assert "threshold, MPa" in fit(table, *AS_THRESHOLD).out


@pytest.mark.parametrize(
    ("stresses", "lives", "options", "message"),
    [
        ([50, 40], [10_000, 20_000], (), "have 2 failures"),
        ([10, 100, 1000], [300_000, 3000, 30], (), "exactly on a line"),
        (STRESSES[::-1], LIVES, (), "life must fall as the load rises"),
        (STRESSES, LIVES, AS_THRESHOLD, "3 or more specimens at each"),
        (STRESSES, LIVES, ("--kind", "threshold"), "--hardening-exponent"),
        (STRESSES, LIVES, ("--kind", "manson-coffin"), "--youngs-modulus"),
        (STRESSES, LIVES, (*AS_THRESHOLD, "--slope", 3), "--slope does not apply"),
        (STRESSES, LIVES, ("--kind", "strain"), "no column is titled as the strain"),
    ],
)
def test_tests_that_give_no_curve_are_refused(fit, stresses, lives, options, message):
    outcome = fit({STRESS: stresses, "cycles": lives}, *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
