"""Each seed is a vehicle's drawn life, with dead loggers, fading gauges, new routes and repairs.

FLEETLIFE_LIVES=10000 runs more of them, and FLEETLIFE_LIVES=417:418 repeats one. `-s` prints what
they show.
"""

import math
import os

import pytest
from msgspec import structs

from fleetlife.life import duty
from fleetlife.life.rate_changes import RateTracker
from fleetlife.life.timeline import Timeline
from fleetlife.summary.usage import OdometerSpan
from fleetlife_server.ingest import announcements
from fleetlife_server.ledger import settings
from fleetlife_server.ledger.timelines import StoredTimeline
from support.lives.judge import live_through
from support.lives.story import Story

SEEDS = range(*map(int, os.environ.get("FLEETLIFE_LIVES", "200").split(":")))
FLEET = 100


@pytest.mark.parametrize("first", SEEDS[::FLEET])
def test_no_life_is_flattered_without_a_warning_and_few_alerts_are_false(first):
    findings = live_through([Story(seed) for seed in range(first, min(first + FLEET, SEEDS.stop))])
    print(findings)
    findings.check()


def test_folding_changes_none_of_that():
    live_through([Story(seed) for seed in (1, 2, 3)], fold=True).check()


def nothing(*_, **__):
    return None


def blind_to(sign, stands_out=RateTracker._stands_out):
    return lambda self, run: run.sign != sign and stands_out(self, run)


def without_a_start(events=StoredTimeline.events):
    return property(lambda self: structs.replace(events.fget(self), started_s=None))


def as_if_live(*arguments, live, announce=announcements._announce):
    return announce(*arguments, live=True)


RULES = {
    "silence is charged": ("dead logger", Timeline, "_charge_silence", nothing),
    "the odometer decides": ("dead logger", OdometerSpan, "km_until", lambda *_: 0.0),
    "a fall is doubted": ("fading gauge", RateTracker, "_stands_out", blind_to(-1)),
    "a rise takes effect": ("harsher route", RateTracker, "_stands_out", blind_to(1)),
    "long days count": ("longer days", duty, "MOST_DRIVEN_SHARE", math.inf),
    "the past keeps its factor": ("swapped gauge", settings, "_keep_earlier_factor", nothing),
    "a replay sets nothing": ("stale replay", announcements, "_announce", as_if_live),
    "a life starts at its repair": ("repair", StoredTimeline, "events", without_a_start()),
}


@pytest.mark.parametrize("rule", RULES)
def test_it_fails_without_any_one_rule(monkeypatch, rule):
    mishap, *patch = RULES[rule]
    monkeypatch.setattr(*patch)
    with pytest.raises(AssertionError, match=r"of the truth|false alerts"):
        for seed in range(1, 30):
            live_through([Story(seed, [mishap])]).check()

    monkeypatch.undo()
    live_through([Story(seed, [mishap])]).check()
