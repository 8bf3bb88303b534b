"""CAN logs: Vector's ASC and BLF through python-can, and those of candump and PEAK's TRC.

The last two are parsed here, since python-can would pass over their damaged lines in silence.
"""

import re
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from io import StringIO
from itertools import islice
from typing import Any, TypeAlias

from fleetlife.errors import InputError, needs_extra
from fleetlife.recordings.can.signals import FRAMES_PER_PIECE, CanFrames, bus_sheet
from fleetlife.recordings.content import Content, library_faults, library_warnings
from fleetlife.recordings.options import ReadOptions, damaged_lines_cure
from fleetlife.recordings.sheet import BAD_LINES, CUT_LINE, Notes, Sheet
from fleetlife.recordings.text.decoding import decode, line_pieces
from fleetlife.recordings.text.stamps import read_moment, spreadsheet_date

# As `candump -l` writes a frame, "123#11AA", or as `candump -ta` does, "123 [2] 11 AA".
_CANDUMP = re.compile(
    r" *\((?P<time>\d+\.\d+)\) +(?P<bus>\S+) +(?P<id>[0-9A-F]{3}|[0-9A-F]{8})"
    r"(?:#(?:#[0-9A-F])?| +\[\d+\] *)"
    r"(?:(?P<remote>R\d?|remote request)|(?P<data>(?:[0-9A-F]{2} ?)*))(?:_[0-9A-F])?"
    r" *(?:[RT]|ERRORFRAME|'.*')? *",
    re.IGNORECASE,
)
_ERROR_FRAME = 0x20000000
_ASC_DATA = re.compile(r"^(?! *//).*\s[RT]x\s+d\s")
_ASC_FRAME = re.compile(r"(?i)\s*\d+\.\d+\s+(\d+\s+[0-9A-F]+x?\s+[RT]x\s+d\s|CANFD|(\d+\s+)?J1939)")
_TRC_COLUMNS = {
    "1.0": "NOILD",
    "1.1": "NOTILD",
    "1.2": "NOBTILD",
    "1.3": "NOBTIRLD",
    "2.0": "NOTIdlD",
}
_TRC_FD_TYPES = ("FD", "FB", "FE", "BI")
_TRC_OTHER_TYPES = ("Warng", "Error", "RR", "ST", "EC", "ER", "EV")
_FD_LENGTHS = {9: 12, 10: 16, 11: 20, 12: 24, 13: 32, 14: 48, 15: 64}
_BLF_START = struct.Struct("<40x8H")

# A frame's time, identifier, whether that is extended, its bus and its data.
_Frame: TypeAlias = tuple[float, int, bool, str, bytes]
_ASC_DATE = re.compile(r"^date +\S+ +(\S+) +(\d+) +([\d:.]+(?: [ap]m)?) +(\d{4})", re.I | re.M)


def open_blf(content: Content, options: ReadOptions) -> list[Sheet]:
    return [bus_sheet(partial(_blf, content), options, _blf_start(content))]


def open_candump(content: Content, options: ReadOptions) -> list[Sheet]:
    return [bus_sheet(partial(_by_line, content, options, _candump_frame), options)]


def open_asc(content: Content, options: ReadOptions) -> list[Sheet]:
    head = decode(content.head)
    if re.search(r"^base .*timestamps +relative", head, re.MULTILINE):
        raise InputError("its times count from frame to frame; export it with absolute timestamps")
    date = _ASC_DATE.search(head)
    start = read_moment("{1} {0} {3} {2}".format(*date.groups()), None) if date else None
    return [bus_sheet(partial(_asc, content, options), options, start)]


def open_trc(content: Content, options: ReadOptions) -> list[Sheet]:
    keys = dict(re.findall(r"(?m)^\W*;\$(\w+)=(\S*)", decode(content.head)))
    version = keys.get("FILEVERSION", "1.0")
    columns = keys.get("COLUMNS", "").replace(",", "") or _TRC_COLUMNS.get(version, "")
    if not (set("OI") <= set(columns) and columns.endswith("D") and set("Ll") & set(columns)):
        raise InputError(
            f"the columns of this PEAK trace, of version {version[:9]}, are not known; "
            "convert it to version 2.1 or ASC with PEAK-Converter"
        )
    start = None
    with suppress(KeyError, ValueError):
        start = spreadsheet_date(float(keys["STARTTIME"].replace(",", ".")))
    if not start and (
        date := re.search(r"(?m)^; *Start time: *(\S+ [\d:]+)", decode(content.head))
    ):
        with suppress(InputError):
            start = read_moment(date[1], options.date_order)
    frames = partial(_by_line, content, options, partial(_trc_frame, columns))
    return [bus_sheet(frames, options, start)]


def _by_line(
    content: Content, options: ReadOptions, parse: Callable[[str], _Frame | None], notes: Notes
) -> Iterator[CanFrames]:
    """Read a log with `parse`, which gives None for a harmless line and raises for a bad one."""
    lines = enumerate(_lines(content, options), start=1)
    while batch := list(islice(lines, FRAMES_PER_PIECE)):
        frames, damaged = [], []
        for number, line in batch:
            try:
                frames.append(parse(line.strip()) if line.strip() else None)
            except (KeyError, ValueError):
                if line.endswith("\n"):
                    damaged.append(f"line {number}: {line[:60].strip()!r} is not a CAN frame")
                else:
                    notes[CUT_LINE] += 1
        if damaged and not options.skip_bad_lines:
            raise InputError(f"{damaged[0]}; {damaged_lines_cure(len(damaged), len(batch))}")
        notes[BAD_LINES] += len(damaged)
        if found := list(filter(None, frames)):
            yield CanFrames.of_fields(*zip(*found, strict=True))


def _candump_frame(line: str) -> _Frame | None:
    if line.startswith(("#", "DROPCOUNT")):
        return None
    if (frame := _CANDUMP.fullmatch(line)) is None:
        raise ValueError(line)
    if frame["remote"] or (identifier := int(frame["id"], 16)) >= _ERROR_FRAME:
        return None
    data = bytes.fromhex(frame["data"])
    return float(frame["time"]), identifier, len(frame["id"]) > 3, frame["bus"], data


def _trc_frame(columns: str, line: str) -> _Frame | None:
    """Parse a line whose cells are these of PEAK's letters: O offset, T type, I identifier, ..."""
    if line.startswith(";"):
        return None
    cells = dict(zip(columns, line.split(maxsplit=len(columns) - 1), strict=False))
    kind, data = cells["T"] if "T" in columns else "DT", cells.get("D", "")
    if kind in _TRC_OTHER_TYPES or data.startswith("RTR") or cells["I"] == "FFFFFFFF":
        return None
    length = int(cells["l"] if "l" in columns else cells["L"])
    if "l" not in columns and length > 8:
        length = _FD_LENGTHS[length] if kind in _TRC_FD_TYPES else 8
    payload, identifier = bytes.fromhex(data), int(cells["I"], 16)
    is_known = kind in ("Rx", "Tx", "DT", *_TRC_FD_TYPES) and 0 <= identifier < _ERROR_FRAME
    if not is_known or len(payload) != length:
        raise ValueError(line)
    time_s = float(cells["O"].replace(",", ".")) / 1000
    return time_s, identifier, len(cells["I"]) > 4, cells.get("B", "1"), payload


def _lines(content: Content, options: ReadOptions) -> Iterator[str]:
    for piece in line_pieces(content, options):
        yield from StringIO(decode(piece), newline=None)


class _AscText(StringIO):
    """An ASC log as python-can wants it, less the damaged lines that it would take or pass over."""

    def __init__(self, content: Content, options: ReadOptions, notes: Notes) -> None:
        super().__init__()
        self._lines = self._checked(_lines(content, options), options, notes)

    def __next__(self) -> str:  # type: ignore[override]
        return next(self._lines)

    @staticmethod
    def _checked(lines: Iterator[str], options: ReadOptions, notes: Notes) -> Iterator[str]:
        for number, line in enumerate(lines, start=1):
            # Half a byte at the end would be read as a whole one.
            if not line.endswith("\n") and re.search(r"^ *\d(?!.* (\w\w|\w{3,})$)", line):
                notes[CUT_LINE] += 1
            elif not _ASC_DATA.search(line) or _ASC_FRAME.match(line):
                yield line
                if line.startswith("base "):  # It drops the line after its header, whatever it is.
                    yield "\n"
            elif options.skip_bad_lines:
                notes[BAD_LINES] += 1
            else:
                cure = "export it with identifiers as numbers, or correct the line"
                raise InputError(f"line {number}: {line[:60].strip()!r} is not a CAN frame; {cure}")


def _asc(content: Content, options: ReadOptions, notes: Notes) -> Iterator[CanFrames]:
    with needs_extra("can", "Reading an ASC log"):
        from can import ASCReader
    with library_faults("ASC log"):
        yield from _in_pieces(ASCReader(_AscText(content, options, notes)))


def _blf(content: Content, notes: Notes) -> Iterator[CanFrames]:
    with library_faults("BLF log"), _blf_reader(content) as reader:
        if reader.file_size > content.plain_path.stat().st_size:
            raise EOFError("it is shorter than its header says")
        for frames in _in_pieces(reader):
            frames.times_s[:] -= reader.start_timestamp
            yield frames


def _blf_start(content: Content) -> datetime | None:
    """Read the logger's own clock, with no zone. Older python-can would use this machine's."""
    with suppress(struct.error, ValueError):
        year, month, _, day, *clock, milliseconds = _BLF_START.unpack_from(content.head)
        hour, minute, second = clock
        start = datetime(year, month, day, hour, minute, second, 1000 * milliseconds, UTC)
        return start.replace(tzinfo=None) if year > 1970 else None
    return None


def _blf_reader(content: Content) -> Any:
    with needs_extra("can", "Reading a BLF log"):
        from can import BLFReader
    return BLFReader(content.plain_path)


def _in_pieces(reader: Iterable[Any]) -> Iterator[CanFrames]:
    messages = iter(reader)
    while True:
        with library_warnings("can.io") as warnings:
            batch = list(islice(messages, FRAMES_PER_PIECE))
        if warnings:  # It goes on without the frames that it warns of.
            raise ValueError(warnings[0])
        if not batch:
            return
        yield CanFrames.of(batch)
