"""fleetlife as users install it: in a clean environment, far from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import venv

import httpx
import pytest

from support.needs import missing
from support.processes import Process, wait_for
from support.replays import assessment, example_vehicle, offline_damage
from support.shipped import CHECKOUT, DEPLOY, EXAMPLE_DRIVE


def call(*command, cwd):
    """The output of a command that must succeed."""
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr[-2000:]
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the work tree as it is now, with nothing that git ignores."""
    if not (CHECKOUT / ".git").exists():
        missing("this is not a git checkout")
    folder = tmp_path_factory.mktemp("repository")
    listing = call("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=CHECKOUT)
    for name in listing.split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)

    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Test"]):
        call("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", repository, cwd=folder)
    (path,) = folder.glob("*.whl")
    return path


class Environment:
    def __init__(self, folder):
        self.folder = folder
        self.fleetlife = folder / "bin" / "fleetlife"
        venv.create(folder, symlinks=True)

    def pip(self, *arguments):
        python = self.folder / "bin" / "python"
        return call(sys.executable, "-m", "pip", "--python", python, *arguments, cwd=self.folder)

    def install(self, *arguments):
        self.pip("install", "--no-compile", *arguments)


@pytest.fixture
def environment(tmp_path):
    yield Environment(tmp_path / "environment")
    shutil.rmtree(tmp_path / "environment")  # Hundreds of megabytes.


def check_demo(environment, log):
    """The demo comes to show lives, serves its pages with all they load, and ends cleanly."""
    command = [environment.fleetlife, "demo", "--seconds", 300]
    with Process(command, log, env={"PYTHONPATH": ""}, cwd=environment.folder) as demo:

        def address():
            assert demo.running, demo.output
            return re.search(r"http://127\.0\.0\.1:\d+", demo.output)

        with httpx.Client(base_url=wait_for(address)[0], trust_env=False, timeout=30) as http:

            def verdicts():
                return {item["reliable"] for item in http.get("/api/v1/vehicles").json()["items"]}

            wait_for(lambda: verdicts() >= {True, False}, "one to pass and one to fail", 120)
            assets = re.findall(r'(?:src|href)="(/[^"]+\.(?:js|css)[^"]*)"', http.get("/").text)
            assert assets and all(http.get(asset).is_success for asset in assets)

        assert demo.stop() == 0, demo.output
        assert "Traceback" not in demo.output and "without its C kernel" not in demo.output


def test_the_demo_runs_from_a_wheel_and_from_git(environment, wheel, repository, tmp_path):
    # One environment for both, since installing the dependencies takes most of the time.
    environment.install(wheel)
    check_demo(environment, tmp_path / "from-wheel.log")

    environment.pip("uninstall", "--yes", "fleetlife")
    assert not environment.fleetlife.exists()
    environment.install(f"git+{repository.as_uri()}")
    check_demo(environment, tmp_path / "from-git.log")


def test_the_lean_logger_install_replays_a_drive(environment, wheel, serve, run, tmp_path):
    environment.install("--no-deps", wheel)
    environment.install("-r", DEPLOY / "logger" / "requirements.txt")
    installed = environment.pip("freeze").lower()
    assert not re.search("scipy|fastapi|sqlalchemy|plotly|influxdb", installed)

    server = serve()
    settings = ["--config", example_vehicle(tmp_path, broker=server.broker_url)]
    call(environment.fleetlife, "replay", EXAMPLE_DRIVE, *settings, cwd=tmp_path)

    assert assessment(server)["damage"] == pytest.approx(offline_damage(run), rel=1e-6, abs=0)
    assert "rear-weld" in call(environment.fleetlife, "status", *settings, cwd=tmp_path)
