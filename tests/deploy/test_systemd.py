import subprocess
import sys
from pathlib import Path

import pytest

from support.servers import program
from support.shipped import DEPLOY


@pytest.fixture(params=["logger/fleetlife-agent.service", "server/fleetlife-server.service"])
def unit(request, tmp_path):
    """A shipped unit, pointed at this installation."""
    copy = tmp_path / Path(request.param).name
    text = (DEPLOY / request.param).read_text()
    copy.write_text(text.replace("/opt/fleetlife/bin", str(Path(sys.executable).parent)))
    return copy


def analyze(*arguments):
    command = [program("systemd-analyze", "systemd"), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_systemd_has_nothing_to_say_against_it(unit):
    result = analyze("verify", "--man=no", "--recursive-errors=no", unit)
    assert result.returncode == 0 and unit.name not in result.stderr, result.stderr


def test_systemd_rates_its_exposure_at_most_2_5_of_10(unit):
    result = analyze("security", "--offline=yes", "--threshold=25", unit)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_command_has_the_options_that_it_passes(unit, run):
    (line,) = (line for line in unit.read_text().splitlines() if line.startswith("ExecStart="))
    _, command, *arguments = line.split()
    usage = run(command, "--help").out
    assert all(f"{option} " in usage for option in arguments[::2])


def test_the_admin_command_opens_the_ledger_that_the_server_s_settings_name(run, tmp_path):
    ledger = tmp_path / "in use.sqlite3"
    shipped = (DEPLOY / "server" / "server.env").read_text()
    (tmp_path / "server.env").write_text(f"{shipped}FLEETLIFE_DATABASE='{ledger}'\n")
    script = (
        (DEPLOY / "server" / "fleetlife-admin")
        .read_text()
        .replace("/etc/fleetlife", str(tmp_path))
        .replace("/var/lib/fleetlife", str(tmp_path / "data"))
        .replace("runuser -u fleetlife -- /opt/fleetlife/bin", str(Path(sys.executable).parent))
    )

    subprocess.run(["sh", "-c", script, "fleetlife-admin", "token", "create", "night"], check=True)

    assert "night" in run("token", "list", "--database", ledger).out
    assert ledger.stat().st_mode & 0o777 == 0o600
