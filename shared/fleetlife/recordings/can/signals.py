"""Decodes the signals of many CAN frames at once: cantools reads the DBC, NumPy the bits."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.errors import InputError, needs_extra
from fleetlife.recordings.columns import Column, clean_unit
from fleetlife.recordings.content import library_faults, library_warnings, naming
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.sheet import Cells, Notes, Sheet
from fleetlife.recordings.text.decoding import read_text
from fleetlife.recordings.value_tables import CODES, is_code

if TYPE_CHECKING:
    from cantools.database.can import Database, Message, Signal

MAX_DBC_BYTES = 50_000_000

_UNDESCRIBED = "the DBC describes none of its frames"
_TOO_SHORT = "frames that are shorter than the DBC says were left out"

_FIRST_BROADCAST_FORMAT = 240
_PROPRIETARY_FORMATS = (0xEF, 0xFF)
_LAST_VALID_J1939_BYTE = 0xFA

FRAMES_PER_PIECE = 20_000


class CanFrames(NamedTuple):
    """Data frames. Each row of `data` is padded with zeros beyond its frame's length."""

    times_s: Floats
    ids: Integers
    extended: Flags
    buses: NDArray[np.str_]
    lengths: Integers
    data: NDArray[np.uint8]

    @classmethod
    def of(cls, messages: Sequence[Any]) -> "CanFrames":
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
    ) -> "CanFrames":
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
    def in_time_order(cls, parts: Sequence["CanFrames"]) -> "CanFrames":
        width = max(part.data.shape[1] for part in parts)
        *others, data = zip(*parts, strict=True)
        padded = [np.pad(each, [(0, 0), (0, width - each.shape[1])]) for each in data]
        joined = cls._make(map(np.concatenate, [*others, padded]))
        return joined.where(np.argsort(joined.times_s, kind="stable"))

    def where(self, rows: Flags | Integers) -> "CanFrames":
        return CanFrames._make(field[rows] for field in self)


def _bus_name(channel: object) -> str:
    """Name a bus as its log does. python-can counts Vector's from 0, and Vector from 1."""
    return str(channel + 1 if isinstance(channel, int) else channel)


def read_dbc(path: Path) -> str:
    return read_text(path, MAX_DBC_BYTES)


def load_dbc(paths: Sequence[Path]) -> "Database":
    if not paths:
        raise InputError(
            "it holds raw CAN frames, which need their database: give --dbc FILE, "
            'or set dbc = "FILE" under [recordings]'
        )
    with needs_extra("can", "Decoding CAN frames"):
        from cantools.database.can import Database

    # Real databases often have overlapping signals somewhere; that must not stop the others.
    # cantools warns of messages that share a name or an identifier, but keeps them all.
    messages = []
    with library_warnings("cantools"):
        for path in paths:
            database = Database(strict=False)
            with naming(path), library_faults("DBC file"):
                database.add_dbc_string(read_dbc(path))
            _mark_j1939(database)
            messages += database.messages
        return Database(messages, strict=False)


def _mark_j1939(database: Any) -> None:
    """Apply a ProtocolType of J1939 to the messages that state no frame format of their own."""
    stated = database.dbc.attributes.get("ProtocolType")
    defined = database.dbc.attribute_definitions.get("ProtocolType")
    protocol = stated.value if stated else defined and defined.default_value
    if re.search("(?i)j1939|nmea ?2000|iso ?11783|isobus", str(protocol)):
        for message in database.messages:
            if "VFrameFormat" not in (message.dbc.attributes or {}):
                message.protocol = "j1939"


class SignalDecoder:
    """Decodes a database's signals, its `columns`, and refuses a message from two senders."""

    def __init__(self, database: "Database", options: ReadOptions) -> None:
        self._signals = [
            (message, signal) for message in database.messages for signal in message.signals
        ]
        self.columns = [
            Column(signal.name, clean_unit(signal.unit), (f"{message.name}.{signal.name}",))
            for message, signal in self._signals
        ]
        self._options = options
        self._senders: dict[int, tuple[str, int]] = {}
        self._messages = database.messages
        ids = [each.frame_id for each in database.messages if _is_j1939(each)]
        self._listed = Counter((_parameter_group(each), each & 0xFF) for each in ids)
        groups = Counter(group for group, _ in self._listed)
        # A database that lists a group for several senders or receivers means each of them exactly.
        self._per_sender = {group for group in groups if groups[group] > 1}

    def describes(self, frames: CanFrames) -> bool:
        """Whether the database has the message of any of these frames."""
        return any(self._fits(message, frames).any() for message in self._messages)

    def decode(
        self, frames: CanFrames, indices: Iterable[int], notes: Notes | None = None
    ) -> dict[int, Floats]:
        """Decode these columns: a value for each frame, NaN where it carries none."""
        decoded, notes = {}, Notes() if notes is None else notes
        rows_of: dict[int, Integers] = {}
        for index in indices:
            message, signal = self._signals[index]
            if id(message) not in rows_of:
                rows_of[id(message)] = self._rows(message, frames)
            rows = rows_of[id(message)]
            notes[_TOO_SHORT] += int(np.sum(frames.lengths[rows] < _bytes_needed(signal)))
            rows = rows[_carry(message, signal, frames.data[rows], frames.lengths[rows])]
            decoded[index] = np.full(len(frames.ids), np.nan)
            if len(rows):
                decoded[index][rows] = _physical(message, signal, frames.data[rows])
                notes[CODES] += int(np.isnan(decoded[index][rows]).sum())
        return decoded

    def _fits(self, message: "Message", frames: CanFrames) -> Flags:
        fits: Flags = frames.extended == message.is_extended_frame
        group = _parameter_group(message.frame_id)
        if not _is_j1939(message) or self._listed[group, message.frame_id & 0xFF] > 1:
            return np.asarray(fits & (frames.ids == message.frame_id))
        fits &= _parameter_groups(frames.ids) == group
        if group in self._per_sender:
            fits &= frames.ids & 0xFF == message.frame_id & 0xFF
        elif self._options.j1939_sources:
            fits &= np.isin(frames.ids & 0xFF, self._options.j1939_sources)
        return fits

    def _rows(self, message: "Message", frames: CanFrames) -> Integers:
        rows = np.flatnonzero(self._fits(message, frames))
        if self._options.can_bus:
            rows = rows[frames.buses[rows] == self._options.can_bus]
        if len(rows):
            self._refuse_two_senders(message, frames.buses[rows], frames.ids[rows] & 0xFF)
        return rows

    def _refuse_two_senders(
        self, message: "Message", buses: NDArray[np.str_], sources: Integers
    ) -> None:
        name = message.name
        bus, source = self._senders.setdefault(id(message), (str(buses[0]), int(sources[0])))
        if len(others := buses[buses != bus]):
            cure = setting("can_bus", f'"{bus}"', f'"{others[0]}"')
            raise InputError(f"the message {name} comes on more than one bus; {cure}")
        if len(other_sources := sources[sources != source]):
            cure = setting("j1939_sources", f"[{source}]", f"[{other_sources[0]}]")
            raise InputError(f"the message {name} comes from more than one address; {cure}")


def _is_j1939(message: "Message") -> bool:
    return message.protocol == "j1939" and message.is_extended_frame


def _parameter_groups(ids: Integers) -> Integers:
    """Strip priority, source and any destination from identifiers (SAE J1939-21)."""
    groups = (ids >> 8) & 0x3FFFF
    return np.where((groups >> 8) & 0xFF < _FIRST_BROADCAST_FORMAT, groups & ~0xFF, groups)


def _parameter_group(frame_id: int) -> int:
    return int(_parameter_groups(np.array([frame_id]))[0])


def _bits(signal: "Signal") -> Integers:
    """The signal's bits from the lowest up, where bit 0 is the lowest of the first byte."""
    if signal.byte_order == "little_endian":
        return signal.start + np.arange(signal.length)
    # Motorola signals run on from each byte's lowest bit to the next byte's highest.
    return (((signal.start ^ 7) + np.arange(signal.length)) ^ 7)[::-1]


def _raw(signal: "Signal", data: NDArray[np.uint8]) -> NDArray[np.uint64]:
    raw = np.zeros(len(data), np.uint64)
    bits = _bits(signal)
    for place in np.flatnonzero((bits % 8 == 0) | (np.arange(len(bits)) == 0)).tolist():
        byte, shift = divmod(int(bits[place]), 8)
        raw |= (data[:, byte] >> shift).astype(np.uint64) << np.uint64(place)
    return raw & np.uint64((1 << signal.length) - 1)


def _bytes_needed(signal: "Signal") -> int:
    """The length of a frame that holds a signal. One that is multiplexed may be absent."""
    return 0 if signal.multiplexer_signal else int(_bits(signal).max()) // 8 + 1


def _carry(
    message: "Message", signal: "Signal", data: NDArray[np.uint8], lengths: Integers
) -> Flags:
    """Which frames are long enough for a signal, and have its multiplexer's value."""
    carry: Flags = lengths > _bits(signal).max() // 8
    if signal.multiplexer_signal and signal.multiplexer_ids and carry.any():
        selector = message.get_signal_by_name(signal.multiplexer_signal)
        carry &= _carry(message, selector, data, lengths)
        carry[carry] = np.isin(_raw(selector, data[carry]), signal.multiplexer_ids)
    return carry


def _physical(message: "Message", signal: "Signal", data: NDArray[np.uint8]) -> Floats:
    raw = _raw(signal, data)
    values: Floats
    with np.errstate(invalid="ignore"):
        if signal.is_float:
            values = (
                raw.astype(f"u{signal.length // 8}").view(f"f{signal.length // 8}").astype(float)
            )
        elif signal.is_signed:
            spare_bits = 64 - signal.length
            values = ((raw << np.uint64(spare_bits)).view(np.int64) >> spare_bits).astype(float)
        else:
            values = raw.astype(float)
        values = values * signal.scale + signal.offset
    if not signal.is_float:
        values[_are_codes(message, signal, raw, values)] = np.nan
    return values


def _are_codes(
    message: "Message", signal: "Signal", raw: NDArray[np.uint64], values: Floats
) -> Flags:
    """Find the raw values that stand for "error" or "not available", and not for a reading."""
    top, is_quantity = (1 << signal.length) - 1, bool(signal.unit) or signal.scale != 1
    texts = {key: str(signal.choices[key]) for key in signal.choices} if signal.choices else {}
    codes = [key & top for key in texts if is_code(key, texts[key], is_quantity=is_quantity)]
    are_codes: Flags = np.isin(raw, np.array(codes, np.uint64))
    if signal.is_signed:
        return are_codes
    # A stated maximum may have been rounded down.
    is_beyond: Flags = values > (
        signal.maximum + 0.005 * top * signal.scale if signal.maximum else np.inf
    )
    if not _is_j1939(message):
        return np.asarray(are_codes | (is_beyond & (raw == top) & (signal.length >= 8)))
    if signal.length % 8:
        return are_codes | (is_beyond & (raw >= top - 1))
    # SAE J1939-71 keeps the top of each range for them. A proprietary signal may use all of it,
    # and then says so in its maximum.
    is_reserved = raw >> np.uint64(signal.length - 8) > _LAST_VALID_J1939_BYTE
    if signal.maximum and (message.frame_id >> 16) & 0xFF in _PROPRIETARY_FORMATS:
        is_reserved &= values > signal.maximum
    return are_codes | is_reserved


def bus_sheet(
    read_frames: Callable[[Notes], Iterator[CanFrames]],
    options: ReadOptions,
    start: datetime | None = None,
) -> Sheet:
    """Make a sheet with a row for every frame, so that a silent gauge is not a pause."""
    database = load_dbc(options.dbc)

    def read(indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
        decoder = SignalDecoder(database, options)
        is_described = False
        for frames in read_frames(notes):
            is_described = is_described or decoder.describes(frames)
            signals = decoder.decode(frames, [index - 1 for index in indices if index], notes)
            yield {0: frames.times_s} | {index + 1: values for index, values in signals.items()}
        notes[_UNDESCRIBED] = not is_described

    columns = [Column("frame time", "s"), *SignalDecoder(database, options).columns]
    return Sheet(columns, read, time_index=0, interleaved=True, start=lambda: start)
