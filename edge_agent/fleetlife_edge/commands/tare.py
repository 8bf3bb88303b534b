"""`fleetlife tare`: store what the gauges read at rest."""

from pathlib import Path
from typing import Annotated

import typer

from fleetlife.commands.app import ConfigOption, new_app
from fleetlife.errors import InputError
from fleetlife.vehicle_file import load_vehicle
from fleetlife_edge.onboard.zeros import measure_zeros, store_zeros
from fleetlife_edge.sources.listening import MAX_LISTEN_S, listen, listen_to_file

app = new_app()


@app.command()
def tare(
    config: ConfigOption,
    recording: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A recording that starts at rest, not the source."),
    ] = None,
    spots: Annotated[
        list[str] | None,
        typer.Option("--spot", metavar="NAME", help="Only this spot. May be repeated."),
    ] = None,
    seconds: Annotated[
        float, typer.Option("--seconds", min=0.1, max=MAX_LISTEN_S, help="How long to measure.")
    ] = 5.0,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show, and store nothing.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Store a doubtful zero too.")] = False,
) -> None:
    """Measure the gauges of a standing vehicle, and write their zeros into vehicle.toml."""
    vehicle = load_vehicle(config).only(spots)
    if recording is None:
        typer.echo(f"Measuring for {seconds:g} s. Keep the vehicle still.", err=True)
    heard = listen_to_file(vehicle, recording, seconds) if recording else listen(vehicle, seconds)

    zeros = [
        zero
        for name, spot in vehicle.spots.items()
        for zero in measure_zeros(name, spot, heard.channels, heard.readings)
    ]
    for zero in zeros:
        print(f"{zero.spot}: {zero.keys[-1]} of {zero.channel} {zero.old:.10g} -> {zero.new:.10g}")
    if not force and (doubtful := next((zero for zero in zeros if zero.doubt), None)):
        raise InputError(
            f"channel {doubtful.channel!r} {doubtful.doubt}. Nothing was stored; "
            "try again, or add --force if the reading is right"
        )
    if not dry_run:
        store_zeros(config, zeros)
        print(f"Stored in {config}. The agent uses them from its next start.")
