"""One recording into its messages. This runs on any core or cluster, and touches no state."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property

from fleetlife.archive import DriveFile, open_drive
from fleetlife.archive.drives import read_options
from fleetlife.errors import InputError
from fleetlife.protocol.messages import Dating, Drive, Overload, Report
from fleetlife.recordings import ReadOptions, Recording
from fleetlife.recordings.can.dbc import read_dbc
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife.summary.codec import pack
from fleetlife_edge.pipeline.calibration import calibrations, digest
from fleetlife_edge.pipeline.messages import Heading, checked_labels, microseconds
from fleetlife_edge.pipeline.overloads import Capture
from fleetlife_edge.pipeline.windows import Result, Window, Windows

# A file's messages are held until it has been read to its end, so that none is half counted.
MAX_REPORT_BYTES = 500_000_000

_ADDED_AT_ONCE = 64

# These keys of [recordings] decide only a file's date, or whether it can be read at all. Any other
# may change its samples or their times, and is part of the calibration.
_HARMLESS_KEYS = {"timezone", "date_order", "encoding", "skip_bad_lines", "max_expansion"}


@dataclass(frozen=True, slots=True)
class Counted:
    """A recording's messages in order of time, and each spot's packed summary of all of it."""

    drive: Drive
    duration_us: int
    messages: list[Report | Overload]
    captures: list[Capture]
    totals: dict[str, bytes]
    notes: list[str]


@dataclass(frozen=True)
class Count:
    """How to count recordings. Calling it counts one."""

    vehicle: Vehicle
    labels: Mapping[str, str] = field(default_factory=dict)
    revision: int = 0
    cuts_us: Iterable[int] = ()
    on_block: Callable[[], None] | None = None

    @cached_property
    def calibrations(self) -> dict[str, str]:
        options, defaults = read_options(self.vehicle), asdict(ReadOptions())
        given = {
            key: value
            for key, value in asdict(options).items()
            if key not in _HARMLESS_KEYS and value != defaults[key]
        }
        if options.dbc:
            given["dbc"] = [digest(read_dbc(path).split()) for path in options.dbc]
        return calibrations(self.vehicle, given)

    def __call__(self, file: DriveFile) -> Counted:
        labels = checked_labels({**file.labels, **self.labels})
        heading = Heading(
            Drive(file.name, None, microseconds(file.started_at), labels, self.revision),
            Dating.STATED if file.dated else Dating.GUESSED,
            self.calibrations,
        )
        messages: list[Report | Overload] = []
        captures = []
        parts: dict[str, list[Summary]] = {spot: [] for spot in self.vehicle.spots}
        duration_us = size_bytes = 0

        with open_drive(file.path, self.vehicle) as recording:
            for result in self._results(recording):
                if not isinstance(result, Window):
                    captures.append(result)
                    messages.append(heading.overload(result))
                    continue
                messages.append(report := heading.report(result))
                duration_us = result.span_us[1]
                for spot, summary in result.summaries.items():
                    parts[spot].append(summary)
                    if len(parts[spot]) == _ADDED_AT_ONCE:
                        parts[spot] = [_added(parts[spot])]

                size_bytes += sum(len(part.summary) for part in report.parts.values())
                if size_bytes > MAX_REPORT_BYTES:
                    raise InputError(
                        f"{file.path}: its reports take over {MAX_REPORT_BYTES // 1_000_000} MB; "
                        "raise report_every"
                    )
            notes = list(recording.notes)

        totals = {spot: pack(_added(some), exact=True) for spot, some in parts.items() if some}
        return Counted(heading.drive, duration_us, messages, captures, totals, notes)

    def _results(self, recording: Recording) -> Iterator[Result]:
        names = self.vehicle.channels()
        windows = Windows(self.vehicle, recording.select(names), cuts_us=self.cuts_us)
        for block in recording.blocks(names):
            yield from windows.feed(block)
            if self.on_block:
                self.on_block()
        yield from windows.finish()


def _added(summaries: list[Summary]) -> Summary:
    return Summary.sum(summaries[0].model, summaries)
