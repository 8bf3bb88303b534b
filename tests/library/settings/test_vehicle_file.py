import shutil

import pytest

from fleetlife import InputError, load_vehicle
from support.shipped import CHECKOUT

EXAMPLES = CHECKOUT / "examples"
CLEAN = (EXAMPLES / "vehicle.toml").read_text()


@pytest.fixture
def saved(tmp_path):
    shutil.copy(EXAMPLES / "weld-tests.csv", tmp_path)

    def saved(content):
        path = tmp_path / "vehicle.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("# Schweißnaht, µm/m\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\N{NO-BREAK SPACE}"),
        CLEAN.replace("19.2 km/h", "19,2km/h"),
    ],
    ids=["bom", "utf-16", "windows", "crlf", "cr", "pasted", "comma"],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(saved, content):
    assert load_vehicle(saved(content)) == load_vehicle(saved(CLEAN))


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("youngs_modulus", "young_modulus", "spots.rear-weld: .*did you mean 'youngs_modulus'"),
        ("[spots.", "[spot.", "did you mean 'spots'"),
        ('curve = "weld"', 'curve = "wled"', "did you mean 'weld'"),
        ('"210 GPa"', "210 GPa", "line 11.*in quotes"),
        ('"210 GPa"', "210", "youngs_modulus: .*with its unit"),
        ('"210 GPa"', "\u201c210 GPa\u201d", "straight quotes"),
        ("= 1.0", "= 1,5", "decimal point"),
        ('"210 GPa"', '"210 MPa"', "youngs_modulus: 0.21 GPa is not between"),
        ("= 1.0", "= .5", "a 0 before"),
        ("= 1.0", "= 1.0\nstress_factor = 2.0", "given twice"),
        ("# A city", "time,SG1\n# A city", "settings are TOML"),
        ("= 1.0", "= nan", "stress_factor: .*finite"),
        ("stress_factor = 1.0", "max_step = true", "max_step takes a value"),
        ("# A city", "```toml\n# A city", "backticks"),
        ('"weld-tests.csv"', '"C:\\Users\\tests.csv"', "with / or in single quotes"),
        ('"weld-tests.csv"', '"gone.csv"', "gone.csv"),
        ('tests = "weld-tests.csv"', 'sigma_f = "787 MPa"\nb = -0.23', "s_n"),
        ('"bus-17"', '"bus/17"', "cannot be a name"),
        ('id = "bus-17"', "", "vehicle: the key 'id' is missing"),
        ('"5 %"', '"100 %"', "below 100 %"),
        ("stress_factor = 1.0", 'mean_stress = "goodman"', "ultimate_strength"),
    ],
)
def test_a_slip_gets_one_message_with_the_file_and_the_cause(saved, clean, typed, message):
    assert clean in CLEAN
    with pytest.raises(InputError, match=rf"vehicle\.toml: .*{message}") as raised:
        load_vehicle(saved(CLEAN.replace(clean, typed)))
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("content", [b"", b"# nothing yet\n", bytes(range(256)) * 8])
def test_a_file_without_settings_is_refused(saved, content):
    with pytest.raises(InputError, match=r"vehicle\.toml"):
        load_vehicle(saved(content))


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path in (tmp_path / "absent.toml", tmp_path):
        with pytest.raises(InputError, match=path.name):
            load_vehicle(path)


def test_paths_are_relative_to_the_file(saved, tmp_path, monkeypatch):
    saved(CLEAN + '\n[uplink]\nstate_dir = "state"\n')
    monkeypatch.chdir(tmp_path.parent)
    assert load_vehicle(f"{tmp_path.name}/vehicle.toml").uplink.state_dir == tmp_path / "state"


def test_a_choice_is_read_whatever_its_case_and_a_name_keeps_its_own(saved):
    typed = CLEAN.replace("stress_factor = 1.0", 'mean_stress = "SWT"')
    spot = load_vehicle(saved(typed)).spots["rear-weld"]
    assert (spot.mean_stress, spot.channel) == ("swt", "SG1")


@pytest.mark.parametrize(
    "line",
    [
        "a = " + 900 * "[" + 900 * "]",
        "a = " + 900 * "{b = " + "1" + 900 * "}",
        "a" + 100_000 * ".a" + " = 1",
        "[a" + 900 * '."a"' + "]",
        "a = " + 30 * ("{b" + 30 * ".b" + " = ") + "1" + 30 * "}",
    ],
    ids=range(5),
)
def test_settings_that_are_nested_too_deep_are_refused_unparsed(line, tmp_path):
    (tmp_path / "deep.toml").write_text(
        f"# {99 * '[.'}\nb = '{99 * '[.'}'\nc = [{99 * '1.5, '}]\n{line}\n"
    )
    with pytest.raises(InputError, match=r"deep\.toml: line 4: .* nested deeper than the limit"):
        load_vehicle(tmp_path / "deep.toml")
