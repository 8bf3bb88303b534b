"""The real agent on each kind of source, through a garbled frame and a disconnection."""

import os
import socket
import struct
import subprocess
import tty
from contextlib import ExitStack

import can
import numpy as np
import pytest
import serial

from fleetlife import load_vehicle
from fleetlife.errors import InputError
from fleetlife.recordings import ReadOptions
from fleetlife.signal.road import simulated_drive
from fleetlife_edge.sources.can_bus import LiveSignals
from fleetlife_edge.state.store import read_state
from support.gauges import write_vehicle
from support.live import dead_broker, running_agent
from support.processes import FLEETLIFE, wait_for

COUNTS = np.rint(simulated_drive(6, seed=2) * 1000).astype(int).tolist()
FIRST, SECOND, THIRD = COUNTS[:800], COUNTS[800:1600], COUNTS[1600:]
SPOT = {"stress_per_unit": "0.01 MPa"}
OFTEN = {"checkpoint_every": "0.1 s"}

DBC = """VERSION ""
BU_: NODE
BO_ 256 Strain: 2 NODE
 SG_ SG1 : 0|16@1- (1,0) [0|0] "" NODE
"""


def lines(counts):
    return "".join(f"{count},7\n" for count in counts).encode()


def frames(counts):
    return b"".join(b"\xaa\x55" + struct.pack("<hh", count, 7) for count in counts)


@pytest.fixture
def agent_on(tmp_path):
    def agent_on(**source):
        config = write_vehicle(tmp_path, SPOT, source={"rate": "400 Hz", **source}, uplink=OFTEN)
        return running_agent(config)

    return agent_on


@pytest.fixture
def assessed(run, tmp_path_factory):
    """The damage that `assess` finds in a file of the same samples."""
    folder = tmp_path_factory.mktemp("offline")
    (folder / "drive.csv").write_bytes(b"SG1,other\n" + lines(COUNTS))
    config = write_vehicle(folder, SPOT, source={"rate": "400 Hz"})
    result = run("assess", folder / "drive.csv", "--config", config, "--json").json
    return pytest.approx(result["spots"]["weld"]["damage"], rel=1e-9)


def test_standard_input(tmp_path, assessed):
    config = write_vehicle(tmp_path, SPOT, source={"rate": "400 Hz"}, uplink={"state_dir": "state"})
    text = b"SG1,other\n" + lines(FIRST) + b"1\xff\x02x\n" + lines(SECOND + THIRD)
    with dead_broker() as broker:
        command = [*FLEETLIFE, "agent", "--config", config, "--broker", broker, "--wait", "0"]
        subprocess.run(command, input=text, timeout=60)

    total = read_state(tmp_path / "state", load_vehicle(config)).totals["weld"]
    assert total.damage == assessed
    assert total.findings == {"lost-frames": 1, "missing-samples": 1}


def test_a_serial_port(agent_on, assessed, tmp_path, monkeypatch):
    device, opened = tmp_path / "ttyUSB0", []

    class Watched(serial.Serial):
        """Opening a port throws away what has come so far, so the sender waits for that."""

        def open(self):
            super().open()
            opened.append(self)

    def plug_in():
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        times = len(opened)
        device.symlink_to(os.ttyname(theirs))
        wait_for(lambda: len(opened) > times, "the port to be opened")
        os.close(theirs)
        return os.fdopen(ours, "wb")

    monkeypatch.setattr(serial, "Serial", Watched)
    with agent_on(kind="serial", device=str(device)) as logger:
        with plug_in() as port:
            port.write(b"SG1,other\r\n" + lines(FIRST) + b"31\x00\xfe\n" + lines(SECOND) + b"-2")
            port.flush()
            logger.wait_for_samples(1600)
            device.unlink()
        with plug_in() as port:
            port.write(b"9999,7\n" + lines(THIRD))  # The end of a line that began unheard.
            port.flush()
            logger.wait_for_samples(2400)

    assert logger.total.damage == assessed
    assert logger.total.findings["lost-frames"] > 2


def test_a_named_pipe(agent_on, assessed, tmp_path):
    os.mkfifo(pipe := tmp_path / "samples")
    with agent_on(kind="pipe", path="samples") as logger:
        pipe.write_bytes(b"SG1,other\n" + lines(FIRST) + b"1,2,3\n" + lines(SECOND))
        logger.wait_for_samples(1600)
        pipe.write_bytes(b"other,SG1\n" + "".join(f"7,{count}\n" for count in THIRD).encode())
        logger.wait_for_samples(2400)

    assert logger.total.damage == assessed
    assert "lost-frames" in logger.total.findings


def test_tcp(agent_on, assessed):
    binary = {"format": "int16", "columns": ["SG1", "other"], "sync": "AA55"}
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        with agent_on(kind="tcp", port=server.getsockname()[1], **binary) as logger:
            with server.accept()[0] as link:
                link.sendall(frames(FIRST) + b"\xaa\x55\x7f" + frames(SECOND))
            with server.accept()[0] as link:
                link.sendall(frames(THIRD))
            logger.wait_for_samples(2400)

    assert logger.total.damage == assessed
    assert logger.total.usage.blind_s > 0.2, "the time without a connection is charged"


def test_udp(agent_on, assessed, caplog):
    def send(counts):
        for at in range(0, len(counts), 50):
            numbers = counts[at : at + 50]
            sender.send(struct.pack(f"<{len(numbers)}h", *numbers))

    def is_bound():
        # An empty datagram holds no frame. A closed port shows as an error on the next send.
        try:
            sender.send(b"")
            sender.send(b"")
        except ConnectionRefusedError:
            return False
        return True

    with ExitStack() as stack:
        squatter = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        squatter.bind(("127.0.0.1", 0))
        sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        sender.connect(address := squatter.getsockname())
        source = {"kind": "udp", "port": address[1], "format": "int16", "columns": ["SG1"]}
        logger = stack.enter_context(agent_on(**source, silence="0.7 s"))
        wait_for(lambda: "the source is gone" in caplog.text, "the port to be found taken")
        squatter.close()
        wait_for(is_bound, "the port to be opened")

        send(FIRST)
        sender.send(b"\x01\x02\x03")
        send(SECOND)
        logger.wait_for_samples(1600)
        wait_for(lambda: logger.reports, "silence to end the drive")
        send(THIRD)
        logger.wait_for_samples(2400)

    assert logger.total.damage == assessed
    assert logger.total.findings["lost-frames"] == 2
    assert logger.total.usage.duration_s == pytest.approx(2402 / 400), "silence is parked time"


def test_a_can_bus(agent_on, assessed, tmp_path, monkeypatch):
    (tmp_path / "strain.dbc").write_text(DBC)
    listeners, open_bus = [], can.Bus

    def watched(*arguments, **options):
        listeners.append(open_bus(*arguments, **options))
        return listeners[-1]

    def send(payloads, first):
        for number, data in enumerate(payloads, first):
            frame = {"arbitration_id": 256, "is_extended_id": False, "data": data}
            node.send(can.Message(timestamp=1.7e9 + number / 400, **frame))

    def packed(counts):
        return [struct.pack("<h", count) for count in counts]

    monkeypatch.setattr(can, "Bus", watched)
    source = {"kind": "can", "interface": "virtual", "bus": str(tmp_path), "dbc": "strain.dbc"}
    node = open_bus(str(tmp_path), "virtual", preserve_timestamps=True)
    with node, agent_on(**source) as logger:
        wait_for(lambda: listeners, "the bus to be opened")
        send([*packed(FIRST), b"\x7f", *packed(SECOND)], first=0)
        logger.wait_for_samples(1600)
        listeners[0].shutdown()
        wait_for(lambda: len(listeners) > 1, "the bus to be opened again")
        send(packed(THIRD), first=2001)
        logger.wait_for_samples(2400)

    assert logger.total.damage == assessed
    assert logger.total.findings["lost-frames"] == 401
    assert logger.total.usage.blind_s == pytest.approx(401 / 400)


def test_a_watched_folder(agent_on, assessed, tmp_path, caplog):
    card = tmp_path / "card"
    card.mkdir()
    with agent_on(kind="folder", path="card", settle="0.2 s") as logger:
        (card / "1.csv").write_bytes(b"SG1,other\n" + lines(FIRST))
        (card / "2.csv").write_bytes(b"SG1,other\n" + lines(SECOND) + b"3\x00x,7\n" + lines(THIRD))
        wait_for(lambda: "2.csv" in caplog.text, "the garbled file to be named")
        logger.wait_for_samples(800)

        card.rename(tmp_path / "taken out")
        wait_for(lambda: "the source is gone" in caplog.text, "the folder to be missed")
        (tmp_path / "taken out" / "2.csv").write_bytes(b"SG1,other\n" + lines(SECOND + THIRD))
        (tmp_path / "taken out").rename(card)
        logger.wait_for_samples(2400)

    assert logger.total.damage == assessed


def test_a_name_of_two_signals_means_the_one_that_a_live_bus_carries(tmp_path):
    (tmp_path / "strain.dbc").write_text(DBC + DBC[DBC.index("BO_") :].replace("256", "300"))
    config = write_vehicle(tmp_path, SPOT, source={"kind": "can", "dbc": "strain.dbc"})
    signals = LiveSignals(load_vehicle(config).source, ["SG1"], ReadOptions())

    def heard(identifier):
        message = can.Message(arbitration_id=identifier, is_extended_id=False, data=b"\x07\0")
        return signals.samples([message]).values["SG1"].tolist()

    assert heard(300) == [7]
    with pytest.raises(InputError, match="fits 2 channels"):
        heard(256)
