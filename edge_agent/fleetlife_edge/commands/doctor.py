"""`fleetlife doctor`: check a logger, and say what to fix."""

from typing import Annotated

import typer

from fleetlife.commands.app import ConfigOption, JsonFlag, new_app, print_json
from fleetlife.vehicle_file import load_vehicle
from fleetlife_edge.commands.options import BrokerOption, StateDirOption
from fleetlife_edge.onboard.doctor import run_checks
from fleetlife_edge.sources.listening import MAX_LISTEN_S

EXIT_FAULT = 1

app = new_app()


@app.command()
def doctor(
    config: ConfigOption,
    broker: BrokerOption = None,
    state_dir: StateDirOption = None,
    seconds: Annotated[
        float,
        typer.Option("--seconds", min=0.1, max=MAX_LISTEN_S, help="How long to try the source."),
    ] = 5.0,
    json: JsonFlag = False,
) -> None:
    """Check settings, source, disk, broker and clock. Exits 1 on a fault; changes nothing."""
    vehicle = load_vehicle(config)
    folder = vehicle.uplink.state_folder(vehicle.id, state_dir)

    checks = []
    for check in run_checks(vehicle, folder, broker, seconds):
        checks.append(check)
        if not json:
            print(f"{check.outcome:<8} {check.subject}: {check.message}", flush=True)
    if json:
        print_json({"checks": [check._asdict() for check in checks]})
    if any(check.outcome == "fault" for check in checks):
        raise typer.Exit(EXIT_FAULT)
