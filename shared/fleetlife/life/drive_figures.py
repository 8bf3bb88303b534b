"""A drive's figures, and the shares that groups of drives have in a life."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from msgspec import Struct, structs

from fleetlife.arrays import Floats
from fleetlife.errors import InputError, did_you_mean
from fleetlife.life.projection import LifeProjection
from fleetlife.life.rate_evidence import RateEvidence, RateSpread
from fleetlife.life.usage import UsageRate, mean_speed_kmh, measured_hours
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary, Usage
from fleetlife.units import DAY_S, SECONDS_PER_HOUR

_MOST_LABELS_SHOWN = 64
RECENT_HOURS = 50.0
_MOST_RECENT_SHARE = 0.25


class DriveFigures(Struct, frozen=True):
    """What an assessment needs of one drive, or of 24 hours of a longer one.

    `total` is its `summary.sums.total`: under every hypothesis, that is in proportion to its share
    of the life's damage. `largest_mpa` is the median entry of `sums.largest_mpa`, where the
    hypothesis keeps one. Its Unix times are only a guess unless it is `dated`. In `doubted_hours`,
    which did `doubted_share` of the damage, the gauge had a fault that can hide damage. `name` is
    what its user calls the drive.
    """

    usage: Usage
    total: Floats
    largest_mpa: float = 0.0
    started_s: float = 0.0
    ended_s: float = 0.0
    dated: bool = False
    doubted_hours: float = 0.0
    doubted_share: float = 0.0
    mean_mpa: float = 0.0
    range_mpa: float = 0.0
    labels: Mapping[str, str] = {}
    name: str = ""

    @classmethod
    def of(
        cls,
        summary: Summary,
        times: tuple[float, float, bool] = (0.0, 0.0, False),
        labels: Mapping[str, str] | None = None,
        place: str | None = None,
        name: str = "",
    ) -> "DriveFigures":
        """The figures of a summary at the `place` that governs the whole life.

        `times` are its start, its end, and whether those can be trusted.
        """
        if place is not None and place in summary.places and place != summary.governing:
            summary = replace(summary, places={place: summary.places[place]})
        usage, sums = summary.usage, summary.sums
        largest_mpa = median(sums.largest_mpa) if len(sums.largest_mpa) else 0.0
        hours, doubted_hours = measured_hours(usage), usage.doubted_s / SECONDS_PER_HOUR
        # What rounding leaves of a drive that is all doubted must not pass for sound signal.
        doubts = (
            (hours, 1.0)
            if doubted_hours > (1 - 1e-6) * hours
            else (doubted_hours, summary.doubted_share)
        )
        stress = summary.place.statistics
        level = (stress.mean_mpa, stress.max_mpa - stress.min_mpa) if stress.samples else (0.0, 0.0)
        return cls(usage, sums.total, largest_mpa, *times, *doubts, *level, labels or {}, name)

    @property
    def measured_hours(self) -> float:
        return measured_hours(self.usage)

    @property
    def spread(self) -> RateSpread:
        """Its part in the spread between drives, by its mean damage over the quantiles."""
        return RateSpread.of(self.measured_hours, float(self.total.sum()) / len(self.total))

    @property
    def distance_km(self) -> float:
        """The distance at the measured mean speed; 0 where none was measured."""
        speed_kmh = mean_speed_kmh(self.usage.distance_km, self.usage.distance_s, None) or 0.0
        return speed_kmh * self.usage.duration_s / SECONDS_PER_HOUR


def median(by_quantile: Floats) -> float:
    """The entry at 50 %."""
    return float(by_quantile[len(by_quantile) // 2])


def _on_grid(by_quantile: Floats, quantiles: int) -> Floats:
    """Values from 1 % to 99 %, in as many equal steps as another model has."""
    if len(by_quantile) == quantiles:
        return by_quantile
    return np.interp(np.linspace(0, 1, quantiles), np.linspace(0, 1, len(by_quantile)), by_quantile)


def fitted_to(drives: Sequence[DriveFigures], total: Floats) -> list[DriveFigures]:
    """Drives that keep their shares, scaled to add up to the total under another model.

    At a quantile where they did no damage, their shares are those of the nearest where they did.
    """
    if not drives:
        return []
    totals = np.array([_on_grid(drive.total, len(total)) for drive in drives])
    harmed = np.flatnonzero(totals.sum(axis=0))
    if len(harmed):
        totals = totals[:, np.clip(np.arange(len(total)), harmed[0], harmed[-1])]
    else:
        totals = np.outer([drive.measured_hours for drive in drives], np.ones(len(total)))
    totals *= total / np.maximum(totals.sum(axis=0), 1e-300)
    return [structs.replace(drive, total=row) for drive, row in zip(drives, totals, strict=True)]


def rate_evidence(drives: Sequence[DriveFigures]) -> RateEvidence:
    """The evidence that these drives give of their damage rate."""
    return RateEvidence.of(
        (drive.spread, int(drive.started_s // DAY_S) if drive.dated else None) for drive in drives
    )


def by_label(drives: Sequence[DriveFigures]) -> dict[str, list[DriveFigures]]:
    """The drives with each label, and with each combination of labels; the commonest only."""
    by_set = defaultdict(list)
    for drive in drives:
        by_set[tuple(drive.labels.items())].append(drive)
    groups: dict[str, list[DriveFigures]] = defaultdict(list)
    for labels, members in by_set.items():
        names = [f"{key}={value}" for key, value in sorted(labels)]
        for name in {*names, ",".join(names)} - {""}:
            groups[name] += members
    commonest = sorted(groups, key=lambda name: (-len(groups[name]), name))[:_MOST_LABELS_SHOWN]
    return {name: groups[name] for name in sorted(commonest)}


def latest(drives: Sequence[DriveFigures]) -> Sequence[DriveFigures]:
    """The last drives that make up `RECENT_HOURS`, or a quarter of a shorter record."""
    hours = np.cumsum([drive.measured_hours for drive in reversed(drives)])
    wanted = min(RECENT_HOURS, _MOST_RECENT_SHARE * hours[-1])
    return drives[-1 - int(hours.searchsorted(wanted)) :]


@dataclass(frozen=True)
class DriveShares:
    """A life's measured drives, against which any group of them is weighed."""

    projection: LifeProjection
    operation: Operation
    drives: Sequence[DriveFigures]

    def of(self, drives: Sequence[DriveFigures]) -> tuple[float, Floats]:
        """The share of these drives in the time, and in the damage at each quantile.

        Cycles that span several drives are thus shared out in proportion, and none is lost. Where
        there is no damage at all, the two shares are the same.
        """
        (hours, total), (all_hours, whole) = self._added(drives), self._all
        time_share = hours / all_hours
        return time_share, np.divide(total, whole, np.full(len(whole), time_share), where=whole > 0)

    def rates_of(self, drives: Sequence[DriveFigures]) -> tuple[Floats, UsageRate]:
        """The damage per hour and the usage rate of service that is like these drives."""
        projection, (time_share, damage_share) = self.projection, self.of(drives)
        hours = time_share * projection.exposure.measured_hours
        with_distance = [drive for drive in drives if drive.distance_km]
        speed_kmh = mean_speed_kmh(
            sum(drive.distance_km for drive in with_distance),
            sum(drive.usage.duration_s for drive in with_distance),
            projection.exposure.rate.speed_kmh,
        )
        per_hour = projection.counted * projection.grid.spread(damage_share) / hours
        return per_hour, self._usage_rate(speed_kmh)

    def mixed(self, shares: Mapping[str, float], by: str) -> tuple[Floats, UsageRate]:
        """The rates of service that is made of labelled drives, in shares of time or distance."""
        parts = [self.rates_of(_labelled(self.drives, label)) for label in shares]
        speeds = np.array([usage_rate.speed_kmh or np.nan for _, usage_rate in parts])
        weights = np.array(list(shares.values()))
        if by == "distance":
            if np.isnan(speeds).any():
                raise InputError("a mix by distance needs a speed or odometer, or average_speed")
            weights = weights / speeds
        weights = weights / weights.sum()
        speed_kmh = None if np.isnan(speeds).any() else float(weights @ speeds)
        return weights @ np.array([per_hour for per_hour, _ in parts]), self._usage_rate(speed_kmh)

    def evidence(self, mix: Mapping[str, float]) -> RateEvidence:
        """The evidence for the rate from now on: of a mix, that of its least measured part."""
        if mix and self.drives:
            parts = (rate_evidence(_labelled(self.drives, label)) for label in mix)
            return min(parts, key=lambda part: part.hours)
        of_timeline = self.projection.exposure.evidence
        return of_timeline if of_timeline.hours else rate_evidence(self.drives)

    @cached_property
    def _all(self) -> tuple[float, Floats]:
        return self._added(self.drives)

    def _added(self, drives: Sequence[DriveFigures]) -> tuple[float, Floats]:
        quantiles = len(self.projection.summary.model.probabilities)
        total = sum((_on_grid(drive.total, quantiles) for drive in drives), np.zeros(quantiles))
        return sum(drive.measured_hours for drive in drives), total

    def _usage_rate(self, speed_kmh: float | None) -> UsageRate:
        return UsageRate.of(speed_kmh, self.operation, self.projection.usage_rate.hours_per_day)


def _labelled(drives: Sequence[DriveFigures], label: str) -> list[DriveFigures]:
    pairs = (part.partition("=") for part in label.split(","))
    wanted = {(key.strip(), value.strip()) for key, _, value in pairs}
    found = [drive for drive in drives if wanted <= drive.labels.items()]
    if not found:
        known = list(by_label(drives))
        hint = did_you_mean(label, known) or f"; the labels are {', '.join(known) or 'none'}"
        raise InputError(f"mix: no measured drive has the label {label!r}{hint}")
    return found
