"""`fleetlife replay`: report recorded drives to the server."""

import math
import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from fleetlife.commands import EXIT_BAD_INPUT
from fleetlife.commands.app import ConfigOption, new_app
from fleetlife.commands.reading import (
    DbcOption,
    FilesArgument,
    JobsOption,
    LabelOption,
    SchedulerOption,
    SetOption,
    StartOption,
    parse_labels,
    parse_start,
    with_recording_keys,
)
from fleetlife.errors import InputError
from fleetlife_edge.commands.options import (
    EXIT_UNDELIVERED,
    BrokerOption,
    StateDirOption,
    WaitOption,
    logging_to_stderr,
)

if TYPE_CHECKING:
    from fleetlife_edge.replay.tally import Tally

app = new_app()

SpeedOption = Annotated[
    float | None,
    typer.Option("--speed", metavar="N", help="Report at N times real time. [default: at once]"),
]
ReplaceFlag = Annotated[
    bool,
    typer.Option("--replace", help="Supersede what the server has of these drives."),
]


@app.command()
def replay(
    files: FilesArgument,
    config: ConfigOption,
    broker: BrokerOption = None,
    state_dir: StateDirOption = None,
    speed: SpeedOption = None,
    label: LabelOption = None,
    start: StartOption = None,
    replace: ReplaceFlag = False,
    dbc: DbcOption = None,
    sets: SetOption = None,
    scheduler: SchedulerOption = None,
    jobs: JobsOption = None,
    wait: WaitOption = 60,
) -> None:
    """Count recorded drives, and report them to the server.

    A drive that the server has already adds nothing. Exits 0 only when the server has
    acknowledged everything. Run it again to resume.
    """
    from fleetlife.archive import find_recordings, list_drives
    from fleetlife.vehicle_file import load_vehicle
    from fleetlife_edge.replay.counting import Count
    from fleetlife_edge.replay.run import Replay
    from fleetlife_edge.state.store import open_state
    from fleetlife_edge.uplink.login import endpoint_of

    if speed is not None and not 0 < speed < math.inf:
        raise InputError("--speed must be above zero: 1 is real time")
    vehicle = with_recording_keys(load_vehicle(config), sets, dbc)
    endpoint = endpoint_of(vehicle, broker)
    # The time is a revision above any earlier one, without having to ask the server.
    count = Count(vehicle, parse_labels(label), time.time_ns() // 1_000_000 if replace else 0)
    paths = find_recordings(files)

    folder = vehicle.uplink.state_folder(vehicle.id, state_dir)
    with logging_to_stderr(), open_state(folder, vehicle) as state:
        drives, unreadable = list_drives(paths, vehicle, parse_start(start), scheduler, jobs)
        run = Replay(state, endpoint, count)
        run.tally.skipped += unreadable
        with run.delivery.running():
            run.count(drives, speed=speed, scheduler=scheduler, jobs=jobs)
            if run.tally.drives or run.tally.resumed:
                run.deliver(wait)
    if (label or start) and run.tally.had_some and not replace:
        print(
            "note: a drive keeps the date and labels that it was first replayed with; "
            "--replace changes them",
            file=sys.stderr,
        )
    _conclude(run.tally, vehicle.id)


def _conclude(tally: "Tally", vehicle: str) -> None:
    for problem in [*(f"skipped {each.reason}" for each in tally.skipped), *tally.problems]:
        print(f"fleetlife: {problem}", file=sys.stderr)
    if tally.drives or tally.resumed:
        print(f"{vehicle}: {tally.describe()}")
    if tally.skipped or tally.problems:
        raise typer.Exit(EXIT_BAD_INPUT if tally.skipped else EXIT_UNDELIVERED)
