"""What a damage rate rests on: how much measured service, and how far its drives and days differ.

All of it adds up, so a life of any age holds it in a few numbers.
"""

from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct


class RateSpread(Struct, frozen=True, array_like=True):
    """Sums over some drives or days, from which the spread of their damage rates follows."""

    hours: float = 0.0
    damage: float = 0.0
    hours_squared: float = 0.0
    damage_squared: float = 0.0
    product: float = 0.0

    @classmethod
    def of(cls, hours: float, damage: float) -> "RateSpread":
        """The sums of one drive or day."""
        return cls(hours, damage, hours**2, damage**2, hours * damage)

    def __add__(self, other: "RateSpread") -> "RateSpread":
        return RateSpread(
            self.hours + other.hours,
            self.damage + other.damage,
            self.hours_squared + other.hours_squared,
            self.damage_squared + other.damage_squared,
            self.product + other.product,
        )

    @property
    def count(self) -> float:
        """How many of equal length they are worth."""
        return self.hours**2 / self.hours_squared if self.hours_squared else 0.0

    @property
    def variance(self) -> float:
        """The variance of their mean rate as a share of its square, by the ratio estimator."""
        if not self.damage_squared or not self.hours_squared:
            return 0.0
        misses = (
            self.damage_squared / self.damage**2
            - 2 * self.product / self.damage / self.hours
            + 1 / self.count
        )
        count = max(self.count, 2.0)
        return max(misses, 0.0) * count / (count - 1)


class RateEvidence(Struct, frozen=True, array_like=True):
    """The measured drives behind a rate, and the days of those that are dated."""

    drives: RateSpread = RateSpread()
    days: RateSpread = RateSpread()

    @classmethod
    def of(cls, drives: Iterable[tuple[RateSpread, int | None]]) -> "RateEvidence":
        """The evidence of drives, each with the number of its day, if that is known."""
        each, by_day = RateSpread(), defaultdict[int | None, RateSpread](RateSpread)
        for drive, day in drives:
            each += drive
            by_day[day] += drive
        by_day.pop(None, None)
        days = (RateSpread.of(day.hours, day.damage) for day in by_day.values())
        return cls(each, sum(days, RateSpread()))

    def __add__(self, other: "RateEvidence") -> "RateEvidence":
        return RateEvidence(self.drives + other.drives, self.days + other.days)

    @property
    def hours(self) -> float:
        return self.drives.hours

    @property
    def day_count(self) -> float:
        """How many days it is worth. An undated drive of an hour or more is taken for one."""
        return max(self.days.count or min(self.drives.count, self.hours), 1.0)
