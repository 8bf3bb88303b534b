"""The readings of gauges at rest, and their place in vehicle.toml.

They are kept in the settings and not in the state folder, so that the agent, `assess` and a
logger with a new card all use the same zero.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.atomic_write import create_private, put_in_place
from fleetlife.blocks import Channel
from fleetlife.errors import InputError
from fleetlife.recordings import read_text
from fleetlife.settings.vehicle import Spot
from fleetlife.signal.calibration import calibrate

# A gauge on a standing vehicle wavers by far less, and one on a smooth road by more.
AT_REST_MPA = 0.5
MIN_SAMPLES = 10

# The quartiles of a normal distribution are this many deviations apart.
_QUARTILE_SPAN = 1.349


class Zero(NamedTuple):
    """A new value for the key at `keys` below a spot. `doubt` says why it should not be kept."""

    spot: str
    keys: tuple[str | int, ...]
    channel: str
    old: float
    new: float
    doubt: str | None = None


def measure_zeros(
    name: str, spot: Spot, channels: Mapping[str, Channel], readings: Callable[[str], Floats]
) -> Iterator[Zero]:
    """The zero of each of a spot's gauges, and the temperature at which they hold."""
    dummy = _level(spot.dummy_channel, readings, spot.valid_range)[0] if spot.dummy_channel else 0

    for index, grid in enumerate(spot.grids):
        level, deviation = _level(grid.channel, readings, spot.valid_range)
        mpa_per_unit, impossible_mpa = calibrate(spot, spot.youngs_modulus, channels[grid.channel])
        # Decimals enough for a thousandth of a megapascal.
        zero = round(level - dummy, max(0, math.ceil(math.log10(1000 * abs(mpa_per_unit)))))

        doubt = None
        if (deviation_mpa := abs(deviation * mpa_per_unit)) > AT_REST_MPA:
            doubt = f"varies by {deviation_mpa:.2g} MPa, so the vehicle is not at rest"
        elif abs((zero - grid.zero) * mpa_per_unit) > impossible_mpa:
            doubt = f"reads {zero:.8g}, which looks like a broken gauge or a stuck converter"
        keys = ("zero",) if spot.channel else (spot.arrangement, "gauges", index, "zero")
        yield Zero(name, keys, grid.channel, grid.zero, zero, doubt)

    if thermometer := spot.temperature_channel:
        temperature = round(_level(thermometer, readings, None, least=1)[0], 2)
        yield Zero(name, ("zero_temperature",), thermometer, spot.zero_temperature, temperature)


def _level(
    channel: str,
    readings: Callable[[str], Floats],
    valid_range: tuple[float, float] | None,
    least: int = MIN_SAMPLES,
) -> tuple[float, float]:
    """The mean and deviation of a channel, taken from its middle half, where no spike is."""
    values = readings(channel)
    low, high = valid_range or (-math.inf, math.inf)
    values = np.sort(values[np.isfinite(values) & (values >= low) & (values <= high)])
    if len(values) < least:
        raise InputError(
            f"channel {channel!r} gave {len(values)} valid samples, too few for a zero; "
            "check the gauge and its valid_range"
        )
    middle = values[len(values) // 4 : len(values) - len(values) // 4]
    return float(middle.mean()), float(middle[-1] - middle[0]) / _QUARTILE_SPAN


def store_zeros(path: Path, zeros: Sequence[Zero]) -> None:
    """Write zeros into vehicle.toml, comments kept. A power cut leaves the old file or the new."""
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    try:
        document = tomlkit.parse(read_text(path))
    except TOMLKitError as error:
        raise InputError(f"{path} cannot be edited ({error}); set the zeros by hand") from None
    for zero in zeros:
        table: Any = document
        for key in ("spots", zero.spot, *zero.keys[:-1]):
            table = table[key]
        _set(table, zero.keys[-1], zero.new)

    try:
        _replace(path.resolve(), tomlkit.dumps(document))
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}); run this as its owner"
        ) from None


def _set(table: Any, key: str | int, value: float) -> None:
    """Set a key. A new one goes above the comments that end a table, which speak of the next."""
    from tomlkit.items import Table

    trailing = []
    if isinstance(table, Table) and key not in table:
        while table.value.body[-1][0] is None:
            trailing.append(table.value.body.pop()[1])
    table[key] = value
    for item in reversed(trailing):
        table.add(item)


def _replace(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)  # A power cut may have left one.
    try:
        with create_private(draft) as file:
            file.write(text)
        put_in_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)
