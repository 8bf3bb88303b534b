"""What can be checked of the Compose set-up without a Docker engine."""

import re
import shutil
import subprocess
import sys

import pytest
import yaml

from fleetlife_server.settings import ServerSettings
from support.shipped import DEPLOY

COMPOSE = DEPLOY / "compose" / "compose.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


@pytest.fixture
def prepared(tmp_path):
    """A copy of the Compose folder, after `prepare.sh`."""
    shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns(".env", "secrets"))
    folder = tmp_path / "deploy" / "compose"
    subprocess.run([folder / "prepare.sh", "fleet.example.com"], check=True, capture_output=True)
    return folder


def test_it_meets_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    result = subprocess.run([*check, COMPOSE], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_no_password_has_a_default_and_only_the_broker_is_open_to_the_network():
    secrets = [
        value
        for service in SERVICES.values()
        for name, value in service.get("environment", {}).items()
        if name.endswith(("PASSWORD", "TOKEN", "DATABASE"))
    ]
    assert secrets and all(re.search(r"\$\{\w+_PASSWORD:\?", value) for value in secrets)
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert [port for port in ports if not port.startswith("127.0.0.1:")] == ["8883:8883"]


def test_prepare_makes_every_variable_and_file_that_it_names_and_never_replaces_them(prepared):
    env = (prepared / ".env").read_text()
    variables = dict(line.split("=") for line in env.splitlines())
    assert set(variables) == set(re.findall(r"\$\{(\w+)", COMPOSE.read_text()))
    assert len(set(variables.values())) == len(variables)
    assert (prepared / ".env").stat().st_mode & 0o777 == 0o600

    mounts = [mount for service in SERVICES.values() for mount in service["volumes"]]
    sources = [mount.partition(":")[0] for mount in mounts if mount.startswith(".")]
    assert [source for source in sources if not (prepared / source).exists()] == []

    again = subprocess.run([prepared / "prepare.sh", "fleet.example.com"], capture_output=True)
    assert again.returncode == 2 and (prepared / ".env").read_text() == env


@pytest.mark.parametrize("name", ["compose/compose.yaml", "server/Dockerfile", "server/server.env"])
def test_every_server_setting_that_is_named_exists(name):
    named = set(re.findall(r"FLEETLIFE_(\w+)", (DEPLOY / name).read_text()))
    assert named and {name.lower() for name in named} <= set(ServerSettings.model_fields)
