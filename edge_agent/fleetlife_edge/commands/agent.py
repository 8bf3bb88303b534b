"""`fleetlife agent`: count a live source, and report to the server."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from fleetlife.commands.app import new_app
from fleetlife_edge.commands.options import (
    EXIT_UNDELIVERED,
    BrokerOption,
    ConfigOption,
    StateDirOption,
    WaitOption,
    logging_to_stderr,
)

app = new_app()


@app.command()
def agent(
    config: ConfigOption,
    broker: BrokerOption = None,
    state_dir: StateDirOption = None,
    wait: WaitOption = 120,
) -> None:
    """Count the source named in vehicle.toml, and report to the server.

    Runs until it is stopped. At the end of its input it delivers what it has, and exits.
    """
    with _stopped_by_signals() as stop, logging_to_stderr():
        from fleetlife.settings.load import load_vehicle
        from fleetlife_edge.agent import Agent
        from fleetlife_edge.state.store import open_state
        from fleetlife_edge.uplink.login import endpoint_of

        vehicle = load_vehicle(config)
        endpoint = endpoint_of(vehicle, broker)
        folder = vehicle.uplink.state_folder(vehicle.id, state_dir)
        with open_state(folder, vehicle) as state:
            problem = Agent(vehicle, state, endpoint).run(stop, wait)

    if problem:
        print(f"fleetlife: {problem}", file=sys.stderr)
        raise typer.Exit(EXIT_UNDELIVERED)


@contextmanager
def _stopped_by_signals() -> Iterator[threading.Event]:
    """An event that SIGTERM and Ctrl-C set, so that the open window is finished and saved."""
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        # The interrupted code may hold the event's lock.
        threading.Thread(target=stop.set).start()

    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGTERM, signal.SIGINT) if on_main_thread else ()
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
