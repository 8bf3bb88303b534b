"""Runs stories as one fleet on a real ledger, and notes where its answers flatter or cry wolf."""

import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import select

from fleetlife.protocol.wire import decode_answer
from fleetlife_server.alerts.judge import judge, wake
from fleetlife_server.database.schema import alerts, lives, spots
from fleetlife_server.ingest import handle
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.folding import upkeep
from fleetlife_server.ledger.snapshot import read_spot
from support.lives.story import DAY_S, DAYS_A_YEAR, START_S

# How far an answer may flatter, and at how many weekly looks in a row.
LEAST_USED, USED_LOOKS = 2 / 3, 2
LEAST_DAILY, DAILY_LOOKS = 1 / 2, 8

# A holiday, or a logger that is off, really is a silence.
_TRUE_OF_A_HEALTHY_LIFE = {"vehicle-silent"}


@dataclass
class Findings:
    """What a fleet has shown. `alerts` are those that fired in healthy lives, by rule."""

    years: float = 0.0
    healthy_years: float = 0.0
    alerts: Counter = field(default_factory=Counter)
    flattered: list = field(default_factory=list)

    @property
    def false_alerts(self):
        return sum(n for rule, n in self.alerts.items() if rule not in _TRUE_OF_A_HEALTHY_LIFE)

    def check(self):
        assert not self.flattered, "\n".join(self.flattered)
        assert self.false_alerts < self.healthy_years / 5, f"false alerts: {self}"


def live_through(stories, findings=None, *, fold=False):
    """Run stories to their ends, and add what they show to the findings. Folding is slow."""
    findings = findings or Findings()
    with tempfile.TemporaryDirectory() as folder, Ledger.open(Path(folder, "db"), judge) as ledger:
        watch = _Watch(ledger, findings)
        for week in range(max(story.weeks for story in stories)):
            now_s = START_S + 7 * (week + 1) * DAY_S
            living = [story for story in stories if week < story.weeks]
            _tell(ledger, [story.live_week(week) for story in living], now_s)
            if fold and week % 13 == 12:
                list(upkeep(ledger, now_s, 30 * DAY_S))
            wake(ledger, now_s, len(stories))
            watch.look(living, week)
    findings.years += sum(story.weeks for story in stories) * 7 / DAYS_A_YEAR
    return findings


def _tell(ledger, news, now_s):
    for packet in handle(ledger, [packet for packets, _ in news for packet in packets], now_s):
        answer = decode_answer(packet.payload)
        assert answer.outcome == 0, answer
    for _, entries in news:
        for enter in entries:
            enter(ledger, now_s)


class _Watch:
    def __init__(self, ledger, findings):
        self._ledger, self._findings = ledger, findings
        self._looks, self._fired = Counter(), set()

    def look(self, stories, week):
        present = select(spots.c.vehicle, lives.c.damage, lives.c.remaining_years).join(lives)
        firing = select(alerts.c.vehicle, alerts.c.rule, alerts.c.since).filter_by(state="firing")
        with self._ledger.read() as connection:
            rows = connection.execute(present.where(lives.c.ended_s.is_(None)))
            told = {vehicle: figures for vehicle, *figures in rows}
            fired = connection.execute(firing).all()

        for story in stories:
            own = [alert for alert in fired if alert.vehicle == story.vehicle]
            if story.healthy:
                self._findings.healthy_years += 7 / DAYS_A_YEAR
                self._findings.alerts.update(one.rule for one in own if one not in self._fired)
                self._fired.update(own)
            self._hold_to_the_truth(story, week, *told[story.vehicle], {one.rule for one in own})

    def _hold_to_the_truth(self, story, week, used, remaining_years, alerts):
        used = used or 0.0
        daily = (1 - used) / remaining_years / DAYS_A_YEAR if remaining_years else story.daily
        shortfalls = {
            ("life used", USED_LOOKS): used < LEAST_USED * story.used,
            ("the rate ahead", DAILY_LOOKS): daily < LEAST_DAILY * story.daily,
        }
        warned = any(shortfalls.values()) and self._names_a_cause(story, alerts)
        for (what, allowed), short in shortfalls.items():
            key = story.seed, what
            self._looks[key] = self._looks[key] + 1 if short and not warned else 0
            if self._looks[key] == allowed + 1:
                self._findings.flattered.append(
                    f"seed {story.seed}, week {week}: {what}, at {used / story.used:.2f} and "
                    f"{daily / story.daily:.2f} of the truth, after {story.history}"
                )

    def _names_a_cause(self, story, alerts):
        if story.causes & alerts:
            return True
        warnings = read_spot(self._ledger, story.vehicle, "weld").assessment().warnings
        return any(warning.code in story.causes for warning in warnings)
