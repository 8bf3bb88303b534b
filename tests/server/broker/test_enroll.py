import tomllib

import pytest

from fleetlife_server.broker.passwords import read_logins


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_password_goes_to_private_files_and_never_to_the_screen(run, tmp_path):
    outcome = run("enroll", "bus-1", "--data-dir", "data")

    password = (tmp_path / "bus-1.password").read_text().strip()
    assert len(password) >= 32 and password not in outcome.out + outcome.err
    assert read_logins(tmp_path / "data/broker-passwords") == {"bus-1": password}
    for name in ("bus-1.password", "data/broker-passwords"):
        assert (tmp_path / name).stat().st_mode & 0o777 == 0o600
    assert tomllib.loads(outcome.out[outcome.out.index("[uplink]") :]) == {
        "uplink": {"username": "bus-1", "password_file": "bus-1.password"}
    }


def test_mosquitto_gets_a_hash_and_its_file_keeps_its_mode_and_other_users(run, tmp_path):
    passwords = tmp_path / "passwords"
    passwords.write_bytes(b"\xef\xbb\xbfother:$6$salt$hash\r\n")
    passwords.chmod(0o640)

    assert run("enroll", "bus-1", "--mosquitto", passwords).code == 0

    assert (tmp_path / "bus-1.password").read_text().strip() not in passwords.read_text()
    assert list(read_logins(passwords)) == ["other", "bus-1"]
    assert passwords.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bus-1", "--out", "again"], "enrolled already"),
        (["bus-2", "--out", "bus-1.password"], "bus-1.password exists"),
        (["bus-2", "--out", "no/folder"], "no/folder: cannot write"),
        (["bus-11", "--revoke"], "did you mean 'bus-1'"),
        (["+"], "cannot be a name"),
        (["a:b"], "cannot be a name"),
        (["_server"], "only for Mosquitto"),
    ],
)
def test_a_refusal_changes_nothing(run, tmp_path, arguments, message):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    run("enroll", "bus-1", "--data-dir", "data")
    before = files()

    outcome = run("enroll", *arguments, "--data-dir", "data")

    assert outcome.code == 2 and message in outcome.err
    assert files() == before


def test_two_changes_at_once_cannot_undo_each_other(run, tmp_path):
    (tmp_path / "passwords.new").touch()
    outcome = run("enroll", "bus-1", "--mosquitto", "passwords")
    assert outcome.code == 2 and "under way" in outcome.err
    assert (tmp_path / "passwords.new").exists()


@pytest.mark.parametrize("option", ["--data-dir", "--mosquitto"])
def test_a_place_that_may_be_mistyped_is_never_taken_quietly(run, tmp_path, option):
    revoked = run("enroll", "bus-1", "--revoke", option, "typo")
    assert revoked.code == 2 and option in revoked.err and not (tmp_path / "typo").exists()

    first, second = (run("enroll", name, option, "typo") for name in ("bus-1", "bus-2"))
    assert first.code == 0 and "warning" in first.err and str(tmp_path / "typo") in first.err
    assert (second.code, second.err) == (0, "")


def test_the_first_password_in_a_server_s_folder_gets_no_warning(run):
    run("token", "create", "admin", "--data-dir", "data")
    assert run("enroll", "bus-1", "--data-dir", "data").err == ""
