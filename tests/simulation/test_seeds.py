"""Each seed is a life of power cuts, bad links, crashes, restores and wrong clocks.

FLEETLIFE_SEEDS=10000 runs more of them, and FLEETLIFE_SEEDS=417:418 repeats one.
"""

import logging
import os
from collections import Counter

import pytest

from support.simulation.judge import check_totals
from support.simulation.server import FakeServer, HastyLedger
from support.simulation.story import Story

SEEDS = range(*map(int, os.environ.get("FLEETLIFE_SEEDS", "200").split(":")))
SEEDS_PER_TEST = 50


@pytest.fixture(autouse=True)
def quiet():
    logging.disable(logging.ERROR)
    yield
    logging.disable(logging.NOTSET)


@pytest.mark.parametrize("first", SEEDS[::SEEDS_PER_TEST])
def test_the_server_ends_with_the_damage_of_every_sample_durably_taken(first):
    for seed in range(first, min(first + SEEDS_PER_TEST, SEEDS.stop)):
        try:
            check_totals(Story(seed).run().world)
        except Exception as error:
            error.add_note(f"Repeat with FLEETLIFE_SEEDS={seed}:{seed + 1}")
            raise


def test_a_server_that_acknowledges_before_it_commits_is_caught():
    with pytest.raises(AssertionError, match="the server has"):
        for seed in range(200):
            check_totals(Story(seed, FakeServer(HastyLedger)).run().world)


def test_the_stories_hold_every_kind_of_fault(caplog):
    logging.disable(logging.NOTSET)
    events = Counter()
    for seed in range(20):
        story = Story(seed).run()
        events += story.events
        numbered = [each.sequence for each in story.world.sent if hasattr(each, "sequence")]
        events["joined"] += any(end - start > 1 for start, end in numbered)

    assert +events == events and len(events) == 15, events
    for sign in ("server has lost", "is a copy", "cannot be written", "clock is off"):
        assert sign in caplog.text


def test_a_seed_repeats_exactly():
    assert Story(7).run().world.sent == Story(7).run().world.sent
