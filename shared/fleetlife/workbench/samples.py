"""Assesses samples in memory, by giving them the blocks and the vehicle that a recording has."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from fleetlife.archive.damage_maps import Detail, DriveLocator, Reading, maps_of_one, note_findings
from fleetlife.blocks import Block, Channel
from fleetlife.errors import InputError, did_you_mean
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.questions import Questions
from fleetlife.presentation.whereabouts import Whereabouts
from fleetlife.settings.operation import VehicleTable
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Spot, Vehicle
from fleetlife.windowing import WindowCutter
from fleetlife.workbench.assessments import SpotAssessment, assess_spot
from fleetlife.workbench.signals import Signal, as_signal

_NAME = "signal"
_ONLY_CHANNEL = "values"
_SAMPLES_IN_A_BLOCK = 2**16
_VEHICLE_KEYS = VehicleTable.model_fields.keys() - {"id", "group"}


def assess_samples(
    values: Any, rate_hz: float | None, keys: Mapping[str, Any], questions: Questions | None
) -> SpotAssessment:
    """Assess one channel, or a mapping of several, with the keys of a spot and of [vehicle]."""
    has_names = isinstance(values, Mapping) or hasattr(values, "columns")
    by_name = {str(name): values[name] for name in values} if has_names else {_ONLY_CHANNEL: values}
    vehicle = _vehicle(keys, list(by_name))
    if not has_names:
        by_name = {vehicle.channels()[0]: values}
    signals = {name: _timed(name, by_name, rate_hz) for name in vehicle.channels()}
    channels = _channels(signals, vehicle.spots[_NAME])
    blocks = list(_blocks(signals))

    def read() -> Reading:
        return nullcontext((channels, blocks))

    locator = DriveLocator(vehicle, Detail.CHARTS)
    try:
        cutter = WindowCutter(vehicle, channels)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"spots.{_NAME}: ")) from None
    locator.start(channels)
    (window,) = cutter.cut_up(blocks, locator.feed)
    maps, summary = locator.end(), window.summaries[_NAME]
    note_findings(read, vehicle, window.summaries, maps)
    maps = maps_of_one(read, vehicle, window.summaries, Detail.CHARTS, maps)
    drives = {_NAME: [DriveFigures.of(summary, (0.0, summary.usage.duration_s, False))]}
    where = Whereabouts(maps[_NAME], [None])
    return assess_spot(_NAME, vehicle, summary, drives, where, questions, in_service=False)


def _vehicle(keys: Mapping[str, Any], names: list[str]) -> Vehicle:
    for key in keys.keys() - _VEHICLE_KEYS - Spot.model_fields.keys():
        hint = did_you_mean(key, [*_VEHICLE_KEYS, *Spot.model_fields])
        raise InputError(f"{key!r} is not a key of a spot or of [vehicle]{hint}")
    table = {key: value for key, value in keys.items() if key in _VEHICLE_KEYS}
    own = {key: value for key, value in keys.items() if key not in _VEHICLE_KEYS}
    if len(names) == 1 and not own.keys() & {"section", "rosette", "hot_spot"}:
        own = {"channel": names[0], **own}
    tables = {
        "vehicle": validate(VehicleTable, {"id": _NAME, **table}),
        "spots": {_NAME: validate(Spot, own, folder=Path.cwd())},
    }
    return validate(Vehicle, tables)


def _timed(name: str, by_name: Mapping[str, Any], rate_hz: float | None) -> Signal:
    if name not in by_name:
        hint = did_you_mean(name, by_name) or "; give a mapping or a data frame that has it"
        raise InputError(f"values has no channel {name!r}{hint}")
    signal = as_signal(by_name[name], rate_hz)
    if not len(signal):
        raise InputError("values holds no samples")
    if signal.time_s is None:
        raise InputError("rate_hz is needed, since these samples have no time")
    return signal


def _channels(signals: Mapping[str, Signal], spot: Spot) -> dict[str, Channel]:
    """The channels. A gauge's bare numbers are in MPa, unless a key hints that they are not."""
    has_lone_modulus = spot.youngs_modulus and not spot.needs_modulus
    in_mpa = not (spot.unit or spot.stress_per_unit or spot.bridge or has_lone_modulus)
    gauges = {spot.dummy_channel, *(grid.channel for grid in spot.grids)}
    return {
        name: Channel(
            name,
            "MPa" if in_mpa and name in gauges and not signal.name else signal.unit,
            signal.rate_hz,
            signal.is_even,
        )
        for name, signal in signals.items()
    }


def _blocks(signals: Mapping[str, Signal]) -> Iterator[Block]:
    traces = {name: signal.trace() for name, signal in signals.items()}
    if len({len(each) for each in signals.values() if not each.name}) > 1:
        raise InputError(f"the channels {', '.join(signals)} differ in length")
    last_us = max(int(each.times_us[-1]) for each in traces.values())
    rest = Block(0, max(next(iter(signals.values())).end_us, last_us + 1), traces)
    times_us = next(iter(traces.values())).times_us
    for cut_us in times_us[_SAMPLES_IN_A_BLOCK::_SAMPLES_IN_A_BLOCK].tolist():
        block, rest = rest.split(cut_us)
        yield block
    yield rest
