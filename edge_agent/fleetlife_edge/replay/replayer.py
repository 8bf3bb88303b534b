"""Recordings into the outbox, and what to do where the server holds some of one already."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import msgspec

from fleetlife.archive import DriveFile
from fleetlife.errors import InputError
from fleetlife.protocol.messages import Drive, Fate, Outcome, Overload, Remark, Report
from fleetlife.protocol.ranges import Range, covered, gaps
from fleetlife_edge.replay.counting import Count, Counted
from fleetlife_edge.state.schema import Standing
from fleetlife_edge.state.store import State
from fleetlife_edge.uplink.courier import Receipt


class _Objection(NamedTuple):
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
    def __init__(self, state: State, count: Count) -> None:
        self._state = state
        self._count = count
        self._calibrations = count.calibrations
        self._files: dict[str, DriveFile] = {}
        self._revisions: dict[str, int] = {}
        self._objections: deque[_Objection] = deque()

    def expect(self, file: DriveFile) -> None:
        """Note where a drive can be read, should the server want it cut otherwise."""
        self._files[file.name] = file

    def needs_counting(self, file: DriveFile) -> bool:
        """False where an earlier run has left all the file's reports in the outbox."""
        kept = self._state.totals.calibrations(file.name, Standing.IN_OUTBOX)
        return bool(self._count.revision) or not self._calibrations.items() <= kept.items()

    def queue(self, counted: Counted, *, with_messages: bool = True) -> None:
        """Store a recording: all of it, or after a power cut none."""
        with self._state.transaction():
            for spot, packed in counted.totals.items():
                calibration = self._calibrations[spot]
                self._state.totals.put_recording(counted.drive, spot, calibration, packed)
            if with_messages:
                self._state.post(counted.messages)
            else:
                self._state.totals.lower(counted.drive.name, Standing.OWED)

    def take(self, receipt: Receipt) -> dict[str, Fate]:
        """Note objections, and give the fates of the other parts. Safe from another thread."""
        report = receipt.message
        if not isinstance(report, Report) or report.drive.number is not None:
            return {}
        fates: dict[str, Fate] = {}
        for spot, part in report.parts.items():
            if part.calibration != self._calibrations.get(spot):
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

    def mend(self) -> list[str]:
        """Queue what answers the server's objections so far. Gives those that only the user can."""
        by_drive = defaultdict(list)
        while self._objections:
            objection = self._objections.popleft()
            by_drive[objection.drive.name].append(objection)

        problems = []
        for name, objections in by_drive.items():
            try:
                self._mend_drive(name, objections)
            except InputError as error:
                problems.append(str(error))
        return problems

    def _mend_drive(self, name: str, objections: list[_Objection]) -> None:
        file = self._files.get(name)
        if file is None:
            raise InputError(f"drive {name}, left by an earlier run, is not whole; replay it again")

        revision = self._revisions.get(name, self._count.revision)
        if revision:
            # A replacement sends the whole drive, so objections to older reports are void.
            objections = [each for each in objections if each.drive.revision == revision]

        if revision and any(each.outranked for each in objections):
            self._revisions[name] = max(each.remark.revision for each in objections) + 1
            self.queue(replace(self._count, revision=self._revisions[name])(file))
            return

        overlaps = [each for each in objections if each.remark.fate is Fate.OVERLAP]
        if overlaps:
            self._fill(file, revision, overlaps)
        if differing := {each.spot for each in objections if each.remark.fate is Fate.DIFFERS}:
            raise InputError(
                f"{file.path}: the server has this drive with another calibration of "
                f"{', '.join(sorted(differing))}, and keeps that; use --replace to supersede it"
            )

    def _fill(self, file: DriveFile, revision: int, overlaps: list[_Objection]) -> None:
        """Count the file again, cut where the server's spans end, and send what they lack."""
        wanted_us: dict[str, list[Range]] = defaultdict(list)
        for overlap in overlaps:
            wanted_us[overlap.spot] += gaps(overlap.span_us, overlap.remark.held_us)
        cuts_us = {end for spans in wanted_us.values() for span in spans for end in span}

        counted = replace(self._count, revision=revision, cuts_us=cuts_us)(file)
        self._state.post(_within(counted.messages, wanted_us))


def _within(
    messages: Iterable[Report | Overload], wanted_us: dict[str, list[Range]]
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
