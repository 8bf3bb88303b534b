import json
from collections import Counter
from itertools import combinations_with_replacement

import numpy as np
import pytest

from fleetlife.counting import Cycles, RainflowCounter, close_cycles, residue_cycles
from fleetlife.counting.rainflow import MAX_RESIDUE_POINTS, shorten_residue
from support import plain
from support.signals import awkward_signal, cut_anywhere
from support.spots import summarise


def listed(cycles):
    return sorted(zip(2 * cycles.amplitude, cycles.mean, cycles.count, strict=True))


def counted(blocks, rule):
    counter = RainflowCounter()
    closed = [counter.feed(block) for block in blocks]
    return Cycles.concatenate([*closed, residue_cycles(counter.residue, rule)])


def by_range(cycles):
    counts = Counter()
    for size, _, count in listed(cycles):
        counts[size] += count
    return [list(row) for row in counts.items()]


@pytest.fixture
def cases(shared):
    cases = json.loads((shared / "cases" / "counting.json").read_text())
    for case in cases:
        kind = case["name"] if "int16" in case["name"] else "float64"
        case["samples"] = np.array(case["samples"], dtype=kind)
    return cases


def test_known_cases_hold_however_they_are_cut(cases, counting_path):
    """Every set of cuts is reached, by induction on the counter's only state, its residue."""
    for case in cases:
        samples = case["samples"]
        for start, end in combinations_with_replacement(range(len(samples) + 1), 2):
            blocks = np.split(samples, [start, end])
            counter = RainflowCounter()
            counter.feed(blocks[0])
            counter.feed(blocks[1])
            assert counter.residue.tolist() == plain.four_point(samples[:end].astype(float))[1]
            for rule in ("half", "repeat"):
                assert by_range(counted(blocks, rule)) == case[rule], (case["name"], start, end)


def test_known_cases_give_their_damage_sample_by_sample(cases, counting_path):
    for case in cases:
        for rule in ("half", "repeat"):
            summary = summarise(*case["samples"][:, None], residue=rule, mean_stress="none")
            cycles = [(size, 0.0, count) for size, count in case[rule]]
            assert summary.damage[49] == pytest.approx(plain.morrow_damage(cycles, 0.5), 1e-9, 0)


@pytest.mark.parametrize("rule", ["repeat", "half", "none"])
def test_any_signal_gives_the_cycles_of_the_plain_counter(rule, counting_path):
    for seed in range(100):
        signal = awkward_signal(seed)
        cycles = counted(cut_anywhere(signal, seed), rule)
        assert listed(cycles) == sorted(plain.count(signal.tolist(), rule)), seed


@pytest.mark.parametrize("ending", [[], [5000], [-5000], [5000, -5000]])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_shortened_residue_never_does_less_damage(ending, direction):
    index = np.arange(3001)
    ring = ((-1.0) ** index * 100 * 0.999**index)[::direction]
    early, residue = shorten_residue(ring)
    assert len(residue) <= MAX_RESIDUE_POINTS
    assert len(close_cycles(residue)[0]) == 0

    cycles = listed(early) + plain.count([*residue, *ending])
    true_damage = plain.morrow_damage(plain.count([*ring, *ending]), 0.5)
    assert true_damage <= plain.morrow_damage(cycles, 0.5) <= 1.001 * true_damage
