"""Counts recordings into the outbox, and answers a server that holds some of one already."""

import logging
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import msgspec

from fleetlife.archive import DriveFile, Workers, list_drives, summarise
from fleetlife.archive.files import read_options
from fleetlife.blocks import US_PER_S, Block, Channel
from fleetlife.errors import InputError
from fleetlife.protocol.messages import Dating, Drive, Fate, Outcome, OverloadReport, Remark, Report
from fleetlife.protocol.ranges import Range, covered, gaps
from fleetlife.recordings import ReadOptions
from fleetlife.recordings.can.signals import read_dbc
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary.codec import pack, unpack
from fleetlife.windowing import WindowSummaries
from fleetlife_edge.pipeline.messages import (
    MessageBuilder,
    Result,
    calibrations,
    checked_labels,
    digest,
    microseconds,
)
from fleetlife_edge.pipeline.overloads import Capture, OverloadWatch
from fleetlife_edge.state.schema import UploadState
from fleetlife_edge.state.store import LoggerState
from fleetlife_edge.uplink.protocol import Receipt

# A file's messages are held until it has been read to its end, so that none is half counted.
MAX_REPORT_BYTES = 500_000_000

# These keys of [recordings] decide only a file's date, or whether it can be read at all. Any other
# may change its samples or their times, and is part of the calibration.
_HARMLESS_KEYS = {"timezone", "date_order", "encoding", "skip_bad_lines", "max_expansion"}

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class EncodedRecording:
    """A recording's messages in order of time, and each spot's packed summary of all of it."""

    drive: Drive
    calibrations: dict[str, str]
    duration_s: float
    messages: list[Report | OverloadReport]
    captures: list[Capture]
    totals: dict[str, bytes]
    notes: list[str]


@dataclass(frozen=True)
class RecordingEncoder:
    """Called with a file, counts it into messages: on any core or cluster, without the state.

    `on_block` is a sign of life meanwhile.
    """

    vehicle: Vehicle
    revision: int = 0
    cuts_us: Iterable[int] = ()
    on_block: Callable[[], None] | None = None

    def calibrations(self, *, has_source_rate: bool) -> dict[str, str]:
        """Each spot's calibration. The rate of [source] is part of it only for files it times."""
        return self._calibrations[has_source_rate]

    @cached_property
    def _calibrations(self) -> dict[bool, dict[str, str]]:
        options, defaults = read_options(self.vehicle), asdict(ReadOptions())
        given = {
            key: value
            for key, value in asdict(options).items()
            if key not in _HARMLESS_KEYS and value != defaults[key]
        }
        if options.dbc:
            given["dbc"] = [digest(read_dbc(path).split()) for path in options.dbc]
        own = {key: given[key] for key in given if key != "rate" or self.vehicle.recordings.rate}
        return {True: calibrations(self.vehicle, given), False: calibrations(self.vehicle, own)}

    def __call__(self, file: DriveFile) -> EncodedRecording:
        started_us, labels = microseconds(file.started_at), checked_labels(file.labels)
        drive = Drive(file.name, None, started_us, labels, self.revision)
        dating = Dating.STATED if file.dated else Dating.GUESSED
        spots = self.calibrations(has_source_rate=file.has_source_rate)
        builder = MessageBuilder(drive, dating, spots)
        messages: list[Report | OverloadReport] = []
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
        return EncodedRecording(
            drive, spots, whole.duration_s, messages, captures, totals, whole.notes
        )


class _Objection(NamedTuple):
    """The server's remark that it did not count one spot's part of a report."""

    drive: Drive
    span_us: Range
    spot: str
    remark: Remark

    @property
    def outranked(self) -> bool:
        """Whether it was meant to replace the drive, and the server's revision stood."""
        mine, held = self.drive.revision, self.remark.revision
        return bool(mine) and (held > mine or self.remark.fate is Fate.DIFFERS)


class Replayer:
    """Queues recordings, and counts one again where the server objects to its reports."""

    def __init__(self, state: LoggerState, encoder: RecordingEncoder) -> None:
        self._state = state
        self._encoder = encoder
        self._with_source_rate = encoder.calibrations(has_source_rate=True)
        self._files: dict[str, DriveFile] = {}
        self._revisions: dict[str, int] = {}
        self._objections: deque[_Objection] = deque()

    def register(self, file: DriveFile) -> DriveFile:
        """Note where a drive can be read, should the server want it cut otherwise.

        Release 1.0.0 made the rate of [source] part of every file's calibration. The file that is
        returned keeps such a calibration, if it has been sent with one.
        """
        kept = self._state.totals.calibrations(file.name, UploadState.ANSWERED)
        if not self._encoder.revision and kept.items() & self._with_source_rate.items():
            file = replace(file, has_source_rate=True)
        self._files[file.name] = file
        return file

    def _calibrations_of(self, name: str) -> dict[str, str]:
        file = self._files.get(name)
        return self._encoder.calibrations(has_source_rate=file is None or file.has_source_rate)

    def needs_counting(self, file: DriveFile) -> bool:
        """Whether a file must be counted, or an earlier run left all its reports in the outbox."""
        kept = self._state.totals.calibrations(file.name, UploadState.IN_OUTBOX)
        return (
            bool(self._encoder.revision)
            or not self._calibrations_of(file.name).items() <= kept.items()
        )

    def queue(self, recording: EncodedRecording, *, with_messages: bool = True) -> None:
        """Store a recording: all of it, or after a power cut none."""
        with self._state.transaction():
            for spot, packed in recording.totals.items():
                calibration = recording.calibrations[spot]
                self._state.totals.put_recording(recording.drive, spot, calibration, packed)
            if with_messages:
                self._state.post(recording.messages)
            else:
                self._state.totals.downgrade(recording.drive.name, UploadState.INCOMPLETE)

    def replay_if_new(self, path: Path) -> list[Result]:
        """Queue a file of a watched folder, unless it was before. A bad one is only logged.

        Gives its overloads, and all of it as one window.
        """
        vehicle, workers = self._encoder.vehicle, Workers(jobs=1)
        new = []
        for file in map(self.register, list_drives([path], vehicle, workers)):
            known = self._state.totals.calibrations(file.name, UploadState.ANSWERED)
            if vehicle.spots.keys() - known:
                new.append(file)

        results: list[Result] = []
        for _, recording in workers.run("Counting", self._encoder, new):
            self.queue(recording)
            models = self._state.models
            totals = {spot: unpack(data, models[spot]) for spot, data in recording.totals.items()}
            span_us = (0, round(recording.duration_s * US_PER_S))
            results = [*recording.captures, WindowSummaries(span_us, totals, last=True)]
        for skipped in workers.skipped:
            log.error("Skipped %s", skipped.reason)
        return results

    def note_receipt(self, receipt: Receipt) -> dict[str, Fate]:
        """Note objections, and give the fates of the other parts. Safe from another thread."""
        report = receipt.message
        if not isinstance(report, Report) or report.drive.number is not None:
            return {}
        fates: dict[str, Fate] = {}
        for spot, part in report.parts.items():
            if part.calibration != self._calibrations_of(report.drive.name).get(spot):
                continue  # An earlier run with other settings left it in the outbox.
            remark = receipt.answer.remarks.get(spot, Remark(Fate.COUNTED))
            objection = _Objection(report.drive, report.span_us, spot, remark)
            if objection.outranked or remark.fate in (Fate.OVERLAP, Fate.DIFFERS):
                self._objections.append(objection)
            elif receipt.answer.outcome is Outcome.STORED:
                fates[spot] = remark.fate
        return fates

    @property
    def has_objections(self) -> bool:
        return bool(self._objections)

    def answer_objections(self) -> list[str]:
        """Queue answers to the server's objections. Gives the problems that need the user."""
        by_drive = defaultdict(list)
        while self._objections:
            objection = self._objections.popleft()
            by_drive[objection.drive.name].append(objection)

        problems = []
        for name, objections in by_drive.items():
            try:
                self._answer(name, objections)
            except InputError as error:
                problems.append(str(error))
        return problems

    def _answer(self, name: str, objections: list[_Objection]) -> None:
        file = self._files.get(name)
        if file is None:
            raise InputError(f"drive {name}, left by an earlier run, is not whole; replay it again")

        revision = self._revisions.get(name, self._encoder.revision)
        if revision:
            # A replacement sends the whole drive, so objections to older reports are void.
            objections = [each for each in objections if each.drive.revision == revision]

        if revision and any(each.outranked for each in objections):
            self._revisions[name] = max(each.remark.revision for each in objections) + 1
            self.queue(replace(self._encoder, revision=self._revisions[name])(file))
            return

        differing = {each.spot for each in objections if each.remark.fate is Fate.DIFFERS}
        differs_wholly = differing == self._with_source_rate.keys()
        if differs_wholly and self._calibrations_of(name) != self._with_source_rate:
            # The server may have it from release 1.0.0, and from another state folder.
            self._files[name] = replace(file, has_source_rate=True)
            self.queue(self._encoder(self._files[name]))
            return

        overlaps = [each for each in objections if each.remark.fate is Fate.OVERLAP]
        if overlaps:
            self._fill_gaps(file, revision, overlaps)
        if differing:
            raise InputError(
                f"{file.path}: the server has this drive with another calibration of "
                f"{', '.join(sorted(differing))}, and keeps that; use --replace to supersede it"
            )

    def _fill_gaps(self, file: DriveFile, revision: int, overlaps: list[_Objection]) -> None:
        """Count the file again, cut where the server's spans end, and send what they lack."""
        wanted_us: dict[str, list[Range]] = defaultdict(list)
        for overlap in overlaps:
            wanted_us[overlap.spot] += gaps(overlap.span_us, overlap.remark.held_us)
        cuts_us = {end for spans in wanted_us.values() for span in spans for end in span}

        recording = replace(self._encoder, revision=revision, cuts_us=cuts_us)(file)
        self._state.post(_within(recording.messages, wanted_us))


def _within(
    messages: Iterable[Report | OverloadReport], wanted_us: dict[str, list[Range]]
) -> Iterator[Report]:
    for report in messages:
        if isinstance(report, Report):
            parts = {
                spot: report.parts[spot]
                for spot, spans in wanted_us.items()
                if covered(report.span_us, spans)
            }
            if parts:
                yield msgspec.structs.replace(report, parts=parts)
