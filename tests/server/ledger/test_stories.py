"""Seeded stories of all that can happen to a spot, against a model made of lists and sets."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from random import Random

import pytest

from fleetlife.protocol.messages import Dating, Fate
from fleetlife_server.alerts.judge import judge
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.maintenance import exclude, record_repair, withdraw
from fleetlife_server.ledger.queries import list_drives
from support.ledgers import (
    DAY_S,
    NOW_S,
    SIGNED,
    Logger,
    assert_holds,
    fates,
    noise,
    set_overrides,
    tidy,
    url_of,
)

DRIVES, REPORTS = 8, 6


@dataclass
class Model:
    """Reports go by (drive, index). A repair comes before a drive; both map to their entries."""

    received: set = field(default_factory=set)
    excluded: dict = field(default_factory=dict)
    repairs: dict = field(default_factory=dict)

    def lives(self):
        """The id of each life, None for the current one, with its reports in order."""
        ids = [entry.details["ended_life"] for entry in self.repairs.values()] + [None]
        lives = {life_id: [] for life_id in ids}
        for drive, index in sorted(self.received):
            if drive not in self.excluded:
                lives[ids[sum(before <= drive for before in self.repairs)]].append((drive, index))
        return lives


def tell_story(ledger, seed, steps=40):
    random, model, logger = Random(seed), Model(), Logger(ledger).announce()
    pieces, reports = {}, {}
    for drive in range(DRIVES):
        keys = [(drive, index) for index in range(REPORTS)]
        pieces |= {key: noise([seed, *key], 12) for key in keys}
        dates = {"number": drive, "days_ago": 20 - drive, "dating": Dating.CHECKED}
        made = logger.drive([pieces[key] for key in keys], f"d{drive}", **dates)
        reports |= zip(keys, made, strict=True)

    for _ in range(steps):
        drive, event = random.randrange(DRIVES), random.random()
        if event < 0.55:
            unsent = sorted(reports.keys() - model.received)
            keys = unsent[:3] if event < 0.25 else random.choices(list(reports), k=4)
            for key, fate in zip(keys, fates(logger.send(*map(reports.get, keys))), strict=True):
                assert fate is (Fate.HELD if key in model.received else Fate.COUNTED)
                model.received.add(key)
        elif event < 0.7 and drive in model.excluded:
            withdraw(ledger, "bus", model.excluded.pop(drive).id, SIGNED)
        elif event < 0.7 and any(drive == known for known, _ in model.received):
            model.excluded[drive] = exclude(ledger, "bus", f"d{drive}", SIGNED)
        elif event < 0.8 and drive > max(model.repairs, default=-1):
            at_s = NOW_S - (20.5 - drive) * DAY_S
            model.repairs[drive] = record_repair(ledger, "bus", "weld", SIGNED, at_s=at_s)
        elif event < 0.8:
            withdraw(ledger, "bus", model.repairs.popitem()[1].id, SIGNED)
        elif event < 0.85:
            for factor in (1.3, None):
                set_overrides(ledger, "bus", "weld", {"stress_factor": factor}, SIGNED)
        else:
            tidy(ledger, NOW_S + 31 * DAY_S)

        for life_id, keys in model.lives().items():
            assert_holds(ledger, [pieces[key] for key in keys], life_id=life_id)

    held = [drive for drive, _ in sorted(model.received)]
    for n, listed in zip(sorted(set(held)), list_drives(ledger, "bus", "weld"), strict=True):
        assert (listed.name, listed.duration_s) == (f"d{n}", pytest.approx(300 * held.count(n)))
        assert listed.state == ("excluded" if n in model.excluded else "counted")


@pytest.mark.parametrize("seed", range(2))
def test_every_life_has_the_damage_of_the_plain_model_after_each_event(ledger, small_nodes, seed):
    tell_story(ledger, seed + 2 * (ledger.engine.dialect.name == "sqlite"))


def test_workers_that_get_the_same_reports_at_once_count_each_once(ledger):
    pieces = [noise(seed, 30, scale_mpa=60) for seed in range(12)]
    reports = Logger(ledger).drive(pieces)

    def work(seed):
        with Ledger.open(url_of(ledger), judge) as own:
            logger = Logger(own).announce()
            shuffled = Random(seed).sample(reports, len(reports))
            return [fate for report in shuffled for fate in fates(logger.send(report))]

    with ThreadPoolExecutor(3) as workers:
        assert sum(told.count(Fate.COUNTED) for told in workers.map(work, range(3))) == 12
    assert_holds(ledger, pieces)
