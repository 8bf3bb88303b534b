"""Finds the lasting changes of a life's damage rate, one day at a time.

A life is a row of *regimes*, each at one rate. A day whose log rate lies off its regime's starts a
*run*, which goes on while its days stay off on the whole (a CUSUM test). A run that lapses joins
the regime. One that is large, stands out from the scatter between days, and has held for a week and
10 hours starts a new regime.

A lasting fall looks just like a gauge that is coming unstuck. So its regime is charged at the rate
from before, until a person confirms it or the vehicle's other gauges show the same fall.
"""

import math
from collections.abc import Sequence
from operator import add
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field, structs

from fleetlife.arrays import Floats
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.rate_evidence import RateEvidence, RateSpread
from fleetlife.units import DAY_S, HOURS_PER_DAY

LEAST_RATIO = 1.6
LASTING_S = 7 * DAY_S
LASTING_HOURS = 10.0

_LEAST_SHIFT = math.log(LEAST_RATIO)
# One day with a pothole, or in the yard, cannot keep a run going by itself.
_MOST_SHIFT_OF_A_DAY = 1.5
_MOST_STEP = 3.0
# Weather and rosters make a day like the one before, so the true errors are larger than computed.
_STANDARD_ERRORS = 6.5
# The scatter of log rate that is assumed until days show it, and how many steps that counts for.
_USUAL_SCATTER, _USUAL_STEPS = 0.5, 2.0
_MEAN_STEP_IN_DEVIATIONS = 2 / math.sqrt(math.pi)
_LONGEST_RUN_S = 90 * DAY_S
# More days cannot make a run stand out from so short a regime. They had better firm that up.
_MOST_RUN_TO_REGIME = 3.0
# A life of ten billion hours is as good as any longer one.
_NEGLIGIBLE_RATE = 1e-10
# Another gauge shows the same fall if its own is between this share of it and the inverse, in logs.
_LEAST_LIKENESS = 0.6


def _none() -> Floats:
    return np.zeros(1)


class Mean(Struct, frozen=True, array_like=True):
    """A weighted mean that adds up."""

    weight: float = 0.0
    squares: float = 0.0
    total: float = 0.0

    @classmethod
    def of(cls, value: float, weight: float) -> "Mean":
        return cls(weight, weight**2, weight * value)

    def __add__(self, other: "Mean") -> "Mean":
        weight, squares = self.weight + other.weight, self.squares + other.squares
        return Mean(weight, squares, self.total + other.total)

    @property
    def value(self) -> float:
        return self.total / self.weight if self.weight else 0.0

    @property
    def count(self) -> float:
        """How many values of equal weight it is worth."""
        return self.weight**2 / self.squares if self.squares else 0.0


class Tally(Struct, frozen=True, array_like=True):
    """The service of some days: what was counted in them, and what no gauge saw.

    `sound` and `doubted` are damage sums by quantile, from a gauge with no fault and with one that
    can hide damage. `distance_km` was measured over `distance_hours`. The `silent_days` still held
    `silent_hours` and `silent_km`. `log_rate` has a value for each day with sound signal.
    """

    sound: Floats = field(default_factory=_none)
    doubted: Floats = field(default_factory=_none)
    sound_hours: float = 0.0
    doubted_hours: float = 0.0
    blind_hours: float = 0.0
    distance_km: float = 0.0
    distance_hours: float = 0.0
    unlogged_km: float = 0.0
    silent_days: float = 0.0
    silent_hours: float = 0.0
    silent_km: float = 0.0
    log_rate: Mean = Mean()
    evidence: RateEvidence = RateEvidence()

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*map(add, structs.astuple(self), structs.astuple(other)))

    @property
    def measured_hours(self) -> float:
        return self.sound_hours + self.doubted_hours

    @property
    def rate(self) -> Floats:
        """The damage of an hour. Doubted time can raise it, and never lowers it."""
        if not self.doubted_hours:
            return self.sound / (self.sound_hours or math.inf)
        estimated = self.sound * self.doubted_hours / (self.sound_hours or math.inf)
        return (self.sound + np.maximum(self.doubted, estimated)) / self.measured_hours


class Fall(Struct, frozen=True, array_like=True):
    """A fall to `ratio` times the rate since `before_s`: from `since_s`, lasting by `lasting_s`."""

    before_s: float
    since_s: float
    lasting_s: float
    ratio: float


class Regime(Struct, frozen=True):
    """Service at one rate, from `since_s` on.

    `reference` is the rate that was in force before, where the change still needs an explanation.
    A change of service that is recorded from `explained_from_s` on is one.
    """

    service: Tally = Tally()
    since_s: float = -math.inf
    reference: Floats | None = None
    explained_from_s: float = -math.inf

    def explained_s(self, service_changes_s: Sequence[float], until_s: float) -> float | None:
        """The first recorded change of service that explains how this regime began."""
        times_s = (at_s for at_s in service_changes_s if self.explained_from_s < at_s <= until_s)
        return None if self.reference is None else min(times_s, default=None)


class RegimeRate(NamedTuple):
    """The rate that a regime is charged at, and the `change` that began it, if unexplained."""

    per_hour: Floats
    change: float | None = None

    @property
    def is_doubted(self) -> bool:
        return self.change is not None and self.change < 1


class Run(Struct, frozen=True):
    """Days that lie above (`sign` 1) or below (-1) their regime. It lapses at a `score` of 0."""

    service: Tally
    sign: int
    since_s: float
    score: float


class RateTracker(Struct):
    """The present regime of a life, and the run in it. A shallow copy is a twin.

    `service_changes_s` were recorded by people. `confirmed_s` are the starts of the falls that the
    vehicle's other gauges show too.
    """

    service_changes_s: tuple[float, ...] = ()
    confirmed_s: tuple[float, ...] = ()
    regime: Regime = Regime()
    run: Run | None = None
    falls: tuple[Fall, ...] = ()
    # Steps from one day to the next give the scatter, and a change of level spoils only one of
    # them.
    steps: Mean = Mean()
    last_day: Mean = Mean()

    def charge(self, service: Tally) -> None:
        """Add service that says nothing of the rate to the days that came last."""
        if self.run:
            self.run = structs.replace(self.run, service=self.run.service + service)
        else:
            self.regime = structs.replace(self.regime, service=self.regime.service + service)

    def add_day(self, day: Tally, start_s: float, end_s: float) -> tuple[Regime, RegimeRate] | None:
        """Add a day whose drives lie between two times. Gives the regime that this ends, if any."""
        drives = day.evidence.drives
        as_a_day = RateEvidence(drives, RateSpread.of(drives.hours, drives.damage))
        day = structs.replace(day, evidence=as_a_day)
        if not day.sound_hours:
            self.charge(day)
            return None
        weight = min(day.sound_hours, HOURS_PER_DAY)
        log_rate = math.log(level(day.sound) / day.sound_hours + _NEGLIGIBLE_RATE)
        day = structs.replace(day, log_rate=Mean.of(log_rate, weight))
        usual = self.regime.service.log_rate
        shift = log_rate - usual.value if usual.weight else 0.0

        if self.run and not self._goes_on(self.run, day, shift, start_s):
            self._lapse()
        step = min(abs(log_rate - self.last_day.value), _MOST_STEP)
        self.steps += Mean.of(step, min(weight, self.last_day.weight))
        self.last_day = day.log_rate
        if self.run is None and abs(shift) > _LEAST_SHIFT / 2:
            self.run = Run(Tally(), 1 if shift > 0 else -1, start_s, 0.0)
        if self.run:
            self.run = structs.replace(self.run, score=_scored(self.run, shift, weight))
        self.charge(day)
        return self._weigh(self.run, shift, weight, end_s) if self.run else None

    def finish(self) -> tuple[Regime, RegimeRate]:
        """The last regime and its rate, as if the life ended now.

        A fall that stands out but is not yet lasting does not lower that rate.
        """
        held_back = self.run and self.run.sign < 0 and self._stands_out(self.run)
        own = self.regime.service.rate
        self._lapse()
        return self.regime, self._rate(own if held_back else self.regime.service.rate, math.inf)

    def _goes_on(self, run: Run, day: Tally, shift: float, start_s: float) -> bool:
        """Whether a day belongs to a run. One far beyond a weak run is where a change began.

        A fall that has gone on for a week is not weak: in the regime, it would hide the rest.
        """
        beyond = run.sign * (day.log_rate.value - run.service.log_rate.value)
        fading = run.sign < 0 and start_s - run.since_s > LASTING_S
        if beyond > max(_LEAST_SHIFT, 2.5 * self._scatter) and not (
            fading or self._stands_out(run)
        ):
            return False
        return _scored(run, shift, day.log_rate.weight) > 0

    def _weigh(
        self, run: Run, shift: float, weight: float, end_s: float
    ) -> tuple[Regime, RegimeRate] | None:
        """Let a run that has lasted start a regime, lapse, or wait for more days."""
        days = run.service.log_rate
        if end_s - run.since_s < LASTING_S or run.service.sound_hours < LASTING_HOURS:
            return None
        still_off = run.sign * shift > _LEAST_SHIFT / 2 and weight > days.weight / days.count / 2
        if still_off and days.count > 1.5 and self._stands_out(run):
            return self._start_regime(run, end_s)
        too_long = days.count > _MOST_RUN_TO_REGIME * self.regime.service.log_rate.count
        too_long = (too_long and not self._stands_out(run)) or end_s - run.since_s > _LONGEST_RUN_S
        if too_long or self._shift(run) < _LEAST_SHIFT:
            self._lapse()
        return None

    def _start_regime(self, run: Run, now_s: float) -> tuple[Regime, RegimeRate] | None:
        old, self.run = self.regime, None
        ratio = _ratio(run.service.rate, old.service.rate)
        just_fell = bool(self.falls) and self.falls[-1].since_s == old.since_s
        if ratio < 1 and just_fell and run.since_s < self.falls[-1].lasting_s + LASTING_S:
            # A gauge fades, and a route changes, over some days: it is still the same fall.
            service = structs.replace(old.service + run.service, log_rate=run.service.log_rate)
            self.regime = structs.replace(old, service=service)
            return None

        rate = self._rate(old.service.rate, run.since_s)
        reference: Floats | None = rate.per_hour
        if ratio < 1:
            before_s = max(old.since_s, run.since_s - _LONGEST_RUN_S)
            self.falls += (Fall(before_s, run.since_s, now_s, ratio),)
        if ratio < 1 and run.since_s in self.confirmed_s:
            reference = rate.per_hour * ratio if rate.is_doubted else None
        elif (
            rate.is_doubted
            and abs(math.log(_ratio(run.service.rate, rate.per_hour))) < _LEAST_SHIFT
        ):
            reference = None  # The gauge reads as it did before its fall.
        explained_s = old.explained_s(self.service_changes_s, run.since_s) or -math.inf
        from_s = max(run.since_s - LASTING_S, explained_s)
        self.regime = Regime(run.service, run.since_s, reference, from_s)
        return old, rate

    def _rate(self, own: Floats, until_s: float) -> RegimeRate:
        reference = self.regime.reference
        if reference is None or self.regime.explained_s(self.service_changes_s, until_s):
            return RegimeRate(own)
        change = _ratio(own, reference)
        if abs(math.log(change)) < _LEAST_SHIFT / 2:
            return RegimeRate(own)
        return RegimeRate(np.maximum(own, reference) if change < 1 else own, change)

    def _lapse(self) -> None:
        if run := self.run:
            self.run = None
            self.charge(run.service)

    def _shift(self, run: Run) -> float:
        return run.sign * (run.service.log_rate.value - self.regime.service.log_rate.value)

    def _stands_out(self, run: Run) -> bool:
        """Whether a run is large, in its typical day and in its sum, and is no chance."""
        before, days = self.regime.service.log_rate.count, run.service.log_rate.count
        error = self._scatter * math.sqrt(1 / before + 1 / days)
        # A scatter that few days have shown may be far too small.
        needed = error * _STANDARD_ERRORS * (1 + 2 / max(self.steps.count, 1.0))
        if before < 1.5 or self._shift(run) < max(_LEAST_SHIFT, needed):
            return False
        in_sum = run.sign * math.log(_ratio(run.service.rate, self.regime.service.rate))
        return in_sum > _LEAST_SHIFT / 2

    @property
    def _scatter(self) -> float:
        """The standard deviation of log rate between days."""
        steps = self.steps.count
        shown = steps * self.steps.value / _MEAN_STEP_IN_DEVIATIONS
        return (shown + _USUAL_STEPS * _USUAL_SCATTER) / (steps + _USUAL_STEPS)


def others_fell_too(fall: Fall, other_gauges: Sequence[Sequence[DriveFigures]]) -> bool:
    """Whether most of the vehicle's other gauges that measured then show the same fall."""
    # Only days that were over when the fall became lasting, so that later reports change nothing.
    bounds_s = fall.before_s, fall.since_s, fall.lasting_s // DAY_S * DAY_S
    votes = []
    for drives in other_gauges:
        before, after = (_rate_between(drives, *bounds_s[i : i + 2]) for i in (0, 1))
        if before is not None and after is not None:
            likeness = math.log(_ratio(after, before)) / math.log(fall.ratio)
            votes.append(_LEAST_LIKENESS < likeness < 1 / _LEAST_LIKENESS)
    return 2 * sum(votes) > len(votes)


def level(by_quantile: Floats) -> float:
    """One number for a damage: its mean over the quantiles, of which some may be 0."""
    return float(by_quantile.sum()) / len(by_quantile)


def _rate_between(drives: Sequence[DriveFigures], start_s: float, end_s: float) -> Floats | None:
    chosen = [drive for drive in drives if drive.dated and start_s <= drive.started_s < end_s]
    if not (hours := sum(drive.measured_hours for drive in chosen)):
        return None
    return np.array([sum(level(drive.total) for drive in chosen) / hours])


def _ratio(rate: Floats, other: Floats) -> float:
    return (level(rate) + _NEGLIGIBLE_RATE) / (level(other) + _NEGLIGIBLE_RATE)


def _scored(run: Run, shift: float, weight: float) -> float:
    bounded = min(max(run.sign * shift, -_MOST_SHIFT_OF_A_DAY), _MOST_SHIFT_OF_A_DAY)
    return run.score + weight * (bounded - _LEAST_SHIFT / 2)
