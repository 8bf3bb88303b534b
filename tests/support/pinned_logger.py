"""A state folder and MQTT messages as a release wrote them, which all later ones must open.

    PYTHONPATH=tests python -m support.pinned_logger

writes those of this version into a new folder of tests/edge/pinned. Do that for each release that
changes a format, and never touch the folder of an earlier one.
"""

import json
from base64 import b64decode, b64encode
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from unittest.mock import patch

import numpy as np

from fleetlife import __version__, load_vehicle
from fleetlife.archive import Workers, list_drives
from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.protocol import wire
from fleetlife_edge.clock import Instant, Timekeeper
from fleetlife_edge.pipeline.recorder import Recorder
from fleetlife_edge.replay.replayer import RecordingEncoder, Replayer
from fleetlife_edge.sources.events import DriveEnded, DriveStarted
from fleetlife_edge.state.folder import StateFolder
from fleetlife_edge.state.store import LoggerState
from fleetlife_edge.uplink.protocol import UplinkProtocol
from support.gauges import write_vehicle
from support.simulation.server import FakeServer

PINNED = Path(__file__).parents[1] / "edge" / "pinned"
NOW = Instant(0, 1_800_000_000 * US_PER_S)

# Three drives of the same simulated samples, one a second: a recording, a live drive, and a live
# drive that a power cut ends before anything of it is sent.
DRIVE_S = 60
CUT_S = 40
PEAK_MPA = 200


def samples_in(folder):
    return np.loadtxt(folder / "drive.csv", delimiter=",", skiprows=1, usecols=1).tolist()


def exchanges_in(folder):
    """Each packet that the logger sent, with the payloads that answered it."""
    return [
        (wire.Packet(each["topic"], b64decode(each["payload"])), [*map(b64decode, each["answers"])])
        for each in json.loads((folder / "messages.json").read_text())
    ]


def replay(folder, state):
    vehicle = load_vehicle(folder / "vehicle.toml")
    start = datetime(2026, 1, 1, tzinfo=UTC)
    [file] = list_drives([folder / "drive.csv"], vehicle, Workers(), start, {"road": "paving"})
    encoder = RecordingEncoder(vehicle)
    Replayer(state, encoder).queue(encoder(file))


def drive(vehicle, state, samples, *events):
    recorder = Recorder(vehicle, state, Timekeeper())
    recorder.handle(DriveStarted({"SG1": Channel("SG1", "MPa", 1.0)}), NOW)
    for start_s in range(0, len(samples), 10):
        start_us, end_us = start_s * US_PER_S, (start_s + 10) * US_PER_S
        trace = Trace(np.arange(start_us, end_us, US_PER_S), np.array(samples[start_s:][:10]))
        now = Instant(end_us, NOW.wall_us + end_us)
        recorder.handle(Block(start_us, end_us, {"SG1": trace}), now)
    for event in events:
        recorder.handle(event, now)


def deliver(vehicle, state, server):
    """One connection that empties the outbox. Gives its exchanges, and its receipts."""
    exchanges, receipts = [], []
    uplink = UplinkProtocol(vehicle, state, Timekeeper(), receipts.append, retry_cap_s=1)
    will = uplink.connect()
    for packets in (*[None] * 10, [will]):
        for packet in packets or uplink.poll(NOW):
            answers = [answer.payload for answer in server.handle([packet], NOW.wall_us)]
            uplink.receive(answers, NOW)
            exchanges.append((packet, answers))
    return exchanges, receipts


def write(folder):
    (folder / "state").mkdir(parents=True)
    samples = np.random.default_rng(0).integers(-60, 90, DRIVE_S)
    samples[10] = PEAK_MPA
    rows = "".join(f"{second},{sample}\n" for second, sample in enumerate(samples))
    (folder / "drive.csv").write_text(f"time [s],SG1\n{rows}")
    spot = {"unit": "MPa", "overload_limit": "150 MPa", "required_life": "5 years"}
    vehicle = load_vehicle(write_vehicle(folder, spot, uplink={"report_every": "30 s"}))

    server, samples = FakeServer(), samples_in(folder)
    with closing(LoggerState(StateFolder(folder / "state"), vehicle, Random(0))) as state:
        replay(folder, state)
        with patch.object(wire, "FRAGMENT_BYTES", 500):
            exchanges, _ = deliver(vehicle, state, server)
        drive(vehicle, state, samples, DriveEnded())
        exchanges += deliver(vehicle, state, server)[0]
        drive(vehicle, state, samples[:CUT_S])

    messages = [
        {
            "topic": topic,
            "payload": b64encode(payload).decode(),
            "answers": [b64encode(answer).decode() for answer in answers],
        }
        for (topic, payload), answers in exchanges
    ]
    (folder / "messages.json").write_text(json.dumps(messages, indent=1) + "\n")


if __name__ == "__main__":
    write(PINNED / __version__)
