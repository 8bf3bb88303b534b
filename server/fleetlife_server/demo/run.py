"""Runs the demo: a server in this process, an agent for each vehicle, and a table of lives."""

import asyncio
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from fleetlife.formatting import life_text, percent, required_text
from fleetlife.life.status import Verdict
from fleetlife_server.alerts.actions import change_rules
from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.store import ALL
from fleetlife_server.demo.vehicles import FLEET, NOTICE, DemoVehicle, vehicle_file
from fleetlife_server.fleet.ranking import VehicleFilter, rank_vehicles
from fleetlife_server.ledger import NotFoundError, Signature
from fleetlife_server.paging import PAGE_SIZE
from fleetlife_server.serve import running
from fleetlife_server.service import WebService
from fleetlife_server.settings import ServerSettings
from fleetlife_server.times import instant

_BEAT_S = 0.5
_PRINT_EVERY_S = 5.0
_SILENT_AFTER = "15 s"

_VERDICTS = {
    Verdict.SHORT: Text("short", style="bold red"),
    Verdict.RELIABLE: Text("probable"),
    Verdict.UNKNOWN: Text("none yet", style="dim"),
}
_ASSURED = Text("assured", style="green")


class AgentFailed(Exception):
    """A simulated vehicle's agent has stopped by itself."""


async def run_demo(port: int, seconds: float | None, stopped: Callable[[], bool]) -> None:
    """Run until `stopped` says so, or for some seconds. Nothing is left behind."""
    console = Console(highlight=False, markup=False)
    with tempfile.TemporaryDirectory(prefix="fleetlife-demo-") as name:
        folder = Path(name)
        # Made without the environment, which may name a real fleet's database or broker.
        settings = ServerSettings.model_construct(data_dir=folder, port=port, mqtt_port=0)
        async with running(settings) as server:
            server.app.state.notice = NOTICE
            console.print(NOTICE)
            console.print(f"\nDashboard  {server.url}/", style="bold")
            console.print(f"API        {server.url}/api/v1/vehicles")
            console.print("\nThe vehicles report in a few seconds. Ctrl-C stops the demo.")

            ends = time.monotonic() + (math.inf if seconds is None else seconds)
            now = instant(time.time())
            with ExitStack() as stack:
                checks = [
                    stack.enter_context(
                        _running_agent(each, folder / each.id, server.broker_url, now)
                    )
                    for each in FLEET
                ]
                await asyncio.to_thread(
                    _show_lives,
                    console,
                    server.service,
                    checks,
                    lambda: stopped() or time.monotonic() >= ends,
                )


def _hasten_silence(service: WebService, vehicle: str) -> bool:
    """Let a vehicle count as silent within the demo's minutes. False until the server knows it."""
    patch = {Rule.VEHICLE_SILENT.value: {"after": _SILENT_AFTER}}
    by = Signature("demo", "The demo runs for minutes, not for weeks.", service.clock())
    try:
        change_rules(service.ledger, vehicle, ALL, patch, by)
    except NotFoundError:
        return False
    return True


def _show_lives(
    console: Console,
    service: WebService,
    checks: Sequence[Callable[[], None]],
    over: Callable[[], bool],
) -> None:
    """Redraw the table in place on a terminal; anywhere else, print it now and then."""
    printed_at, silent = time.monotonic(), [each.id for each in FLEET if each.falls_silent]
    with Live(console=console, auto_refresh=False) as live:
        while not over():
            time.sleep(_BEAT_S)
            for check in checks:
                check()
            silent = [vehicle for vehicle in silent if not _hasten_silence(service, vehicle)]
            table = _table(service)
            if not table.rows:
                continue
            live.update(table, refresh=True)
            if not console.is_interactive and time.monotonic() - printed_at >= _PRINT_EVERY_S:
                console.print(table)
                printed_at = time.monotonic()


@contextmanager
def _running_agent(
    vehicle: DemoVehicle, folder: Path, broker_url: str, now: datetime
) -> Iterator[Callable[[], None]]:
    """Run a vehicle's agent. Gives a function that raises if the agent has failed."""
    folder.mkdir()
    config, log = folder / "vehicle.toml", folder / "agent.log"
    config.write_text(vehicle_file(vehicle, now), encoding="utf-8")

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

        def check() -> None:
            if code := process.poll():
                last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise AgentFailed(f"the agent of {vehicle.id} ended with code {code}: {last_line}")

        yield check


def _table(service: WebService) -> Table:
    """The worst spot of each vehicle that has reported."""
    table = Table("Simulated", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("Guaranteed", "Required", "Used"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Verdict", no_wrap=True)
    table.add_column("Alerts", style="yellow", no_wrap=True)

    ranking = rank_vehicles(service.ledger, VehicleFilter(), service.clock(), None, PAGE_SIZE)
    for vehicle in ranking.items:
        spot = vehicle.worst
        if spot and spot.unit:
            table.add_row(
                vehicle.id,
                life_text(spot.l_g, spot.unit),
                required_text(spot.l_req, spot.unit),
                percent(spot.life_used),
                _ASSURED if vehicle.assured else _VERDICTS[vehicle.verdict],
                "\n".join(vehicle.rules),
            )
    return table
