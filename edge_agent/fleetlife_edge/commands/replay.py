"""`fleetlife replay`: report recorded drives to the server."""

import math
import sys
import time
from typing import Annotated

import typer

from fleetlife.archive.files import parse_labels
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
    from fleetlife.archive import Workers, find_recordings, list_drives
    from fleetlife.vehicle_file import load_vehicle
    from fleetlife_edge.replay.replayer import RecordingEncoder
    from fleetlife_edge.replay.run import Replay
    from fleetlife_edge.state.store import open_state
    from fleetlife_edge.uplink.uploader import endpoint_of

    if speed is not None and not 0 < speed < math.inf:
        raise InputError("--speed must be above zero: 1 is real time")
    vehicle = with_recording_keys(load_vehicle(config), sets, dbc)
    endpoint = endpoint_of(vehicle, broker)
    # The time is a revision above any earlier one, without having to ask the server.
    encoder = RecordingEncoder(vehicle, time.time_ns() // 1_000_000 if replace else 0)
    labels, paths, workers = parse_labels(label), find_recordings(files), Workers(scheduler, jobs)

    folder = vehicle.uplink.state_folder(vehicle.id, state_dir)
    with logging_to_stderr(), open_state(folder, vehicle) as state:
        drives = list_drives(paths, vehicle, workers, parse_start(start), labels)
        run = Replay(state, endpoint, encoder, workers)
        with run.uploader:
            run.count(drives, speed)
            if run.statistics.drives or run.statistics.resumed:
                run.deliver(wait)

    done = run.statistics
    if (label or start) and done.had_some and not replace:
        print(
            "note: a drive keeps the date and labels that it was first replayed with; "
            "--replace changes them",
            file=sys.stderr,
        )
    for problem in [*(f"skipped {each.reason}" for each in done.skipped), *done.problems]:
        print(f"fleetlife: {problem}", file=sys.stderr)
    if done.drives or done.resumed:
        print(f"{vehicle.id}: {done.describe()}")
    if done.skipped or done.problems:
        raise typer.Exit(EXIT_BAD_INPUT if done.skipped else EXIT_UNDELIVERED)
