"""Live sources under test: what their events add up to, and the real agent on a thread."""

import socket
import threading
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from fleetlife import load_vehicle
from fleetlife.blocks import Block
from fleetlife_edge.agent import Agent
from fleetlife_edge.sources.events import DriveEnded, DriveStarted, Findings
from fleetlife_edge.state.store import open_state, read_state
from fleetlife_edge.uplink.uploader import endpoint_of
from support.processes import wait_for


@dataclass
class Drive:
    start: DriveStarted
    blocks: list = field(default_factory=list)
    findings: Counter = field(default_factory=Counter)

    @property
    def duration_s(self):
        return self.blocks[-1].end_us / 1e6

    def values(self, name="SG1"):
        return np.concatenate([block.traces[name].values for block in self.blocks])


def drives_in(events):
    """The drives among events, which must keep every promise of a source."""
    drives, is_open, end_us = [], False, 0
    for event in events:
        if isinstance(event, DriveStarted):
            assert not is_open
            drives.append(Drive(event))
            is_open, end_us = True, 0
        elif isinstance(event, Block):
            assert is_open and event.start_us == end_us <= event.end_us
            assert event.traces.keys() == drives[-1].start.channels.keys()
            for trace in event.traces.values():
                assert len(trace.times_us) == len(trace.values)
                assert np.all(np.diff([event.start_us, *trace.times_us, event.end_us]) >= 0)
                assert np.all(trace.times_us < event.end_us)
            drives[-1].blocks.append(event)
            end_us = event.end_us
        elif isinstance(event, Findings):
            assert is_open
            drives[-1].findings.update(event.counts)
        elif isinstance(event, DriveEnded):
            assert is_open
            is_open = False
    assert not is_open
    return drives


@contextmanager
def dead_broker():
    """The address of a port that is ours, and refuses every connection."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"mqtt://127.0.0.1:{closed.getsockname()[1]}"


class Logger:
    """What an agent that is out of coverage has saved."""

    def __init__(self, vehicle, folder):
        self._vehicle = vehicle
        self._folder = folder
        self.failures = []

    @property
    def total(self):
        return read_state(self._folder, self._vehicle).totals["weld"]

    @property
    def reports(self):
        return read_state(self._folder, self._vehicle).backlog.messages

    def wait_for_samples(self, count):
        def counted():
            assert not self.failures, self.failures
            return self.total.place.statistics.samples >= count

        wait_for(counted, f"{count} samples to be counted", timeout_s=30)


@contextmanager
def running_agent(config):
    """The agent in this process, where it can share python-can's virtual bus."""
    vehicle, folder, stop = load_vehicle(config), config.parent / "state", threading.Event()
    logger = Logger(vehicle, folder)
    opened = threading.Event()

    def run(broker):
        try:
            with open_state(folder, vehicle) as state:
                opened.set()
                Agent(vehicle, state, endpoint_of(vehicle, broker)).run(stop, 0)
        except Exception as failure:
            logger.failures.append(failure)
            opened.set()

    with dead_broker() as broker:
        thread = threading.Thread(target=run, args=[broker])
        thread.start()
        try:
            opened.wait()
            yield logger
        finally:
            stop.set()
            thread.join()
    assert not logger.failures, logger.failures
