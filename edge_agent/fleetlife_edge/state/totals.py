"""The damage that this logger has counted, for `status` and the local alarm.

Live drives go into one running sum. Each recording is kept apart, so that counting it again
replaces it.
"""

import logging
from collections.abc import Iterator, Mapping
from zlib import crc32

from fleetlife.errors import InputError
from fleetlife.material.model import DamageModel
from fleetlife.protocol.messages import Drive
from fleetlife.summary import Summary
from fleetlife.summary.codec import pack, unpack
from fleetlife_edge.state.database import Database, Records
from fleetlife_edge.state.schema import UploadState, intact, total_record

log = logging.getLogger(__name__)


class Totals:
    def __init__(self, database: Database, models: Mapping[str, DamageModel]) -> None:
        self._database = database
        self._records = Records(database)
        self._models = models
        self._live: dict[str, Summary] = {}
        self._recorded: dict[str, Summary] = {}

    def all(self) -> dict[str, Summary]:
        """Each spot's total: its recordings in order of time, then its live drives."""
        for spot, model in self._models.items():
            if spot not in self._recorded:
                self._recorded[spot] = Summary.sum(model, self._recordings(spot))
        return {spot: self._recorded[spot] + self._live_total(spot) for spot in self._models}

    def add_live(self, summaries: Mapping[str, Summary]) -> None:
        for spot, summary in summaries.items():
            self._live[spot] = self._live_total(spot) + summary
            self._records.put(total_record(spot), pack(self._live[spot], exact=True))

    def put_recording(self, drive: Drive, spot: str, calibration: str, packed: bytes) -> None:
        """Keep a recording's summary, and note that all its reports are in the outbox."""
        row = (drive.name, spot, calibration, drive.started_us, UploadState.IN_OUTBOX)
        self._database.write(
            "REPLACE INTO recordings VALUES (?, ?, ?, ?, ?, ?, ?)",
            (*row, crc32(packed), packed),
        )
        self._recorded.pop(spot, None)

    def downgrade(self, drive: str, at_most: UploadState) -> None:
        """Lower a recording's upload state, if it is higher."""
        self._database.write(
            "UPDATE recordings SET standing = min(standing, ?) WHERE drive = ?", (at_most, drive)
        )

    def calibrations(self, drive: str, at_least: UploadState) -> dict[str, str]:
        """The calibration of each spot of a recording whose upload has come at least so far."""
        rows = self._database.read(
            "SELECT spot, calibration FROM recordings WHERE drive = ? AND standing >= ?",
            (drive, at_least),
        )
        return dict(rows)

    def _live_total(self, spot: str) -> Summary:
        if spot not in self._live:
            self._live[spot] = self._unpack(spot, self._records.get(total_record(spot), bytes))
        return self._live[spot]

    def _recordings(self, spot: str) -> Iterator[Summary]:
        for (drive,) in self._database.read(
            "SELECT drive FROM recordings WHERE spot = ? ORDER BY started_us, drive", (spot,)
        ):
            for checksum, data in self._database.read(
                "SELECT checksum, data FROM recordings WHERE drive = ? AND spot = ?", (drive, spot)
            ):
                if intact(checksum, data):
                    yield self._unpack(spot, data)
                else:
                    log.error("The total of %s on board lacks the damaged drive %s.", spot, drive)

    def _unpack(self, spot: str, data: bytes | None) -> Summary:
        model = self._models[spot]
        try:
            return unpack(data, model) if data else Summary.empty(model)
        except InputError as error:
            log.error("The total of %s on board starts afresh: %s", spot, error)
            return Summary.empty(model)
