"""The demo's vehicles: real agents, each in a process of its own."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from fleetlife_server.demo.story import FLEET, Actor
from fleetlife_server.demo.vehicle_file import vehicle_file


class Agent(NamedTuple):
    vehicle: str
    process: "subprocess.Popen[bytes]"
    log: Path

    def failure(self) -> str | None:
        """Why the agent has stopped, unless it runs or merely came to the end of its input."""
        if not self.process.poll():
            return None
        last_words = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
        return (
            f"the agent of {self.vehicle} ended with code {self.process.returncode}: {last_words}"
        )


@contextmanager
def running_agents(folder: Path, broker_url: str, now: datetime) -> Iterator[list[Agent]]:
    with ExitStack() as stack:
        yield [
            stack.enter_context(_running(actor, folder / actor.id, broker_url, now))
            for actor in FLEET
        ]


@contextmanager
def _running(actor: Actor, folder: Path, broker_url: str, now: datetime) -> Iterator[Agent]:
    folder.mkdir()
    config, log = folder / "vehicle.toml", folder / "agent.log"
    config.write_text(vehicle_file(actor, now), encoding="utf-8")

    # Logins that are meant for a real broker are none of a simulated vehicle's business.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("FLEETLIFE_")}
    command = [sys.executable, "-m", f"{__package__}.child", "agent", "--config", str(config)]
    command += ["--broker", broker_url, "--state-dir", str(folder / "state")]
    with (
        log.open("wb") as output,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the demo, which then stops its agents.
        ) as process,
    ):
        yield Agent(actor.id, process, log)
