"""A CAN bus through python-can, decoded just as a log of it would be."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError, needs_extra
from fleetlife.recordings import ReadOptions
from fleetlife.recordings.can.signals import CanFrames, SignalDecoder, load_dbc
from fleetlife.recordings.columns import ChannelFinder
from fleetlife.recordings.content import naming
from fleetlife.settings.source import Can
from fleetlife_edge.sources.device import Device, Samples

with needs_extra("can", "A CAN source"):
    import can

MAX_FRAMES_AT_ONCE = 10_000

# How SocketCAN's error frames say that the controller had no room for a frame.
_CONTROLLER_FAULT = 0x04
_RECEIVE_OVERFLOW = 0x01


class LiveSignals:
    """Decodes the named signals of a DBC file from live frames."""

    def __init__(self, settings: Can, names: list[str], options: ReadOptions) -> None:
        database = load_dbc([settings.dbc])
        self._decoder = SignalDecoder(database, options)
        columns = self._decoder.columns
        self._finder, self._columns = ChannelFinder(columns), columns
        with naming(settings.dbc):
            # A name may fit several signals, of which the bus must carry only one.
            self._twins = {
                name: self._finder.fitting(name) or [self._finder.find(name)] for name in names
            }
            for name, twins in self._twins.items():
                # A drive needs its units before any frame has come.
                if len({columns[index].unit for index in twins}) > 1:
                    self._finder.find(name)
        self._heard: dict[str, int] = {}

        self._indices = [index for twins in self._twins.values() for index in twins]
        carriers = [message for message in database.messages for _ in message.signals]
        self._lengths = {carriers[at].frame_id: carriers[at].length for at in self._indices}

    def samples(self, messages: list[can.Message]) -> Samples:
        """Make a row of every frame, so that a silent gauge on a busy bus is not parking."""
        frames = CanFrames.of(messages)
        decoded = self._decoder.decode(frames, self._indices)
        meant = {name: self._meant(name, decoded) for name in self._twins}

        empty = np.isnan(list(decoded.values())).all(axis=0)
        cut_short = sum(
            np.count_nonzero(empty & (frames.ids == frame_id) & (frames.lengths < length))
            for frame_id, length in self._lengths.items()
        )
        errors = [message for message in messages if message.is_error_frame]
        overruns = sum(map(_is_overflow, errors))
        return Samples(
            {name: decoded[index] for name, index in meant.items()},
            frames.times_s,
            sparse=True,
            units={name: self._columns[index].unit for name, index in meant.items()},
            lost=int(cut_short) + len(errors) - overruns,
            overruns=overruns,
        )

    def _meant(self, name: str, decoded: dict[int, Floats]) -> int:
        """Find the signal of a name that has been heard, and refuse the name if two have."""
        for index in self._twins[name]:
            if not np.isnan(decoded[index]).all() and self._heard.setdefault(name, index) != index:
                self._finder.find(name)
        return self._heard.get(name, self._twins[name][0])


class CanDevice:
    """A CAN bus as a device. It never sends a frame."""

    def __init__(self, settings: Can, signals: LiveSignals) -> None:
        self._signals = signals
        self._fault: Exception | None = None
        options: dict[str, Any] = settings.options
        try:
            self._bus = can.Bus(settings.bus, settings.interface, ignore_config=True, **options)
        except (can.CanInterfaceNotImplementedError, TypeError, ValueError) as error:
            raise InputError(
                f"python-can cannot open {settings.interface!r} ({error}); "
                "check interface and options under [source]"
            ) from None
        except can.CanError as error:
            raise OSError(f"{settings.bus}: {error}") from error

    def read(self, duration_s: float) -> Samples | None:
        if self._fault is not None:
            raise OSError(str(self._fault))

        deadline_s = time.monotonic() + duration_s
        messages: list[can.Message] = []
        try:
            while (
                len(messages) < MAX_FRAMES_AT_ONCE and (left_s := deadline_s - time.monotonic()) > 0
            ):
                if (message := self._bus.recv(left_s)) is not None:
                    messages.append(message)
        except (can.CanError, OSError, ValueError) as error:
            # Raised by the next read, so that the frames before it are not lost. Serial adapters
            # raise ValueError for bytes that they cannot parse.
            self._fault = error
        return self._signals.samples(messages) if messages else None

    def close(self) -> None:
        with suppress(can.CanError):
            self._bus.shutdown()


def can_opener(settings: Can, names: list[str], options: ReadOptions) -> Callable[[], Device]:
    return partial(CanDevice, settings, LiveSignals(settings, names, options))


def _is_overflow(error: can.Message) -> bool:
    from_controller = error.arbitration_id & _CONTROLLER_FAULT and len(error.data) > 1
    return bool(from_controller and error.data[1] & _RECEIVE_OVERFLOW)
