"""CAN frames as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Flags, Floats, Integers


@dataclass(frozen=True, slots=True)
class Frames:
    """Data frames. Each row of `data` is padded with zeros beyond its frame's length."""

    times_s: Floats
    ids: Integers
    extended: Flags
    buses: NDArray[np.str_]
    lengths: Integers
    data: NDArray[np.uint8]

    @classmethod
    def of(cls, messages: Sequence[Any]) -> "Frames":
        """The data frames among python-can's messages."""
        frames = [each for each in messages if not (each.is_error_frame or each.is_remote_frame)]
        return cls.of_fields(
            [frame.timestamp for frame in frames],
            [frame.arbitration_id for frame in frames],
            [frame.is_extended_id for frame in frames],
            [_bus_name(frame.channel) for frame in frames],
            [bytes(frame.data) for frame in frames],
        )

    @classmethod
    def of_fields(
        cls,
        times_s: Sequence[float],
        ids: Sequence[int],
        extended: Sequence[bool],
        buses: Sequence[str],
        payloads: Sequence[bytes],
    ) -> "Frames":
        lengths = np.array([len(payload) for payload in payloads], dtype=np.int64)
        width = max(int(lengths.max(initial=0)), 1)
        return cls(
            np.array(times_s, dtype=np.float64),
            np.array(ids, dtype=np.int64),
            np.array(extended, dtype=np.bool_),
            np.array(buses, dtype=np.str_),
            lengths,
            np.array(payloads, dtype=f"S{width}").view(np.uint8).reshape(-1, width),
        )

    @classmethod
    def in_time_order(cls, parts: Sequence["Frames"]) -> "Frames":
        width = max(part.data.shape[1] for part in parts)
        padded = (np.pad(part.data, [(0, 0), (0, width - part.data.shape[1])]) for part in parts)
        joined = cls(
            np.concatenate([part.times_s for part in parts]),
            np.concatenate([part.ids for part in parts]),
            np.concatenate([part.extended for part in parts]),
            np.concatenate([part.buses for part in parts]),
            np.concatenate([part.lengths for part in parts]),
            np.concatenate(list(padded)),
        )
        return joined.where(np.argsort(joined.times_s, kind="stable"))

    def where(self, rows: Flags | Integers) -> "Frames":
        return Frames(*(getattr(self, field.name)[rows] for field in fields(self)))


def _bus_name(channel: object) -> str:
    """python-can counts the channels of Vector's logs from 0, and the logs themselves from 1."""
    return str(channel + 1 if isinstance(channel, int) else channel)
