"""`fleetlife count`: the rainflow cycles of one channel, in its own unit."""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import IO, Annotated

import msgspec
import numpy as np
import typer

from fleetlife.archive.channels import countable, with_time_or_without
from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S
from fleetlife.commands.app import JsonFlag, new_app
from fleetlife.commands.reading import DbcOption, FileArgument, SetOption, print_notes, read_options
from fleetlife.counting import ResidueRule
from fleetlife.counting.timed import CYCLE_FIELDS, CycleRows, TimedCounter
from fleetlife.errors import InputError
from fleetlife.presentation.cycle_tables import (
    CYCLES_CSV,
    MATRIX_CSV,
    as_mappings,
    print_cycles,
    write_cycles,
    write_matrix,
)
from fleetlife.progress import show_progress
from fleetlife.recordings import Recording, open_recording
from fleetlife.recordings.content import naming

app = new_app()

_BYTES_AT_ONCE = 65_536 * CYCLE_FIELDS.itemsize


class Residue(StrEnum):
    HALF = "half"
    REPEAT = "repeat"
    NONE = "none"


class _SpooledCycles:
    """Cycles that wait on disk, since nothing is written until the whole file has been read."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool

    def count(self, signal: Iterable[tuple[Floats, Floats | None]], rule: ResidueRule) -> int:
        """Hold the cycles of these values and times, and no others. Gives the valid samples."""
        self._spool.seek(0)
        self._spool.truncate()
        counter, samples = TimedCounter(), 0
        with show_progress("Counting", "samples") as advance:
            for values, times_s in signal:
                samples += int(np.count_nonzero(~np.isnan(values)))
                self._spool.write(counter.feed(countable(values), times_s).tobytes())
                advance(len(values))
        self._spool.write(counter.residue(rule).tobytes())
        return samples

    def __iter__(self) -> Iterator[CycleRows]:
        self._spool.seek(0)
        while data := self._spool.read(_BYTES_AT_ONCE):
            yield np.frombuffer(data, CYCLE_FIELDS)


@app.command()
def count(
    file: FileArgument,
    channel: Annotated[str, typer.Option(metavar="NAME|NUMBER", help="The channel to count.")],
    residue: Annotated[
        Residue, typer.Option(help="How the turning points that never close are counted.")
    ] = Residue.HALF,
    dbc: DbcOption = None,
    sets: SetOption = None,
    as_json: JsonFlag = False,
    times: Annotated[
        bool, typer.Option("--times", help="With --json, give each cycle's samples and times.")
    ] = False,
    cycles_csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write each cycle, with its times.")
    ] = None,
    matrix_csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the rainflow matrix.")
    ] = None,
) -> None:
    """Count the rainflow cycles of one channel of a recording."""
    if times and not as_json:
        raise InputError("--times needs --json; --cycles-csv FILE writes the times as a table")
    for path, kind in ((cycles_csv, CYCLES_CSV), (matrix_csv, MATRIX_CSV)):
        if path:
            kind.check(path)

    with tempfile.SpooledTemporaryFile(_BYTES_AT_ONCE) as spool:
        cycles = _SpooledCycles(spool)
        with open_recording(file, read_options(sets, dbc)) as recording, naming(file):
            is_timed = bool(times or cycles_csv or not as_json)
            samples, fault = _count(recording, channel, residue.value, cycles, is_timed)
            position = recording.position_of(channel)
            column = recording.columns[position]
            doubts = _doubts(recording, position, samples)
        if fault and (times or cycles_csv):
            doubts.append(f"its cycles have no times: {fault}")
        print_notes(file, [*recording.notes, *doubts])
        if cycles_csv:
            write_cycles(cycles_csv, cycles)
        if matrix_csv:
            write_matrix(matrix_csv, cycles)
        if as_json:
            _print_json(samples, residue, cycles, times)
        else:
            unit = f" [{column.unit}]" if column.unit else ""
            print(f"{column.name}{unit}: {samples:,} samples, residue counted as {residue}")
            print_cycles(cycles)


def _count(
    recording: Recording, channel: str, rule: ResidueRule, cycles: _SpooledCycles, is_timed: bool
) -> tuple[int, str | None]:
    """Count, with times if they are wanted and can be had. Gives the samples, and why not."""

    def timed() -> int:
        traces = (block.traces[channel] for block in recording.blocks([channel]))
        return cycles.count(((each.values, each.times_us / US_PER_S) for each in traces), rule)

    def untimed() -> int:
        return cycles.count(((values, None) for values in recording.values(channel)), rule)

    return with_time_or_without(recording, timed, untimed) if is_timed else (untimed(), None)


def _doubts(recording: Recording, position: int, samples: int) -> list[str]:
    """Notes on why the counted channel may not be the one that was meant."""
    if not samples:
        return ["that channel has no samples"]
    if samples == 1 and len(recording.columns) > 1:
        return ["it has one sample; a channel's samples go down a column, not along a line"]
    # Counting needs no time, so a fault in the time does not matter here.
    with suppress(InputError):
        if recording.is_time(position):
            return ["that channel looks like its time; columns are counted from 1"]
    return []


def _print_json(samples: int, residue: Residue, cycles: _SpooledCycles, times: bool) -> None:
    sys.stdout.write(f'{{"samples": {samples}, "residue": "{residue}", "cycles": [')
    for number, rows in enumerate(cycles):
        listed = as_mappings(rows if times else rows[["range", "mean", "count"]])
        sys.stdout.write("," * bool(number) + msgspec.json.encode(listed)[1:-1].decode())
    print("]}")
