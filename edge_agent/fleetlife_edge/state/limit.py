"""The outbox's size limit, which costs resolution in time and never damage."""

import logging
from collections.abc import Mapping

from msgspec.structs import replace

from fleetlife.errors import InputError
from fleetlife.material.model import DamageModel
from fleetlife.protocol.messages import Part, Report
from fleetlife.summary.codec import pack, unpack
from fleetlife_edge.state.outbox import Outbox

_SPARED_AT_ONCE = 256

log = logging.getLogger(__name__)


class Limit:
    """Keeps an outbox within its limit, as far as that can be done without loss."""

    def __init__(self, outbox: Outbox, models: Mapping[str, DamageModel], limit_bytes: int) -> None:
        self._outbox = outbox
        self._models = models
        self._limit_bytes = limit_bytes
        self._warned = False
        # Never too low. Measuring takes a pass over the outbox, so it waits until this is too high.
        self._estimate_bytes = outbox.size_bytes()

    def make_room(self, added_bytes: int) -> None:
        """Call after each addition, in the same transaction."""
        self._estimate_bytes += added_bytes
        if self._estimate_bytes <= self._limit_bytes:
            return

        self._estimate_bytes = self._outbox.size_bytes()
        while self._excess_bytes > 0 and self.spare(self._excess_bytes):
            pass
        while self._excess_bytes > 0 and self._join_neighbours():
            pass
        if self._excess_bytes > 0 and not self._warned:
            self._warned = True
            log.warning("The outbox is over outbox_limit with one report per drive; it grows on.")

    def spare(self, wanted_bytes: int) -> bool:
        """Delete old acknowledged messages until so much is free. False if none is left."""
        acknowledged = self._outbox.oldest_acknowledged(_SPARED_AT_ONCE)
        for first, size_bytes in acknowledged:
            if wanted_bytes > 0:
                self._outbox.discard([first])
                self._estimate_bytes -= size_bytes
                wanted_bytes -= size_bytes
        return bool(acknowledged)

    @property
    def _excess_bytes(self) -> int:
        return self._estimate_bytes - self._limit_bytes

    def _join_neighbours(self) -> bool:
        used: set[int] = set()
        for pair in self._outbox.fresh_neighbours():
            if self._excess_bytes <= 0:
                break
            if not used.isdisjoint(pair):
                continue
            earlier, later = map(self._outbox.get, pair)
            if not (isinstance(earlier, Report) and isinstance(later, Report)):
                continue
            if joined := join(earlier, later, self._models):
                self._estimate_bytes -= self._outbox.replace(earlier, later, joined)
                used.update(pair)
        return bool(used)


def join(earlier: Report, later: Report, models: Mapping[str, DamageModel]) -> Report | None:
    """One report for two, or None unless the second goes on exactly where the first ends."""
    if (
        earlier.span_us[1] != later.span_us[0]
        or earlier.drive.revision != later.drive.revision
        or _calibrations(earlier) != _calibrations(later)
        or not earlier.parts.keys() <= models.keys()
    ):
        return None

    parts = {}
    for spot, part in earlier.parts.items():
        model = models[spot]
        try:
            both = unpack(part.summary, model) + unpack(later.parts[spot].summary, model)
        except InputError:
            return None
        parts[spot] = Part(part.calibration, pack(both))

    # Where only the later half was dated by the server, the two clocks must not be mixed.
    wall_end_us = earlier.wall_us[1] + later.wall_us[1] - later.wall_us[0]
    return replace(
        earlier,
        sequence=(earlier.sequence[0], later.sequence[1]),
        span_us=(earlier.span_us[0], later.span_us[1]),
        wall_us=(earlier.wall_us[0], wall_end_us),
        last=later.last,
        parts=parts,
    )


def _calibrations(report: Report) -> dict[str, str]:
    return {spot: part.calibration for spot, part in report.parts.items()}
