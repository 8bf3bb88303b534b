"""`fleetlife agent`: count a live source, and report to the server."""

import sys

import typer

from fleetlife.commands.app import ConfigOption, new_app, stopped_by
from fleetlife_edge.commands.options import (
    EXIT_UNDELIVERED,
    BrokerOption,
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
    with stopped_by("SIGINT", "SIGTERM") as stop, logging_to_stderr():
        from fleetlife.vehicle_file import load_vehicle
        from fleetlife_edge.agent import Agent
        from fleetlife_edge.state.store import open_state
        from fleetlife_edge.uplink.uploader import endpoint_of

        vehicle = load_vehicle(config)
        endpoint = endpoint_of(vehicle, broker)
        folder = vehicle.uplink.state_folder(vehicle.id, state_dir)
        with open_state(folder, vehicle) as state:
            problem = Agent(vehicle, state, endpoint).run(stop, wait)

    if problem:
        print(f"fleetlife: {problem}", file=sys.stderr)
        raise typer.Exit(EXIT_UNDELIVERED)
