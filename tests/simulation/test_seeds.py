"""Each seed is a life of power cuts, bad links, crashes, restores and wrong clocks.

FLEETLIFE_SEEDS=10000 runs more of them, and FLEETLIFE_SEEDS=417:418 repeats one.
"""

import logging
import os
from collections import Counter

import pytest

from fleetlife.protocol import rules
from fleetlife.protocol.messages import Report
from fleetlife_edge.state.outbox import Outbox
from fleetlife_edge.state.store import LoggerState
from support.simulation.judge import check_totals
from support.simulation.server import FakeServer, HastyLedger
from support.simulation.story import Story

SEEDS = range(*map(int, os.environ.get("FLEETLIFE_SEEDS", "200").split(":")))
SEEDS_PER_TEST = 50


def live_through(seeds, make_story=Story):
    for seed in seeds:
        try:
            check_totals(make_story(seed).run().world)
        except Exception as error:
            error.add_note(f"Repeat with FLEETLIFE_SEEDS={seed}:{seed + 1}")
            raise


@pytest.fixture
def quiet():
    logging.disable(logging.WARNING)
    yield
    logging.disable(logging.NOTSET)


@pytest.mark.parametrize("first", SEEDS[::SEEDS_PER_TEST])
def test_the_server_ends_with_the_damage_of_every_sample_durably_taken(first, quiet, caplog):
    live_through(range(first, min(first + SEEDS_PER_TEST, SEEDS.stop)))

    # The server logs its own faults and goes on, and the logger's next try could hide them.
    assert not [each.exc_text for each in caplog.records if each.exc_info]


def test_a_server_that_acknowledges_before_it_commits_is_caught(quiet):
    with pytest.raises(AssertionError, match="the server has"):
        live_through(range(200), lambda seed: Story(seed, FakeServer(HastyLedger)))


@pytest.mark.parametrize(
    ("owner", "name", "kind"),
    [
        (LoggerState, "recover", None),
        (Outbox, "send_again", "restores"),
        (rules, "objection", "copies"),
    ],
)
def test_leaving_out_a_safeguard_is_caught(monkeypatch, quiet, owner, name, kind):
    monkeypatch.setattr(owner, name, lambda *arguments, **keywords: None)

    with pytest.raises(AssertionError, match=r"the server has|does not get its reports through"):
        live_through(range(200), lambda seed: Story(seed, kind=kind))


def test_the_stories_hold_every_kind_of_fault(caplog):
    signs = ("server has lost", "is a copy", "cannot be written", "clock is off")
    events = Counter()
    for seed in range(200):
        story = Story(seed).run()
        events += story.events
        sequences = [each.sequence for each in story.world.sent if isinstance(each, Report)]
        events += Counter("joined" for start, end in sequences if end - start > 1)
        missing = {*story.faults, "copy", "joined"} - events.keys()
        missing |= {sign for sign in signs if sign not in caplog.text}
        if not missing:
            break

    assert not missing


def test_a_seed_repeats_exactly():
    assert Story(7).run().world.sent == Story(7).run().world.sent
