"""One vehicle's drawn life: its true damage, and the reports and entries that the server gets."""

import itertools
import math
from collections import defaultdict
from dataclasses import replace
from functools import cache
from random import Random

from fleetlife.blocks import US_PER_S
from fleetlife.monitoring import SpotMonitor
from fleetlife.protocol.messages import Announcement, Dating, Drive, Hello, Report, SpotPart
from fleetlife.protocol.wire import Sender, encode_up
from fleetlife.summary.codec import pack
from fleetlife.summary.usage import OdometerSpan, Usage
from fleetlife_server.ledger import Signature
from fleetlife_server.ledger.maintenance import record_repair, record_service_change
from support.service import stress_that_uses
from support.spots import WELD, weld_spot

HOUR_S, DAY_S, DAYS_A_YEAR = 3600, 86_400, 365.25
START_S = 1_704_067_200  # A Monday, at midnight.
SLOPE = -1 / WELD["b"]

# What can happen, and the warnings or alerts that excuse a wrong figure after it.
SILENCE = {"vehicle-silent", "service-not-logged", "estimated-damage", "data-missing"}
MISHAPS = {
    "dead logger": SILENCE,
    "no coverage": SILENCE,
    "late replay": SILENCE,
    "stale replay": SILENCE,
    "fading gauge": {"rate-fell"},
    "swapped gauge": set(),
    "harsher route": {"rate-rose"},
    "milder route": set(),
    "longer days": {"duty-contradicted"},
    "repair": set(),
}
_CHANGES_OF_LOAD = {"fading gauge", "harsher route", "milder route", "longer days"}

_STEP = 0.01  # Of log damage. Drives are drawn on these steps, so that few have to be counted.
_WEEKS_APART = 10

_tickets = itertools.count()


@cache
def _spot(stress_factor):
    return weld_spot(stress_factor=stress_factor, required_life="2 years")


@cache
def _summary(step, stress_factor):
    """That of a signal that uses `exp(step * _STEP)` of the life at a stress factor of 1."""
    monitor = SpotMonitor(_spot(stress_factor), rate_hz=100)
    monitor.feed(stress_that_uses(math.exp(step * _STEP)))
    return replace(monitor.summary(), findings={})


class Sending:
    """The agent or a laptop, which numbers its messages."""

    def __init__(self, vehicle, name, live):
        self.vehicle, self.name, self.live = vehicle, name, live
        self.sequence = itertools.count()

    def hello(self, operation, stress_factor):
        criteria = _spot(stress_factor).criteria().model_dump(mode="json")
        announcement = Announcement(operation, {"weld": criteria}, {})
        return self.packets(
            Hello(1, "test", f"at-{stress_factor:.0f}", announcement, live=self.live)
        )

    def report(self, day, step, usage, stress_factor):
        started_us = (START_S + day * DAY_S + 4 * HOUR_S) * US_PER_S
        span_us = 0, round(usage.duration_s * US_PER_S)
        part = SpotPart("gauge", pack(replace(_summary(step, stress_factor), usage=usage)))
        drive = Drive(f"{self.name}-{day}", day + 1 if self.live else None, started_us, {}, 0)
        dating, number = Dating.CHECKED if self.live else Dating.STATED, next(self.sequence)
        wall_us = started_us, started_us + span_us[1]
        return self.packets(
            Report((number, number + 1), drive, span_us, wall_us, dating, True, {"weld": part})
        )

    def packets(self, body):
        return encode_up(Sender(self.vehicle, self.name, next(_tickets)), body)


class Story:
    """`live_week` gives a week's packets and entries. `used` and `daily` are then the truth.

    Every life has weekends, holidays, seasons, scatter and potholes. Most have mishaps too.
    It is `healthy` until its load changes or its gauge fades.
    """

    def __init__(self, seed, kinds=tuple(MISHAPS)):
        draw = self._draw = Random(seed)
        self.seed, self.vehicle, self.healthy = seed, f"bus-{seed}", True
        self.weeks = round(26 * 6 ** draw.random() ** 4)
        self._days_a_week, self._hours = draw.choice([5, 5, 6, 7]), draw.uniform(3, 10)
        self._speed_kmh, self._scatter = draw.uniform(15, 60), draw.uniform(0.1, 0.6)
        self._season = draw.uniform(0, 0.2), draw.uniform(0, 2 * math.pi)
        self._holidays = self._draw_holidays()
        self._odometer_km = draw.choice([None, 0.0])
        self._duty = self._hours * self._days_a_week / 7
        self._rate = 1 / (draw.uniform(8, 30) * DAYS_A_YEAR * self._duty)
        stated = self._duty * draw.uniform(0.95, 1.1)
        duty = draw.choice([f"{stated:.2f} h/day", f"{stated * self._speed_kmh:.1f} km/day", None])
        self._operation = {"average_speed": f"{self._speed_kmh:.2f} km/h", "duty": duty}

        self._agent = Sending(self.vehicle, "agent", live=True)
        self._laptop = Sending(self.vehicle, "laptop", live=False)
        self._gain, self._stress_factor, self._fading, self._roughness = 0.5, 2.0, (0, 1.0), 0.0
        self._outage, self._outage_ends, self._kept = None, 0, []
        self._due = defaultdict(list)
        self.used, self.causes, self.history = 0.0, set(), []

        week = draw.randint(4, 16)
        while seed % 4 and week < self.weeks:
            self._due[7 * week + draw.randrange(7)].append(draw.choice(kinds))
            week += draw.randint(_WEEKS_APART, 3 * _WEEKS_APART)
        self._older_days = 0 if draw.random() < 0.85 else draw.randint(30, 700)

    @property
    def daily(self):
        """The share of the life that a calendar day now uses, over the seasons."""
        return self._rate * self._hours * self._days_a_week / 7

    def live_week(self, week):
        """Give what the server gets in a week: packets, and functions that make entries."""
        self._packets, self._entries = [], []
        if not week:
            self._packets += self._agent.hello(self._operation, self._stress_factor)
        if not week and self._older_days:
            self._enter(record_repair, -self._older_days)
            self.used += self._older_days * self.daily
            self.causes |= SILENCE
        for day in range(7 * week, 7 * week + 7):
            if self._outage and day >= self._outage_ends:
                self._end_outage()
            for mishap in self._due.pop(day, ()):
                self._happen(mishap, day)
            if day < self._fading[0]:
                self._gain *= self._fading[1]
            if day % 7 < self._days_a_week and day not in self._holidays:
                self._drive(day)
        return self._packets, self._entries

    def _draw_holidays(self):
        days, draw = set(), self._draw
        for _ in range(round(self.weeks / 26)):
            first = draw.randrange(14, 7 * self.weeks)
            days.update(range(first, first + draw.randint(2, 16)))
        return days

    def _happen(self, mishap, day):
        draw = self._draw
        self.causes |= MISHAPS[mishap]
        self.healthy &= mishap not in _CHANGES_OF_LOAD
        self.history.append((day, mishap))
        if MISHAPS[mishap] is SILENCE and not self._outage:
            weeks = draw.uniform(1, 40 if mishap == "dead logger" else 9)
            self._outage, self._outage_ends = mishap, day + 7 * weeks
        elif mishap == "fading gauge":
            days = draw.randint(1, 40)
            self._fading = day + days, draw.uniform(0.2, 0.8) ** (1 / days)
        elif mishap == "swapped gauge" and self._stress_factor > 1 and not self._outage:
            self._gain, self._stress_factor = 1.0, 1.0
            self._packets += self._agent.hello(self._operation, self._stress_factor)
        elif mishap == "harsher route":
            self._rate *= draw.uniform(2.5, 8)
        elif mishap == "milder route":
            self._rate /= draw.uniform(2.5, 8)
            if self._gain * self._stress_factor == 1:
                self._enter(record_service_change, day)
        elif mishap == "longer days":
            self._hours = min(self._hours * draw.uniform(1.5, 2.5), 18)
        elif mishap == "repair" and not self._outage:
            # The new weld gets a new gauge.
            self.used, self._gain = 0.0, 1 / self._stress_factor
            self._enter(record_repair, day)

    def _drive(self, day):
        draw, (swing, phase) = self._draw, self._season
        self._roughness = 0.3 * self._roughness + math.sqrt(1 - 0.3**2) * draw.gauss()
        log_rate = self._scatter * self._roughness - self._scatter**2 / 2
        log_rate += swing * math.sin(phase + 2 * math.pi * day / DAYS_A_YEAR)
        pothole = 4 if draw.random() < 0.01 else 1
        hours = self._hours * draw.uniform(0.9, 1.1)
        used = self._rate * hours * math.exp(log_rate) * pothole
        self.used += used

        km = hours * self._speed_kmh
        usage = Usage(hours * HOUR_S)
        if self._odometer_km is not None:
            read = OdometerSpan(self._odometer_km, self._odometer_km + km)
            usage, self._odometer_km = (
                Usage(hours * HOUR_S, km, hours * HOUR_S, odometer=read),
                read[1],
            )
        seen = day, round(math.log(used * self._gain**SLOPE) / _STEP), usage
        if self._outage:
            self._kept.append(seen)
        else:
            self._packets += self._agent.report(*seen, self._stress_factor)

    def _end_outage(self):
        """Send what was kept. A laptop sends it in any order, and may have an old vehicle.toml."""
        outage, kept, self._outage, self._kept = self._outage, self._kept, None, []
        sender, stress_factor = self._agent, self._stress_factor
        if outage in ("late replay", "stale replay"):
            sender, stress_factor = self._laptop, 1.0 if outage == "stale replay" else stress_factor
            self._packets += sender.hello(self._operation, stress_factor)
            self._draw.shuffle(kept)
        for seen in kept if outage != "dead logger" else ():
            self._packets += sender.report(*seen, stress_factor)

    def _enter(self, record, day):
        def enter(ledger, now_s):
            by = Signature("workshop", "From the book", now_s)
            record(ledger, self.vehicle, "weld", by, at_s=START_S + day * DAY_S)

        self._entries.append(enter)
