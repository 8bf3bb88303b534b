"""fleetlife as users install it: in a clean environment, far from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import venv
from functools import cache

import httpx
import pytest

from support.needs import missing
from support.processes import Process, wait_for
from support.replays import SPOT, assessment, example_vehicle, offline_damage
from support.shipped import CHECKOUT, DEPLOY, EXAMPLE_DRIVE

PIP = [sys.executable, "-m", "pip"]
NO_KERNEL = "without its C kernel"


def call(*command, cwd, **env):
    """The output of a command that must succeed."""
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | env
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
def build(repository, tmp_path_factory):
    """Build a wheel from a fresh clone, with these environment variables."""
    trial = [*PIP, "download", "--no-deps", "--retries=1", "setuptools"]
    if subprocess.run(trial, cwd=tmp_path_factory.mktemp("trial"), capture_output=True).returncode:
        missing("pip cannot reach a package index")

    @cache
    def build(**env):
        folder = tmp_path_factory.mktemp("wheel")
        call("git", "clone", repository, "clone", cwd=folder)
        call(*PIP, "wheel", "--no-deps", "./clone", cwd=folder, **env)
        (wheel,) = folder.glob("*.whl")
        return wheel

    return build


class Environment:
    def __init__(self, folder):
        self.folder = folder
        self.fleetlife = folder / "bin" / "fleetlife"
        venv.create(folder, symlinks=True)

    def pip(self, *arguments):
        python = self.folder / "bin" / "python"
        return call(*PIP, "--python", python, *arguments, cwd=self.folder)

    def install(self, *arguments):
        self.pip("install", "--no-compile", *arguments)


@pytest.fixture
def environment(tmp_path):
    yield Environment(tmp_path / "environment")
    shutil.rmtree(tmp_path / "environment")  # Hundreds of megabytes.


def check_demo(environment, log):
    """The demo comes to show lives, serves its pages with all they load, and ends cleanly."""
    command = [environment.fleetlife, "demo", "--seconds", 600]
    with Process(command, log, env={"PYTHONPATH": ""}, cwd=environment.folder) as demo:

        def address():
            assert demo.running, demo.output
            return re.search(r"http://127\.0\.0\.1:\d+", demo.output)

        with httpx.Client(base_url=wait_for(address)[0], trust_env=False, timeout=30) as http:

            def verdicts():
                return {item["verdict"] for item in http.get("/api/v1/vehicles").json()["items"]}

            wait_for(lambda: verdicts() >= {"reliable", "short"}, "both verdicts", 240)
            assets = re.findall(r'(?:src|href)="(/[^"]+\.(?:js|css)[^"]*)"', http.get("/").text)
            assert assets and all(http.get(asset).is_success for asset in assets)

        assert demo.stop() == 0, demo.output
        assert "Traceback" not in demo.output and NO_KERNEL not in demo.output


def test_the_demo_runs_from_a_wheel_and_from_git(environment, build, repository, tmp_path):
    # One environment for both, since installing the dependencies takes most of the time.
    environment.install(build())
    check_demo(environment, tmp_path / "from-wheel.log")

    environment.pip("uninstall", "--yes", "fleetlife")
    assert not environment.fleetlife.exists()
    environment.install(f"git+{repository.as_uri()}")
    check_demo(environment, tmp_path / "from-git.log")


def test_make_demo_sets_up_a_fresh_clone_and_runs(repository, build, tmp_path):
    call("git", "clone", repository, "clone", cwd=tmp_path)
    make = ["make", "demo", "VENV=.venv", f"PYTHON={sys.executable}", "ARGS=--seconds 15"]

    said = call(*make, cwd=tmp_path / "clone", MAKEFLAGS="", PIP_COMPILE="0")

    assert "http://127.0.0.1:" in said and "C kernel: " in said and "Traceback" not in said
    assert call("git", "status", "--short", cwd=tmp_path / "clone") == ""
    shutil.rmtree(tmp_path / "clone")


def test_on_musl_the_embedded_broker_is_only_an_extra(environment, build, repository, tmp_path):
    environment.install("setuptools")
    call("git", "clone", repository, "clone", cwd=tmp_path)

    def asks_for_broker(libc):
        script = f"""
import platform, setuptools.build_meta
platform.libc_ver = lambda: ({libc!r}, "")
setuptools.build_meta.prepare_metadata_for_build_wheel({str(tmp_path)!r})
"""
        call(environment.folder / "bin" / "python", "-c", script, cwd=tmp_path / "clone")
        (folder,) = tmp_path.glob("*.dist-info")
        lines = re.findall(r"Requires-Dist: iotcore.*", (folder / "METADATA").read_text())
        shutil.rmtree(folder)
        return ["extra" if "extra ==" in line else "always" for line in lines]

    assert asks_for_broker("glibc") == ["always", "extra"]
    assert asks_for_broker("") == ["extra"]


def test_the_lean_logger_install_replays_a_drive_with_or_without_a_compiler(
    environment, build, serve, run, tmp_path
):
    environment.install("-r", DEPLOY / "logger" / "requirements.txt")
    assert not re.search("(?i)scipy|fastapi|sqlalchemy|plotly|influxdb", environment.pip("freeze"))
    server, expected = serve(), offline_damage(run)

    def replay(wheel, vehicle):
        environment.install("--no-deps", "--force-reinstall", wheel)
        settings = ["--config", example_vehicle(tmp_path, vehicle, broker=server.broker_url)]
        said = call(environment.fleetlife, "replay", EXAMPLE_DRIVE, *settings, cwd=tmp_path)
        assert assessment(server, vehicle)["damage"] == pytest.approx(expected, rel=1e-6, abs=0)
        assert SPOT in call(environment.fleetlife, "status", *settings, cwd=tmp_path)
        return said

    assert NO_KERNEL not in replay(build(), "with-kernel")
    assert replay(build(CC="no-such-compiler"), "with-numpy").count(NO_KERNEL) == 1
