import logging
import threading

from fleetlife_server import jobs
from fleetlife_server.jobs import Job, Unreachable, running_jobs


def test_an_outage_is_logged_when_it_starts_and_when_it_ends(caplog, monkeypatch):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(jobs, "_FIRST_RETRY_S", 0.001)
    failing, done = iter([True, True, False, False] * 2), threading.Event()

    def work():
        if (fails := next(failing, None)) is None:
            done.set()
        elif fails:
            raise Unreachable("locked")

    with running_jobs([Job("Work", work, every_s=0.001)]):
        assert done.wait(60)

    assert caplog.messages == ["Work has to wait: locked", "Work goes on"] * 2


def test_work_that_never_ends_is_stopped_between_its_steps():
    started = threading.Event()

    def work():
        while True:
            yield started.set()

    with running_jobs([Job("Endless", work, every_s=1.0)]):
        assert started.wait(60)

    assert "Endless" not in [thread.name for thread in threading.enumerate()]
