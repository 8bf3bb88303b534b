"""The figures of `fleetlife severity`, and their ratios to the first recording. None is unknown."""

import math
import unicodedata
from collections.abc import Sequence
from typing import Literal

from fleetlife.archive.severity import CountedChannel, CountedRecording, SeveritySettings
from fleetlife.counting.severity import PseudoDamage
from fleetlife.life.results import Result
from fleetlife.units import find_unit


class SeverityFigures(Result):
    """How severe a channel is at one slope; or each of these figures over another recording's."""

    equivalent_range: float | None
    pseudo_damage: float | None
    pseudo_damage_per_hour: float | None
    pseudo_damage_per_km: float | None


class SlopeSeverity(SeverityFigures):
    """The figures at the slope `m`, in the channel's unit."""

    equivalent_range: float
    pseudo_damage: float
    m: float
    ratio: SeverityFigures
    """To the first recording that has the channel."""


class ChannelSeverity(SlopeSeverity):
    """One channel of one recording, with the figures of the first slope."""

    n_eq: float
    residue: Literal["half", "repeat"]
    unit: str | None
    cycles: float
    largest_range: float
    hours: float | None
    """The time in which the channel had valid samples."""
    km: float | None
    further_slopes: list[SlopeSeverity]

    @property
    def slopes(self) -> list[SlopeSeverity]:
        return [self, *self.further_slopes]


class RecordingSeverity(Result):
    file: str
    channels: dict[str, ChannelSeverity]
    notes: list[str]


def severities(
    counted: Sequence[CountedRecording], settings: SeveritySettings
) -> list[RecordingSeverity]:
    firsts: dict[str, CountedChannel] = {}
    results = []
    for recording in counted:
        channels, notes = {}, list(recording.notes)
        for name, count in recording.channels.items():
            first = firsts.setdefault(name, count)
            if not is_same_unit(count.unit, first.unit):
                notes.append(f"{name!r} has no ratios: it is in {count.unit}, not in {first.unit}")
            channels[name] = _channel(count, first, settings)
        results.append(RecordingSeverity(file=str(recording.path), channels=channels, notes=notes))
    return results


def is_same_unit(one: str | None, other: str | None) -> bool:
    """Whether two channels can be compared. One with no unit is taken to have the other's."""
    if not one or not other:
        return True
    return _spelt(one) == _spelt(other) or (find_unit(one) or one) == find_unit(other)


def _spelt(unit: str) -> str:
    """A unit in one spelling. Its case stays: mN is not MN."""
    return unicodedata.normalize("NFKC", unit).replace("^", "").replace(" ", "")


def _channel(
    count: CountedChannel, first: CountedChannel, settings: SeveritySettings
) -> ChannelSeverity:
    slopes = []
    for sums, first_sums in zip(count.sums, first.sums, strict=True):
        own, base = _figures(count, sums, settings), _figures(first, first_sums, settings)
        if not is_same_unit(count.unit, first.unit):
            base = dict.fromkeys(base)
        ratio = SeverityFigures(**{key: _over(own[key], base[key]) for key in own})
        slopes.append(SlopeSeverity.model_validate({**own, "m": sums.m, "ratio": ratio}))
    return ChannelSeverity(
        **dict(slopes[0]),
        n_eq=_n_eq(count, settings),
        residue=settings.residue,
        unit=count.unit,
        cycles=count.cycles,
        largest_range=count.sums[0].largest_range,
        hours=count.hours,
        km=count.km,
        further_slopes=slopes[1:],
    )


def _figures(
    count: CountedChannel, sums: PseudoDamage, settings: SeveritySettings
) -> dict[str, float | None]:
    return {
        "equivalent_range": sums.equivalent_range(_n_eq(count, settings)),
        "pseudo_damage": sums.total,
        "pseudo_damage_per_hour": _over(sums.total, count.hours),
        "pseudo_damage_per_km": _over(sums.total, count.km),
    }


def _n_eq(count: CountedChannel, settings: SeveritySettings) -> float:
    return settings.n_eq or count.duration_s or 1.0


def _over(value: float | None, base: float | None) -> float | None:
    return value / base if value is not None and base and value / base < math.inf else None
