"""Counts one recording into its messages. This runs on any core or cluster, without the state."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property

from fleetlife.archive import DriveFile, summarise
from fleetlife.archive.files import read_options
from fleetlife.blocks import Block, Channel
from fleetlife.errors import InputError
from fleetlife.protocol.messages import Dating, Drive, Overload, Report
from fleetlife.recordings import ReadOptions
from fleetlife.recordings.can.signals import read_dbc
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary.codec import pack
from fleetlife.windowing import WindowSummaries
from fleetlife_edge.pipeline.messages import (
    MessageBuilder,
    calibrations,
    checked_labels,
    digest,
    microseconds,
)
from fleetlife_edge.pipeline.overloads import Capture, OverloadWatch

# A file's messages are held until it has been read to its end, so that none is half counted.
MAX_REPORT_BYTES = 500_000_000

# These keys of [recordings] decide only a file's date, or whether it can be read at all. Any other
# may change its samples or their times, and is part of the calibration.
_HARMLESS_KEYS = {"timezone", "date_order", "encoding", "skip_bad_lines", "max_expansion"}


@dataclass(frozen=True, slots=True)
class EncodedRecording:
    """A recording's messages in order of time, and each spot's packed summary of all of it."""

    drive: Drive
    duration_s: float
    messages: list[Report | Overload]
    captures: list[Capture]
    totals: dict[str, bytes]
    notes: list[str]


@dataclass(frozen=True)
class RecordingEncoder:
    """Called with a file, counts it into messages. `on_block` is a sign of life meanwhile."""

    vehicle: Vehicle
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

    def __call__(self, file: DriveFile) -> EncodedRecording:
        started_us, labels = microseconds(file.started_at), checked_labels(file.labels)
        drive = Drive(file.name, None, started_us, labels, self.revision)
        dating = Dating.STATED if file.dated else Dating.GUESSED
        builder = MessageBuilder(drive, dating, self.calibrations)
        messages: list[Report | Overload] = []
        captures: list[Capture] = []
        overloads: OverloadWatch
        size_bytes = 0

        def on_channels(channels: Mapping[str, Channel]) -> None:
            nonlocal overloads
            overloads = OverloadWatch(self.vehicle, channels)

        def add_captures(found: list[Capture]) -> None:
            captures.extend(found)
            messages.extend(map(builder.overload, found))

        def on_block(block: Block) -> None:
            add_captures(overloads.feed(block))
            if self.on_block:
                self.on_block()

        def on_window(window: WindowSummaries) -> None:
            nonlocal size_bytes
            add_captures(overloads.flush() if window.last else [])
            messages.append(report := builder.report(window))
            size_bytes += sum(len(part.summary) for part in report.parts.values())
            if size_bytes > MAX_REPORT_BYTES:
                limit_mb = MAX_REPORT_BYTES // 1_000_000
                raise InputError(f"its reports take over {limit_mb} MB; raise report_every")

        whole = summarise(
            file.path,
            self.vehicle,
            start=file.started_at,
            every_s=self.vehicle.uplink.report_every,
            cuts_us=self.cuts_us,
            on_channels=on_channels,
            on_block=on_block,
            on_window=on_window,
        )
        totals = {spot: pack(each, exact=True) for spot, each in whole.summaries.items()}
        return EncodedRecording(drive, whole.duration_s, messages, captures, totals, whole.notes)
