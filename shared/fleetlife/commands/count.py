"""`fleetlife count`: the rainflow cycles of one channel, in its own unit."""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from enum import StrEnum
from typing import IO, Annotated

import msgspec
import numpy as np
import typer

from fleetlife.arrays import Floats
from fleetlife.commands.app import JsonFlag, new_app
from fleetlife.commands.reading import DbcOption, FileArgument, SetOption, print_notes, read_options
from fleetlife.counting import Cycles, RainflowCounter, ResidueRule, residue_cycles
from fleetlife.errors import InputError
from fleetlife.progress import show_progress
from fleetlife.recordings import Recording, open_recording
from fleetlife.recordings.content import naming
from fleetlife.recordings.options import setting

app = new_app()

# The range between two such readings is still a finite number.
_LARGEST_READING = 1e307
_CLASSES = 10
_CYCLES_AT_ONCE = 65_536
_BYTES_OF_A_CYCLE = 3 * 8


class Residue(StrEnum):
    HALF = "half"
    REPEAT = "repeat"
    NONE = "none"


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
) -> None:
    """Count the rainflow cycles of one channel of a recording."""
    # Nothing is printed until the whole file has been read, so the cycles wait on disk.
    with tempfile.SpooledTemporaryFile(_CYCLES_AT_ONCE * _BYTES_OF_A_CYCLE) as spool:
        with open_recording(file, read_options(sets, dbc)) as recording, naming(file):
            samples = _count(recording.values(channel), residue.value, spool)
            position = recording.position_of(channel)
            column = recording.columns[position]
            doubts = _doubts(recording, position, samples)
        print_notes(file, [*recording.notes, *doubts])
        if as_json:
            _print_json(samples, residue, spool)
        else:
            unit = f" [{column.unit}]" if column.unit else ""
            print(f"{column.name}{unit}: {samples:,} samples, residue counted as {residue}")
            _print_classes(spool)


def _count(signal: Iterable[Floats], rule: ResidueRule, spool: IO[bytes]) -> int:
    def keep(cycles: Cycles) -> None:
        spool.write(np.column_stack([2 * cycles.amplitude, cycles.mean, cycles.count]).tobytes())

    counter = RainflowCounter()
    samples = 0
    with show_progress("Counting", "samples") as advance:
        for values in signal:
            if len(huge := np.unique(values[np.abs(values) > _LARGEST_READING])):
                raise InputError(
                    f"it has the reading {huge[0]}, too large to count; if that means none, "
                    + setting("missing", str(huge[:4].tolist()))
                )
            samples += int(np.count_nonzero(~np.isnan(values)))
            keep(counter.feed(values))
            advance(len(values))
    keep(residue_cycles(counter.residue, rule))
    return samples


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


def _spooled(spool: IO[bytes]) -> Iterator[Floats]:
    """The cycles in the spool, as rows of range, mean and count."""
    spool.seek(0)
    while data := spool.read(_CYCLES_AT_ONCE * _BYTES_OF_A_CYCLE):
        yield np.frombuffer(data).reshape(-1, 3)


def _print_json(samples: int, residue: Residue, spool: IO[bytes]) -> None:
    sys.stdout.write(f'{{"samples": {samples}, "residue": "{residue}", "cycles": [')
    for number, rows in enumerate(_spooled(spool)):
        cycles = [{"range": row[0], "mean": row[1], "count": row[2]} for row in rows.tolist()]
        sys.stdout.write("," * bool(number) + msgspec.json.encode(cycles)[1:-1].decode())
    print("]}")


def _print_classes(spool: IO[bytes]) -> None:
    largest = max((float(rows[:, 0].max()) for rows in _spooled(spool)), default=0.0)
    if not largest:
        print("No cycles.")
        return
    edges = np.linspace(0, largest, _CLASSES + 1)
    counts = np.zeros(_CLASSES)
    for rows in _spooled(spool):
        counts += np.histogram(rows[:, 0], edges, weights=rows[:, 2])[0]
    print(f"{counts.sum():,.1f} cycles, largest range {largest:.6g}\n")
    print(f"{'range from':>12} {'to':>12} {'cycles':>14} {'this or larger':>16}")
    for index in reversed(range(_CLASSES)):
        print(
            f"{edges[index]:>12.4g} {edges[index + 1]:>12.4g} "
            f"{counts[index]:>14,.1f} {counts[index:].sum():>16,.1f}"
        )
