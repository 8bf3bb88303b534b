"""The demo from start to end: a server in this process, its agents, and their lives on screen."""

import asyncio
import math
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.table import Table

from fleetlife_server.alerts.actions import change_rules
from fleetlife_server.alerts.rulebook import ALL
from fleetlife_server.alerts.settings import Rule
from fleetlife_server.demo.agents import Agent, running_agents
from fleetlife_server.demo.story import FLEET, NOTICE
from fleetlife_server.demo.table import lives_table
from fleetlife_server.fleet.ranking import VehicleFilter, rank_vehicles
from fleetlife_server.ledger import Signature
from fleetlife_server.paging import PAGE_SIZE
from fleetlife_server.serve import running
from fleetlife_server.service import Service
from fleetlife_server.settings import ServerSettings
from fleetlife_server.times import instant

_BEAT_S = 0.5
_PRINT_EVERY_S = 5.0
_SILENT_AFTER = "15 s"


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
            await asyncio.to_thread(_fit_the_rules, server.service)
            console.print(NOTICE)
            console.print(f"\nDashboard  {server.url}/", style="bold")
            console.print(f"API        {server.url}/api/v1/vehicles")
            console.print("\nThe vehicles report in a few seconds. Ctrl-C stops the demo.")

            ends = time.monotonic() + (math.inf if seconds is None else seconds)
            with running_agents(folder, server.broker_url, instant(time.time())) as agents:
                await asyncio.to_thread(
                    _watch,
                    console,
                    server.service,
                    agents,
                    lambda: stopped() or time.monotonic() >= ends,
                )


def _fit_the_rules(service: Service) -> None:
    """Two of the usual limits do not suit a fleet that lives for minutes."""
    by = Signature("demo", "", service.clock())
    # Ten minutes of this road can do fifty times its mean damage, as a real day's driving does not.
    change_rules(service.ledger, ALL, ALL, {Rule.DAMAGE_SURGE.value: {"enabled": False}}, by)
    for actor in FLEET:
        if actor.falls_silent:
            patch = {Rule.VEHICLE_SILENT.value: {"after": _SILENT_AFTER}}
            change_rules(service.ledger, actor.id, ALL, patch, by)


def _watch(
    console: Console, service: Service, agents: Sequence[Agent], over: Callable[[], bool]
) -> None:
    """Redraw the table in place on a terminal; anywhere else, print it now and then."""
    printed_at = time.monotonic()
    with Live(console=console, auto_refresh=False) as live:
        while not over():
            time.sleep(_BEAT_S)
            for agent in agents:
                if failure := agent.failure():
                    raise AgentFailed(failure)
            table = _table(service)
            if not table.rows:
                continue
            live.update(table, refresh=True)
            if not console.is_interactive and time.monotonic() - printed_at >= _PRINT_EVERY_S:
                console.print(table)
                printed_at = time.monotonic()


def _table(service: Service) -> Table:
    vehicles = rank_vehicles(service.ledger, VehicleFilter(), service.clock(), None, PAGE_SIZE)
    return lives_table(vehicles.items)
