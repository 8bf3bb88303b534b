"""Makes the damage map of one drive from its blocks.

Samples wait until they fill a stretch of time that is fixed by their rate, and until the positions
in it are sure. So a map does not depend on how a recording was cut into blocks.
"""

import math
from collections.abc import Mapping

import numpy as np

from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.counting import Cycles
from fleetlife.counting.rainflow import turning_points
from fleetlife.locating.charging import TurningPoints, Weigh
from fleetlife.locating.damage_map import DamageMap
from fleetlife.locating.envelope import gap_us
from fleetlife.locating.track import Legs, Track
from fleetlife.material.model import damage_model
from fleetlife.settings.vehicle import Spot
from fleetlife.signal.chain import Alignment, Chain
from fleetlife.summary import Summary

_LOCAL_MEAN_S = 8.0
_FEWEST_IN_A_MEAN, _MOST_IN_A_MEAN = 64, 2**17
_SAMPLES_AT_ONCE = 2**16
_MOST_MEANS_AT_ONCE = 128


class DamageLocator:
    """Locates the damage of one signal. With a `track`, that has positions."""

    def __init__(self, channel: Channel, weigh: Weigh, track: Track | None, drawn: bool) -> None:
        self._weigh, self._track = weigh, track
        self._gap_us = gap_us(channel)
        self._map = DamageMap.empty(drawn=drawn, gap_us=self._gap_us)
        rate_hz = channel.rate_hz or 1.0
        self._per_second = math.ceil(rate_hz)
        in_a_mean = min(max(_LOCAL_MEAN_S * rate_hz, _FEWEST_IN_A_MEAN), _MOST_IN_A_MEAN)
        self._mean_us = max(round(in_a_mean / rate_hz * US_PER_S), 1)
        means = min(max(round(_SAMPLES_AT_ONCE / in_a_mean), 1), _MOST_MEANS_AT_ONCE)
        self._stretch_us = means * self._mean_us
        self._waiting: list[Trace] = []
        self._done_us = 0

    def feed(self, block: Block, signal: Trace) -> None:
        """Take the signal's samples of a block, which itself gives the time and the positions."""
        self._waiting.append(signal)
        self._map.duration_us = sure_us = block.end_us
        if self._track:
            self._track.feed(block)
            sure_us -= self._track.lag_us
        self._locate_until(sure_us - sure_us % self._stretch_us)

    def end(self, last_samples: Trace | None = None) -> DamageMap:
        """End the drive. The map's residue is left open, for the drives to come."""
        self._waiting += [last_samples] if last_samples else []
        self._locate_until(self._map.duration_us)
        self._map.search.forget()
        return self._map

    def _locate_until(self, end_us: int) -> None:
        if end_us <= self._done_us:
            return
        waiting = Trace(
            np.concatenate([each.times_us for each in self._waiting]),
            np.concatenate([each.values for each in self._waiting]),
        )
        while self._done_us < end_us:
            # A long gap is passed over in one step.
            next_us = int(waiting.times_us[0]) if len(waiting.times_us) else end_us
            start_us = max(self._done_us, next_us - next_us % self._stretch_us)
            self._done_us = min(start_us + self._stretch_us, end_us)
            stretch, waiting = waiting.split(self._done_us)
            self._locate(stretch, start_us)
        self._waiting = [Trace(waiting.times_us.copy(), waiting.values.copy())]
        if self._track:
            self._track.forget_before(end_us)

    def _locate(self, samples: Trace, start_us: int) -> None:
        valid = np.isfinite(samples.values)
        if not valid.all():
            samples = Trace(samples.times_us[valid], samples.values[valid])
        if not len(samples.values):
            return
        legs = None
        if self._track:
            legs = self._measured(self._track.legs(start_us, self._done_us), samples.times_us)
            self._map.has_positions |= bool(len(legs.km))
        starts, means = self._local_means(samples, start_us)

        def points_at(turns: Integers) -> TurningPoints:
            points = Trace(samples.times_us[turns], samples.values[turns])
            in_each = np.diff(np.searchsorted(turns, starts), append=len(turns))
            excursion = np.abs(points.values - np.repeat(means, in_each))
            return TurningPoints.of(points, excursion, legs and legs.positions(points.times_us))

        search = self._map.search
        counted = search.worth_counting(samples, self._per_second, self._weigh)
        search.add(points_at(counted[turning_points(samples.values[counted])]), self._weigh)
        if course := self._map.course:
            if legs:
                course.route.drive(legs)
            course.envelope.add_samples(samples)
            course.add(points_at(turning_points(samples.values)), self._weigh)
            course.keep_samples(samples, np.append(search.anchors_us(), samples.times_us[-1]))

    def _local_means(self, samples: Trace, start_us: int) -> tuple[Integers, Floats]:
        """The first sample and the mean of every few seconds."""
        starts_us = np.arange(start_us, samples.times_us[-1] + 1, self._mean_us)
        edges = np.append(np.searchsorted(samples.times_us, starts_us), len(samples.values))
        lengths = np.diff(edges)
        starts = edges[:-1][lengths > 0]
        return starts, np.add.reduceat(samples.values, starts) / lengths[lengths > 0]

    def _measured(self, legs: Legs, times_us: Integers) -> Legs:
        """The legs with a sample near. The others would pass for a road that does no damage."""
        before, after = legs.start_us - self._gap_us, legs.end_us + self._gap_us
        return legs.only(np.searchsorted(times_us, before) < np.searchsorted(times_us, after))


class SpotDamage:
    """Weighs cycles as a spot does, at its allowed probability of failure."""

    def __init__(self, spot: Spot) -> None:
        self._model = damage_model(spot.criteria()).at(np.array([spot.allowed_probability]))

    def __call__(self, cycles: Cycles) -> Floats:
        return self._model.terms(cycles)[:, 0]

    def finish(self, whole: DamageMap, summary: Summary) -> None:
        """Finish the map of the history that has this summary."""
        whole.finish(self._model.residue_rule, self)
        # Under Miner's rule the terms are the damage. Under the energy rule they are in proportion.
        total, damage = self._sum_and_damage(summary)
        whole.total = total
        if whole.course and total:
            whole.course.scale_damage(damage / total)

    def _sum_and_damage(self, summary: Summary) -> tuple[float, float]:
        """The sum of all terms, and its damage. Off the summary's quantiles, from the spectrum."""
        same = np.isclose(summary.model.probabilities, self._model.probabilities, rtol=1e-9, atol=0)
        if same.any():
            return float(summary.sums.total[same][0]), float(summary.damage[same][0])
        sums = self._model.sums(summary.cycles())
        return float(sums.total[0]), float(self._model.damage(sums)[0])


class SpotLocator:
    """Locates the damage at one place of a spot, from the readings of its gauges."""

    def __init__(
        self,
        spot: Spot,
        place: str,
        channels: Mapping[str, Channel],
        track: Track | None,
        drawn: bool,
    ) -> None:
        self._name = spot.channels()[0]
        self._alignment, self._chain = Alignment(spot), Chain(spot, channels, only_place=place)
        self._locator = DamageLocator(channels[self._name], SpotDamage(spot), track, drawn)
        # The times of the readings that the chain holds back.
        self._held_us: Integers = np.empty(0, np.int64)

    def feed(self, block: Block) -> None:
        trace = block.traces[self._name]
        if linear := self._chain.linear:
            stress = trace.values * linear.scale + linear.offset
            stress[(trace.values < linear.low) | (trace.values > linear.high)] = np.nan
            self._locator.feed(block, Trace(trace.times_us, stress))
            return
        times_us = np.append(self._held_us, trace.times_us)
        (stress,) = self._chain.feed(self._alignment.readings(block.traces)).values
        self._held_us = times_us[len(stress) :]
        self._locator.feed(block, Trace(times_us[: len(stress)], stress))

    def end(self) -> DamageMap:
        if not self._chain.held_back:
            return self._locator.end()
        return self._locator.end(Trace(self._held_us, self._chain.flush().values[0]))
