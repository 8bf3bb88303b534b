"""The named records of a state: small facts, totals, and the open window."""

import logging
from contextlib import suppress
from typing import TypeVar
from zlib import crc32

import msgspec

from fleetlife.blocks import US_PER_S
from fleetlife.units import DAY_S
from fleetlife_edge.state.database import Database

FACTS = "facts"
DRAFT = "draft"
SPOTS = "spots"

log = logging.getLogger(__name__)

_T = TypeVar("_T")


class Facts(msgspec.Struct):
    """What a logger knows of itself."""

    vehicle: str
    logger: str
    next_sequence: int = 0
    next_drive: int = 0
    published_beyond: int = 0
    odometer_km: float | None = None
    observed_us: tuple[int, int] | None = None

    # These are kept only for `fleetlife status` to show.
    link: str = "not connected yet"
    last_answer_us: int | None = None
    saved_us: int | None = None

    @property
    def observed_days(self) -> float | None:
        """The calendar time between the first and the last report whose date is known."""
        return self.observed_us and (self.observed_us[1] - self.observed_us[0]) / (DAY_S * US_PER_S)


def total_record(spot: str) -> str:
    return f"total/{spot}"


def intact(checksum: object, data: object) -> bool:
    return isinstance(data, bytes) and crc32(data) == checksum


class Records:
    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, name: str, kind: type[_T]) -> _T | None:
        rows = self._database.read("SELECT checksum, data FROM records WHERE name = ?", (name,))
        if not rows:
            return None
        if intact(*rows[0]):
            with suppress(msgspec.DecodeError):
                return msgspec.msgpack.decode(rows[0][1], type=kind)
        log.error("The state's record %r is damaged, and starts afresh.", name)
        return None

    def put(self, name: str, value: object) -> None:
        data = msgspec.msgpack.encode(value)
        self._database.write(
            "REPLACE INTO records VALUES (?, ?, ?)", (name, crc32(data), data), overwrites=name
        )

    def remove(self, name: str) -> None:
        self._database.write("DELETE FROM records WHERE name = ?", (name,), overwrites=name)
