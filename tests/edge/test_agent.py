"""The agent as a process of its own, which is stopped and killed while it is out of coverage."""

import signal
import subprocess

import numpy as np
import pytest

from fleetlife import load_vehicle
from fleetlife_edge.state.store import open_state
from support import plain
from support.gauges import write_vehicle
from support.live import Logger, dead_broker
from support.processes import FLEETLIFE, wait_for

SAMPLES = np.random.default_rng(0).integers(-40, 60, 2500).tolist()


@pytest.mark.parametrize(
    ("ending", "checkpoint_every", "code"),
    [(signal.SIGTERM, "1 h", 0), (signal.SIGKILL, "1 s", -signal.SIGKILL)],
)
def test_the_open_window_outlives_the_process(tmp_path, ending, checkpoint_every, code):
    uplink = {"report_every": "20 s", "checkpoint_every": checkpoint_every, "state_dir": "state"}
    config = write_vehicle(tmp_path, source={"kind": "stdin", "rate": "100 Hz"}, uplink=uplink)
    vehicle, folder = load_vehicle(config), tmp_path / "state"
    with open_state(folder, vehicle):
        logger = Logger(vehicle, folder)

    with dead_broker() as broker:
        command = [*FLEETLIFE, "agent", "--config", config, "--broker", broker]
        with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as agent:
            try:
                print("SG1", *SAMPLES, sep="\n", file=agent.stdin, flush=True)
                # SIGTERM must save the last 500 samples by itself. SIGKILL waits for a checkpoint.
                saved = 2000 if ending is signal.SIGTERM else len(SAMPLES)
                wait_for(lambda: logger.total.place.statistics.samples >= saved, timeout_s=120)
                agent.send_signal(ending)
                assert agent.wait(60) == code
            finally:
                agent.kill()

    with open_state(folder, vehicle) as state:
        reports = map(state.outbox.get, state.outbox.waiting(10))
        first, last = (state.summaries_in(report)["weld"] for report in reports)
    assert (first + last).damage[49] == pytest.approx(
        plain.morrow_damage(plain.count(SAMPLES), 0.5), rel=1e-6, abs=0
    )
