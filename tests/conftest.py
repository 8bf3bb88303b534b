import json
import logging
import os
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import pytest
from hypothesis import settings

from fleetlife.commands import main
from fleetlife.counting import native
from support.needs import missing

pytest_plugins = ["support.servers"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_home(tmp_path_factory, monkeypatch):
    """Keep each test from the user's own state, cache and settings, and from other tests'."""
    home = tmp_path_factory.getbasetemp() / "homes" / uuid4().hex
    monkeypatch.setenv("XDG_STATE_HOME", str(home / "state"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(home / "cache"))
    for name in os.environ:
        if name.startswith("FLEETLIFE_"):
            monkeypatch.delenv(name)


@pytest.fixture(autouse=True)
def _own_logs():
    """A command that ran in this process must not leave its way of logging to the next test."""
    loggers = [logging.getLogger(name) for name in ("", "fleetlife", "fleetlife_edge")]
    before = [(logger.level, logger.handlers.copy()) for logger in loggers]
    yield
    for logger, (level, handlers) in zip(loggers, before, strict=True):
        logger.setLevel(level)
        for handler in {*logger.handlers} - {*handlers}:
            logger.removeHandler(handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of public recordings and worked cases, beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "recordings").is_dir():
        missing(f"the public recordings are not in {folder}")
    return folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture(params=native.PATHS)
def counting_path(request, monkeypatch):
    """Count on each path that this machine has: the kernel's, and NumPy."""
    monkeypatch.setattr(native, "path", request.param)
    return request.param
