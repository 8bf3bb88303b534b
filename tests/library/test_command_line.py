import io
import subprocess
import sys

import pytest

from fleetlife.commands import COMMANDS, main


def modules_after(code):
    """The top-level modules that a fresh Python has loaded once it has run this."""
    listing = "import sys; print(*{name.partition('.')[0] for name in sys.modules})"
    output = subprocess.check_output([sys.executable, "-c", f"{code}\n{listing}"], text=True)
    return set(output.splitlines()[-1].split())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_is_listed_and_explains_itself(run, name):
    assert f"\n  {name} " in run("--help").out
    outcome = run(name, "--help")
    assert outcome.code == 0 and outcome.out.startswith(f"Usage: fleetlife {name}")


def test_a_mistyped_command_suggests_the_nearest(run):
    outcome = run("asses")
    assert (outcome.code, outcome.out) == (2, "")
    assert "did you mean 'assess'?" in outcome.err


def test_help_loads_no_heavy_package():
    loaded = modules_after("from fleetlife.commands import main; main(['--help'])")
    assert not loaded & {"numpy", "pydantic", "typer"}


def test_the_agent_loads_none_of_the_servers_packages():
    loaded = modules_after("import fleetlife_edge.commands.agent, fleetlife_edge.commands.replay")
    assert not loaded & {"fastapi", "fleetlife_server", "plotly", "scipy", "sqlalchemy"}


def test_a_letter_that_the_output_cannot_hold_does_not_stop_a_command(tmp_path, monkeypatch):
    (drive := tmp_path / "drive.csv").write_text("SG1 [µε]\n1\n5\n2\n", encoding="utf-8")
    monkeypatch.setattr("sys.stdout", output := io.TextIOWrapper(io.BytesIO(), "cp1252"))

    assert main(["count", str(drive), "--channel", "SG1"]) == 0

    output.seek(0)
    assert "SG1 [µ?]: 3 samples" in output.read()
