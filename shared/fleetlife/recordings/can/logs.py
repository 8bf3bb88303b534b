"""CAN logs: those of candump, and Vector's ASC and BLF."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import partial
from io import StringIO
from itertools import islice
from typing import Any

from fleetlife.errors import InputError, needs_extra
from fleetlife.recordings.can.signals import FRAMES_PER_PIECE, CanFrames, bus_sheet
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.sheet import BAD_LINES, CUT_LINE, Notes, Sheet
from fleetlife.recordings.text.decoding import decode, line_pieces
from fleetlife.recordings.text.stamps import read_moment

# As `candump -l` writes a frame, "123#11AA", or as `candump -ta` does, "123 [2] 11 AA".
_CANDUMP = re.compile(
    r" *\((?P<time>\d+\.\d+)\) +(?P<bus>\S+) +(?P<id>[0-9A-F]{3}|[0-9A-F]{8})"
    r"(?:#(?:#[0-9A-F])?| +\[\d+\] *)"
    r"(?:(?P<remote>R\d?|remote request)|(?P<data>(?:[0-9A-F]{2} ?)*))(?:_[0-9A-F])?"
    r" *(?:[RT]|ERRORFRAME|'.*')? *",
    re.IGNORECASE,
)
_ERROR_FRAME = 0x20000000
_ASC_DATE = re.compile(r"^date +\S+ +(\S+) +(\d+) +([\d:.]+(?: [ap]m)?) +(\d{4})", re.I | re.M)


def open_blf(content: Content, options: ReadOptions) -> list[Sheet]:
    return [bus_sheet(partial(_blf, content), options, _blf_start(content))]


def open_candump(content: Content, options: ReadOptions) -> list[Sheet]:
    return [bus_sheet(partial(_candump, content, options), options)]


def open_asc(content: Content, options: ReadOptions) -> list[Sheet]:
    head = decode(content.head)
    if re.search(r"^base .*timestamps +relative", head, re.MULTILINE):
        raise InputError("its times count from frame to frame; export it with absolute timestamps")
    date = _ASC_DATE.search(head)
    start = read_moment("{1} {0} {3} {2}".format(*date.groups()), None) if date else None
    return [bus_sheet(partial(_asc, content, options), options, start)]


def _candump(content: Content, options: ReadOptions, notes: Notes) -> Iterator[CanFrames]:
    lines = enumerate(_lines(content, options), start=1)
    while batch := list(islice(lines, FRAMES_PER_PIECE)):
        frames = []
        for number, line in batch:
            if frame := _CANDUMP.fullmatch(line.rstrip()):
                if not frame["remote"] and int(frame["id"], 16) < _ERROR_FRAME:
                    frames.append(frame)
            elif not line.endswith("\n"):
                notes[CUT_LINE] += 1
            elif line.strip() and not line.startswith(("#", "DROPCOUNT")):
                if not options.skip_bad_lines:
                    raise InputError(
                        f"line {number}: {line[:60].strip()!r} is not a CAN frame; correct the "
                        "line, or " + setting("skip_bad_lines", "true")
                    )
                notes[BAD_LINES] += 1
        yield CanFrames.of_fields(
            [float(frame["time"]) for frame in frames],
            [int(frame["id"], 16) for frame in frames],
            [len(frame["id"]) > 3 for frame in frames],
            [frame["bus"] for frame in frames],
            [bytes.fromhex(frame["data"]) for frame in frames],
        )


def _lines(content: Content, options: ReadOptions) -> Iterator[str]:
    for piece in line_pieces(content, options):
        yield from StringIO(decode(piece), newline=None)


class _AscText(StringIO):
    """An ASC log as python-can wants it, with the limits and decoding of all other text."""

    def __init__(self, lines: Iterator[str], notes: Notes) -> None:
        super().__init__()
        self._lines = lines
        self._notes = notes

    def __next__(self) -> str:  # type: ignore[override]
        line = next(self._lines)
        # Half a byte at the end would be read as a whole one.
        if not line.endswith("\n") and re.search(r"^ *\d(?!.* (\w\w|\w{3,})$)", line):
            self._notes[CUT_LINE] += 1
            raise StopIteration
        return line


def _asc(content: Content, options: ReadOptions, notes: Notes) -> Iterator[CanFrames]:
    with needs_extra("can", "Reading an ASC log"):
        from can import ASCReader
    with library_faults("ASC log"):
        yield from _in_pieces(ASCReader(_AscText(_lines(content, options), notes)))


def _blf(content: Content, notes: Notes) -> Iterator[CanFrames]:
    with library_faults("BLF log"), _blf_reader(content) as reader:
        if reader.file_size > content.plain_path.stat().st_size:
            raise EOFError("it is shorter than its header says")
        for frames in _in_pieces(reader):
            frames.times_s[:] -= reader.start_timestamp
            yield frames


def _blf_start(content: Content) -> datetime | None:
    """Read the start from the header: the logger's own clock, with no zone."""
    with library_faults("BLF log"), _blf_reader(content) as reader:
        start_s = reader.start_timestamp
    return datetime.fromtimestamp(start_s, UTC).replace(tzinfo=None) if start_s else None


def _blf_reader(content: Content) -> Any:
    with needs_extra("can", "Reading a BLF log"):
        from can import BLFReader
    return BLFReader(content.plain_path)


def _in_pieces(reader: Iterable[Any]) -> Iterator[CanFrames]:
    messages = iter(reader)
    while batch := list(islice(messages, FRAMES_PER_PIECE)):
        yield CanFrames.of(batch)
