"""The channels of a recording, read whole into arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fleetlife.archive.channels import LARGEST_READING, measuring_channels, with_time_or_without
from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S, Channel, Trace
from fleetlife.errors import InputError
from fleetlife.formatting import counted, plain
from fleetlife.locating.envelope import SignalEnvelope, gap_us
from fleetlife.monitoring.spot import as_readings
from fleetlife.presentation.charts.figure import SignalName
from fleetlife.presentation.charts.signal import envelope_chart
from fleetlife.recordings import Column, ReadOptions, Recording, find_channel, open_recording
from fleetlife.recordings.content import naming, without_name
from fleetlife.workbench import display
from fleetlife.workbench.arguments import positive, reworded

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure as PlotlyFigure

_TITLES = ("channel", "unit", "rate, Hz", "samples", "minimum", "maximum")
_MOST_CHANNELS_SHOWN = 60
_SLOWEST_HZ = 1e-5


class NoSuchChannelError(InputError, KeyError):
    """A name that fits no channel. It is a KeyError too, as a mapping's must be."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Signal:
    """One channel of a recording. It can be given wherever an array of samples can.

    Attributes:
        name: The channel's name.
        values: Its samples, with NaN for one that is missing.
        time_s: The operating time of each: from the recording's start, with pauses left out.
            None where the file has no time and no rate was given.
        rate_hz: The measured sample rate, or None likewise.
        unit: The unit as the file gives it, or None.
        is_even: Whether its clock is steady, so that a gap in it means lost samples.
    """

    name: str
    values: Floats
    time_s: Floats | None
    rate_hz: float | None
    unit: str | None
    is_even: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        unit = f" in {self.unit}" if self.unit else ""
        rate = f" at {plain(self.rate_hz)} Hz" if self.rate_hz else ""
        return f"<Signal {self.name!r}{unit}: {counted(len(self), 'sample')}{rate}>"

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, with None for a missing sample."""
        values = np.where(np.isfinite(self.values), self.values, np.array(None)).tolist()
        times_s = None if self.time_s is None else self.time_s.tolist()
        return vars(self) | {"values": values, "time_s": times_s}

    def to_frame(self) -> DataFrame:
        """One column of samples, indexed by `time_s` where that is known."""
        frame = display.data_frame({self.name: self.values})
        return frame if self.time_s is None else frame.set_axis(self.time_s).rename_axis("time_s")

    def figures(self) -> dict[str, PlotlyFigure]:
        """The chart `signal`: the lowest and highest samples along time. It needs a time."""
        if self.time_s is None or not len(self):
            return {}
        envelope = SignalEnvelope.empty(gap_us(self.channel))
        envelope.add_samples(self.trace())
        chart = envelope_chart(envelope, self.end_us, SignalName(self.name, self.unit))
        return display.plotly_figures({"signal": chart})

    @property
    def channel(self) -> Channel:
        return Channel(self.name, self.unit, self.rate_hz, self.is_even)

    @property
    def end_us(self) -> int:
        """When the step after the last sample ends. There must be one, and it must have a time."""
        assert self.time_s is not None
        return round(float(self.time_s[-1]) * US_PER_S) + max(
            round(US_PER_S / (self.rate_hz or 1.0)), 1
        )

    def trace(self) -> Trace:
        """The samples as the library's monitors take them. They must have a time."""
        assert self.time_s is not None
        return Trace(np.rint(self.time_s * US_PER_S).astype(np.int64), self.values)

    def _repr_html_(self) -> str:
        return display.html_table([_TITLES, _row(self)])


@dataclass(frozen=True, eq=False, repr=False)
class Signals(Mapping[str, Signal]):
    """The channels of a recording by name. A number, counted from 1, finds a column too.

    Attributes:
        path: The file.
        started_at: When it began, in UTC. None where it gives no sure date.
        notes: What the reader passed over or had to assume.
    """

    path: Path
    started_at: datetime | None
    notes: list[str]
    _by_name: dict[str, Signal]
    _columns: Sequence[Column] = ()
    _by_position: dict[int, Signal] = field(default_factory=dict)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, name: str | int) -> Signal:
        if name in self._by_name:
            return self._by_name[str(name)]
        try:
            position = find_channel(str(name), self._columns)
        except InputError as error:
            raise NoSuchChannelError(f"{self.path}: {error}") from None
        if position not in self._by_position:
            reason = self._columns[position].fault or "was not read, or is a time: see time_s"
            raise NoSuchChannelError(f"{self.path}: channel {name!r} {reason}")
        return self._by_position[position]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        names = [
            *list(self)[: display.MOST_ROWS_SHOWN],
            *["..."] * (len(self) > display.MOST_ROWS_SHOWN),
        ]
        return "\n".join([f"<Signals of {self.path}: {', '.join(names)}>", *self.notes])

    def to_dict(self) -> dict[str, Any]:
        """The file, its start, its notes and its channels, as plain values."""
        return {
            "file": str(self.path),
            "started_at": self.started_at and self.started_at.isoformat(),
            "channels": {name: signal.to_dict() for name, signal in self.items()},
            "notes": list(self.notes),
        }

    def to_frame(self) -> DataFrame:
        """A column for each channel, indexed by time. One has NaN at the times of the others."""
        signals = list(self.values())
        if signals[0].time_s is None:
            longest = max(map(len, signals))
            padded = (np.append(each.values, [np.nan] * (longest - len(each))) for each in signals)
            return display.data_frame(dict(zip(self, padded, strict=True)))
        keys = [_row_keys(signal) for signal in signals]
        rows = np.unique(np.concatenate(keys))
        columns = np.full((len(signals), len(rows)), np.nan)
        for column, signal, own in zip(columns, signals, keys, strict=True):
            column[np.searchsorted(rows, own)] = signal.values
        frame = display.data_frame(dict(zip(self, columns, strict=True)), index=None)
        return frame.set_axis(rows.real).rename_axis("time_s")

    def figures(self) -> dict[str, PlotlyFigure]:
        """Each channel's envelope along time, by its name."""
        return {name: each for name, signal in self.items() for each in signal.figures().values()}

    def _repr_html_(self) -> str:
        shown = list(self.values())[:_MOST_CHANNELS_SHOWN]
        heading = display.html_paragraph(counted(len(self), "channel"), self.path.name)
        table = display.html_table([_TITLES, *map(_row, shown)])
        return heading + table + display.html_list(self.notes)


def _row_keys(signal: Signal) -> NDArray[np.complex128]:
    """Each sample's time, and as the imaginary part its number among those of the same time."""
    assert signal.time_s is not None
    repeats = np.arange(len(signal)) - np.searchsorted(signal.time_s, signal.time_s)
    return np.asarray(signal.time_s + 1j * repeats, np.complex128)


def _row(signal: Signal) -> list[str]:
    valid = signal.values[np.isfinite(signal.values)]
    extremes = (float(valid.min()), float(valid.max())) if len(valid) else (None, None)
    figures = plain(signal.rate_hz), f"{len(valid):,}", *map(plain, extremes)
    return [signal.name, signal.unit or "", *figures]


def as_signal(values: Any, rate_hz: float | None) -> Signal:
    """Samples as a signal, which has no name unless it was one. `rate_hz` overrules its time."""
    signal = values if isinstance(values, Signal) else _bare_signal(values)
    if np.any(np.abs(signal.values) > LARGEST_READING):
        raise InputError("values must be finite numbers, with NaN for a sample that is missing")
    if rate_hz is None:
        return signal
    if not _SLOWEST_HZ <= (rate_hz := positive(rate_hz, "rate_hz")) <= US_PER_S:
        raise InputError(f"rate_hz must be from {_SLOWEST_HZ:g} to {US_PER_S:g}, not {rate_hz:g}")
    return replace(signal, time_s=np.arange(len(signal)) / rate_hz, rate_hz=rate_hz, is_even=True)


def _bare_signal(values: Any) -> Signal:
    is_one = isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable)
    if is_one and not getattr(values, "ndim", 0):
        raise InputError(f"values must be a series of samples, not {type(values).__name__}")
    # A series of pandas may mark its missing samples with an object of its own.
    samples = values.where(values.notna(), np.nan) if hasattr(values, "notna") else values
    return Signal("", as_readings(samples), None, None, None)


def read_signals(path: Path, names: Sequence[str] | None, options: ReadOptions) -> Signals:
    """Read these channels of a recording, or all that hold readings."""
    with open_recording(path, options) as recording, naming(path):
        wanted = list(dict.fromkeys(names or measuring_channels(recording)))
        signals, fault = with_time_or_without(
            recording, lambda: _timed(recording, wanted), lambda: _untimed(recording, wanted)
        )
        notes = [*recording.notes, *([f"its times are not known: {fault}"] if fault else [])]
        started_at = None
        try:
            started_at = recording.started_at if recording.dated else None
        except InputError as doubt:
            notes.append(f"its start is left open: {without_name(doubt, path)}")
        by_position = {recording.position_of(name): each for name, each in signals.items()}
    notes = list(map(reworded, notes))
    return Signals(path, started_at, notes, signals, recording.columns, by_position)


def _timed(recording: Recording, names: list[str]) -> dict[str, Signal]:
    channels = recording.select(names)
    traces: dict[str, list[Trace]] = {name: [] for name in names}
    for block in recording.blocks(names):
        for name, trace in block.traces.items():
            traces[name].append(trace)

    def joined(name: str, parts: list[Trace]) -> Signal:
        values = np.concatenate([np.empty(0), *(part.values for part in parts)])
        times_s = np.concatenate([np.empty(0), *(part.times_us / US_PER_S for part in parts)])
        channel = channels[name]
        rate_hz = channel.rate_hz if len(values) > 1 else None
        return Signal(channel.name, values, times_s, rate_hz, channel.unit, channel.is_even)

    return {name: joined(name, traces.pop(name)) for name in names}


def _untimed(recording: Recording, names: list[str]) -> dict[str, Signal]:
    signals = {}
    for name in names:
        values = np.concatenate([np.empty(0), *recording.values(name)])
        column = recording.columns[recording.position_of(name)]
        signals[name] = Signal(column.name, values, None, None, column.unit)
    return signals
