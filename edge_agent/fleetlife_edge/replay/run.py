"""A whole run of `fleetlife replay`, and its statistics."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from fleetlife.archive import DriveFile, Workers
from fleetlife.archive.workers import Skipped
from fleetlife.blocks import US_PER_S
from fleetlife.commands.reading import print_notes
from fleetlife.formatting import counted, period_text
from fleetlife.link.endpoint import Endpoint
from fleetlife.progress import show_progress
from fleetlife.protocol.messages import Fate, Report
from fleetlife.protocol.ranges import Range, gaps, union
from fleetlife_edge.clock import Timekeeper
from fleetlife_edge.replay.replayer import EncodedRecording, RecordingEncoder, Replayer
from fleetlife_edge.state.store import LoggerState
from fleetlife_edge.uplink.protocol import Receipt
from fleetlife_edge.uplink.uploader import Uploader

_VERBS = {Fate.COUNTED: "added", Fate.HELD: "already had", Fate.ASIDE: "set aside"}

# Someone is waiting for a replay, and pays nothing for its data.
RETRY_CAP_S = 2.0

# One round is enough unless another replay of the same files runs at the same time.
MAX_ROUNDS = 20


@dataclass(slots=True)
class ReplayStatistics:
    """What a replay has done. `problems` say why the server lacks some of what was asked."""

    skipped: list[Skipped]
    drives: int = 0
    resumed: int = 0
    duration_s: float = 0.0
    fates: Counter[Fate] = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)
    _noted_us: dict[tuple[str, int, str], list[Range]] = field(default_factory=dict)

    @property
    def had_some(self) -> bool:
        """Whether the server had something of these drives before."""
        return bool(self.resumed or self.fates[Fate.HELD])

    def note(self, report: Report, spot: str, fate: Fate) -> None:
        """Count a span once, though an earlier run may have left it in the outbox as well."""
        key = (report.drive.name, report.drive.revision, spot)
        noted_us = self._noted_us.get(key, [])
        if gaps(report.span_us, noted_us):
            self.fates[fate] += 1
            self._noted_us[key] = union([*noted_us, report.span_us])

    def describe(self) -> str:
        """One line on what was read, and on what the server did with it."""
        length = period_text(self.duration_s)
        read = [f"read {counted(self.drives, 'drive')} ({length})"] * bool(self.drives)
        read += [f"{counted(self.resumed, 'drive')} read before"] * bool(self.resumed)
        read += [f"skipped {counted(len(self.skipped), 'file')}"] * bool(self.skipped)

        done = [
            f"{verb} {counted(self.fates[fate], 'span')}"
            for fate, verb in _VERBS.items()
            if self.fates[fate]
        ]
        nothing = "took nothing" if self.problems else "has everything already"
        return f"{', '.join(read)}; the server {', '.join(done) or nothing}."


class Replay:
    """Counts files into the outbox and waits for the server, while its `uploader` runs."""

    def __init__(
        self, state: LoggerState, endpoint: Endpoint, encoder: RecordingEncoder, workers: Workers
    ) -> None:
        self.statistics = ReplayStatistics(workers.skipped)
        self._state = state
        self._encoder = encoder
        self._workers = workers
        self._replayer = Replayer(state, encoder)
        self.uploader = Uploader(
            encoder.vehicle,
            state,
            endpoint,
            Timekeeper(),
            self._note_receipt,
            RETRY_CAP_S,
            live=False,
        )

    def count(self, files: Sequence[DriveFile], speed: float | None) -> None:
        """Put files into the outbox, at once or at a multiple of real time."""
        files = list(map(self._replayer.register, files))
        for file in files:
            self.uploader.files[file.name] = str(file.path)
        new = [file for file in files if self._replayer.needs_counting(file)]
        self.statistics.resumed += len(files) - len(new)

        for file, recording in self._workers.run("Counting", self._encoder, new):
            print_notes(file.path, recording.notes + file.notes)
            if speed:
                self._post_at_speed(recording, speed)
            self._replayer.queue(recording, with_messages=not speed)
            self.uploader.check()
            self.uploader.wake()
            self.statistics.drives += 1
            self.statistics.duration_s += recording.duration_s

    def deliver(self, patience_s: float) -> None:
        """Wait for the server, and fill in around whatever it holds already."""
        problems = self.statistics.problems
        for _ in range(MAX_ROUNDS):
            if not self._send_backlog(patience_s):
                problems.append(self.uploader.explain_backlog())
                break
            if not self._replayer.has_objections:
                break
            problems += self._replayer.answer_objections()
        else:
            problems.append("the server's spans kept changing; replay the files again")

        if refusals := self.uploader.explain_refusals():
            problems.append(refusals)

    def _send_backlog(self, patience_s: float) -> bool:
        shown = self.uploader.receipts
        with show_progress("Sending", "reports", self._state.outbox.backlog().messages) as advance:

            def keep_waiting() -> bool:
                nonlocal shown
                before, shown = shown, self.uploader.receipts
                advance(shown - before)
                self.uploader.raise_if_refused()
                return True

            return self.uploader.finish(patience_s, keep_waiting)

    def _note_receipt(self, receipt: Receipt) -> None:
        if isinstance(report := receipt.message, Report):
            for spot, fate in self._replayer.note_receipt(receipt).items():
                self.statistics.note(report, spot, fate)

    def _post_at_speed(self, recording: EncodedRecording, speed: float) -> None:
        started_s = time.monotonic()
        for message in recording.messages:
            at_us = message.span_us[1] if isinstance(message, Report) else message.at_us
            due_s = started_s + at_us / US_PER_S / speed
            while (left_s := due_s - time.monotonic()) > 0:
                self.uploader.raise_if_refused()
                time.sleep(min(left_s, 1.0))
            self._state.post([message])
            self.uploader.wake()
