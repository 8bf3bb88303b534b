"""Drives as light records, and the life that some of them stand for."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError, did_you_mean
from fleetlife.life.exposure import Pace, mean_speed_kmh
from fleetlife.life.outlook import Future, Outlook
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary
from fleetlife.units import SECONDS_PER_HOUR

_MOST_LABELS_SHOWN = 64
RECENT_HOURS = 50.0
_MOST_RECENT_SHARE = 0.25


@dataclass(frozen=True, slots=True)
class Drive:
    """What an assessment needs of one drive.

    `total` is its `summary.sums.total`, whole or only the median entry: under every hypothesis
    that is in proportion to its share of the lifetime's damage. `largest_mpa` is the median entry
    of `sums.largest_mpa`, where the hypothesis keeps one. `started_s` is Unix time.
    """

    duration_s: float
    total: Floats | float
    blind_s: float = 0.0
    distance_km: float = 0.0
    largest_mpa: float = 0.0
    started_s: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        summary: Summary,
        labels: Mapping[str, str] | None = None,
        started_s: float | None = None,
        place: str | None = None,
    ) -> "Drive":
        """`place` names the place that governs the whole life, where a spot has several."""
        if place is not None and place in summary.places and place != summary.governing:
            summary = replace(summary, places={place: summary.places[place]})
        usage, sums = summary.usage, summary.sums
        speed_kmh = mean_speed_kmh(usage.distance_km, usage.distance_s, None) or 0.0
        distance_km = speed_kmh * usage.duration_s / SECONDS_PER_HOUR
        largest_mpa = median(sums.largest_mpa) if len(sums.largest_mpa) else 0.0
        return cls(
            usage.duration_s,
            sums.total,
            usage.blind_s,
            distance_km,
            largest_mpa,
            started_s,
            labels or {},
        )

    @property
    def measured_hours(self) -> float:
        return max(self.duration_s - self.blind_s, 0.0) / SECONDS_PER_HOUR


def median(by_quantile: Floats | float) -> float:
    """The entry at 50 %."""
    if isinstance(by_quantile, np.ndarray):
        return float(by_quantile[len(by_quantile) // 2])
    return by_quantile


def by_label(drives: Sequence[Drive]) -> dict[str, list[Drive]]:
    """The drives with each label, and with each combination of labels; the commonest only."""
    by_set = defaultdict(list)
    for drive in drives:
        by_set[tuple(drive.labels.items())].append(drive)
    groups: dict[str, list[Drive]] = defaultdict(list)
    for labels, members in by_set.items():
        names = [f"{key}={value}" for key, value in sorted(labels)]
        for name in {*names, ",".join(names)} - {""}:
            groups[name] += members
    commonest = sorted(groups, key=lambda name: (-len(groups[name]), name))[:_MOST_LABELS_SHOWN]
    return {name: groups[name] for name in sorted(commonest)}


def latest(drives: Sequence[Drive]) -> Sequence[Drive]:
    """The last drives that make up `RECENT_HOURS`, or a quarter of a shorter record."""
    hours = np.cumsum([drive.measured_hours for drive in reversed(drives)])
    wanted = min(RECENT_HOURS, _MOST_RECENT_SHARE * hours[-1])
    return drives[-1 - int(hours.searchsorted(wanted)) :]


@dataclass(frozen=True)
class Record:
    """A spot's whole past, against which any group of its drives is measured."""

    summary: Summary
    outlook: Outlook
    operation: Operation
    drives: Sequence[Drive]

    def share_of(self, drives: Sequence[Drive]) -> tuple[float, Floats]:
        """The share of these drives in the time, and in the damage at each quantile.

        Cycles that span several drives are thus shared out in proportion, and none is lost. Where
        there is no damage at all, the two shares are the same.
        """
        (hours, total), (all_hours, whole) = self._added(drives), self._all
        time_share = hours / all_hours
        return time_share, np.divide(total, whole, np.full(len(whole), time_share), where=whole > 0)

    def service_of(self, drives: Sequence[Drive]) -> Future:
        """The damage rate and pace of service that is like these drives."""
        time_share, damage_share = self.share_of(drives)
        ratio = damage_share / time_share
        with_distance = [drive for drive in drives if drive.distance_km]
        speed_kmh = mean_speed_kmh(
            sum(drive.distance_km for drive in with_distance),
            sum(drive.duration_s for drive in with_distance),
            self.outlook.exposure.pace.speed_kmh,
        )
        return Future(self.outlook.rate * self.outlook.ladder.spread(ratio), self._pace(speed_kmh))

    def mixed(self, shares: Mapping[str, float], by: str) -> Future:
        """Service made of labelled drives, in these shares of its time or distance."""
        parts = [self.service_of(_labelled(self.drives, label)) for label in shares]
        speeds = np.array([part.pace.speed_kmh or np.nan for part in parts])
        weights = np.array(list(shares.values()))
        if by == "distance":
            if np.isnan(speeds).any():
                raise InputError("a mix by distance needs a speed or odometer, or average_speed")
            weights = weights / speeds
        weights = weights / weights.sum()
        speed_kmh = None if np.isnan(speeds).any() else float(weights @ speeds)
        return Future(weights @ np.array([part.rate for part in parts]), self._pace(speed_kmh))

    @cached_property
    def _all(self) -> tuple[float, Floats]:
        return self._added(self.drives)

    def _added(self, drives: Sequence[Drive]) -> tuple[float, Floats]:
        total = np.zeros(len(self.summary.damage)) + sum(drive.total for drive in drives)
        return sum(drive.measured_hours for drive in drives), total

    def _pace(self, speed_kmh: float | None) -> Pace:
        return Pace.of(speed_kmh, self.operation, self.outlook.exposure.pace.hours_per_day)


def _labelled(drives: Sequence[Drive], label: str) -> list[Drive]:
    pairs = (part.partition("=") for part in label.split(","))
    wanted = {(key.strip(), value.strip()) for key, _, value in pairs}
    found = [drive for drive in drives if wanted <= drive.labels.items()]
    if not found:
        known = list(by_label(drives))
        hint = did_you_mean(label, known) or f"; the labels are {', '.join(known) or 'none'}"
        raise InputError(f"mix: no measured drive has the label {label!r}{hint}")
    return found
