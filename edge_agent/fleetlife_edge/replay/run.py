"""A whole run of `fleetlife replay`."""

import time
from collections.abc import Sequence

from fleetlife.archive import DriveFile, Skipped, work_through
from fleetlife.blocks import US_PER_S
from fleetlife.commands.reading import print_notes
from fleetlife.link.endpoint import Endpoint
from fleetlife.progress import show_progress
from fleetlife.protocol.messages import Report
from fleetlife_edge.pipeline.timekeeper import Timekeeper
from fleetlife_edge.replay.counting import Count, Counted
from fleetlife_edge.replay.replayer import Replayer
from fleetlife_edge.replay.tally import Tally
from fleetlife_edge.state.store import State
from fleetlife_edge.uplink.courier import Receipt
from fleetlife_edge.uplink.delivery import Delivery

# Someone is waiting for a replay, and pays nothing for its data.
RETRY_CAP_S = 2.0

# One round is enough unless another replay of the same files runs at the same time.
MAX_ROUNDS = 20


class Replay:
    def __init__(self, state: State, endpoint: Endpoint, count: Count) -> None:
        self.tally = Tally()
        self._state = state
        self._count = count
        self._replayer = Replayer(state, count)
        self.delivery = Delivery(
            count.vehicle, state, endpoint, Timekeeper(), self._take, RETRY_CAP_S
        )

    def count(
        self,
        files: Sequence[DriveFile],
        *,
        speed: float | None,
        scheduler: str | None,
        jobs: int | None,
    ) -> None:
        """Put files into the outbox, which is being sent meanwhile."""
        for file in files:
            self._replayer.expect(file)
            self.delivery.files[file.name] = str(file.path)
        new = [file for file in files if self._replayer.needs_counting(file)]
        self.tally.resumed += len(files) - len(new)

        for file, counted in work_through(new, self._count, scheduler=scheduler, jobs=jobs):
            if isinstance(counted, Skipped):
                self.tally.skipped.append(counted)
                continue
            print_notes(file.path, counted.notes + file.notes)
            if speed:
                self._pace(counted, speed)
            self._replayer.queue(counted, with_messages=not speed)
            self.delivery.check()
            self.delivery.wake()
            self.tally.drives += 1
            self.tally.duration_s += counted.duration_us / US_PER_S

    def deliver(self, patience_s: float) -> None:
        """Wait for the server, and fill in around whatever it holds already."""
        problems = self.tally.problems
        for _ in range(MAX_ROUNDS):
            if not self._send_backlog(patience_s):
                problems.append(self.delivery.explain_backlog())
                break
            if not self._replayer.has_objections:
                break
            problems += self._replayer.mend()
        else:
            problems.append("the server's spans kept changing; replay the files again")

        if refusals := self.delivery.explain_refusals():
            problems.append(refusals)

    def _send_backlog(self, patience_s: float) -> bool:
        shown = self.delivery.receipts
        with show_progress("Sending", "reports", self._state.outbox.backlog().messages) as advance:

            def look() -> bool:
                nonlocal shown
                before, shown = shown, self.delivery.receipts
                advance(shown - before)
                return self._worth_waiting()

            return self.delivery.finish(patience_s, look)

    def _take(self, receipt: Receipt) -> None:
        if isinstance(report := receipt.message, Report):
            for spot, fate in self._replayer.take(receipt).items():
                self.tally.note(report, spot, fate)

    def _worth_waiting(self) -> bool:
        self.delivery.require_welcome()
        return True

    def _pace(self, counted: Counted, speed: float) -> None:
        started_s = time.monotonic()
        for message in counted.messages:
            at_us = message.span_us[1] if isinstance(message, Report) else message.at_us
            due_s = started_s + at_us / US_PER_S / speed
            while (left_s := due_s - time.monotonic()) > 0 and self._worth_waiting():
                time.sleep(min(left_s, 1.0))
            self._state.post([message])
            self.delivery.wake()
