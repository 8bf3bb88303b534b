"""Reads channels that no vehicle's settings name: all that a file has, with a time or without."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings import Recording
from fleetlife.recordings.columns import unique_names
from fleetlife.recordings.content import without_name
from fleetlife.recordings.options import setting

# The range between two such readings is still a finite number.
LARGEST_READING = 1e307

_Result = TypeVar("_Result")


def measuring_channels(recording: Recording) -> list[str]:
    """The names of the channels that hold readings: neither a time, nor words."""
    names = []
    for position, name in enumerate(unique_names(recording.columns)):
        column = recording.columns[position]
        is_time = column.stamps
        with suppress(InputError):
            is_time = recording.is_time(position)
        if not is_time and not column.fault:
            names.append(name)
    if not names:
        raise InputError("it holds no channel besides its time")
    return names


def with_time_or_without(
    recording: Recording, timed: Callable[[], _Result], untimed: Callable[[], _Result]
) -> tuple[_Result, str | None]:
    """Do some work with a recording's times, or else without, and then say what they lack.

    A fault that is not in the times is met again by the second attempt, and raised.
    """
    try:
        return timed(), None
    except InputError as error:
        fault = without_name(error, recording.path)
    return untimed(), fault


def countable(values: Floats) -> Floats:
    """The readings, unless one is too large to count."""
    if len(huge := np.unique(values[np.abs(values) > LARGEST_READING])):
        raise InputError(
            f"it has the reading {huge[0]}, too large to count; if that means none, "
            + setting("missing", str(huge[:4].tolist()))
        )
    return values
