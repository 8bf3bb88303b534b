"""`fleetlife serve`: its settings, its refusals and its logs."""

import json
import socket
from pathlib import Path

import pytest

from fleetlife_server.commands import serve as command
from fleetlife_server.settings import ServerSettings, load_settings

DOCS = Path(__file__).parents[2] / "docs" / "server.md"


@pytest.fixture
def refusal(run, tmp_path, monkeypatch):
    """What `serve` says as it refuses to start. This process keeps its own logs and tuning."""
    monkeypatch.setattr(command, "configure_logs", lambda json: None)
    monkeypatch.setattr(command.sys, "setswitchinterval", lambda interval_s: None)
    monkeypatch.chdir(tmp_path)

    def refusal(*options):
        outcome = run("serve", "--port", 0, "--mqtt-port", 0, *options)
        assert (outcome.code, outcome.out) == (2, "") and "Traceback" not in outcome.err
        return " ".join(outcome.err.split())

    return refusal


def test_an_option_wins_over_its_variable(monkeypatch):
    monkeypatch.setenv("FLEETLIFE_PORT", "81")
    monkeypatch.setenv("FLEETLIFE_FOLD_AFTER", "7 days")
    monkeypatch.setenv("FLEETLIFE_BROKER", "")
    settings = load_settings(port=82, host=None)
    assert (settings.port, settings.fold_after, settings.broker) == (82, 7 * 86_400, None)


def test_every_variable_is_in_the_docs():
    names = [f"`FLEETLIFE_{name.upper()}`" for name in ServerSettings.model_fields]
    assert [name for name in names if name not in DOCS.read_text()] == []


@pytest.mark.parametrize(
    ("options", "variables", "named"),
    [
        (["--port", 70_000], {}, "--port"),
        ([], {"FLEETLIFE_FOLD_AFTER": "30"}, "FLEETLIFE_FOLD_AFTER"),
        ([], {"FLEETLIFE_DATABASE_URL": "postgresql://u:secret@db"}, "FLEETLIFE_DATABASE?"),
        (["--database", "mysql://user:secret@127.0.0.1/fleet"], {}, "postgresql://"),
        (["--database", "host=127.0.0.1 password=secret"], {}, "postgresql://"),
        (["--database", "sqlite://"], {}, "in memory"),
        (["--database", "sqlite:///no/such/folder/ledger"], {}, "cannot open the ledger"),
        (["--data-dir", "/dev/null/data"], {}, "--data-dir"),
    ],
)
def test_a_bad_setting_is_named_and_its_secret_is_not(
    refusal, monkeypatch, options, variables, named
):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    message = refusal(*options)
    assert named in message and "secret" not in message


def test_a_port_that_is_taken_is_named(refusal):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}" in refusal("--port", port)


def test_a_server_logs_in_json_and_stops_cleanly(serve):
    server = serve(env={"FLEETLIFE_LOG_JSON": "true"})
    assert server.stop() == 0
    entries = [json.loads(line) for line in server.output.splitlines()]
    assert {entry["level"] for entry in entries} == {"info"}
    assert any(str(server.data_dir) in entry["message"] for entry in entries)
