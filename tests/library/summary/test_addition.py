import numpy as np
import pytest

from fleetlife import InputError, Summary
from fleetlife.counting.rainflow import MAX_RESIDUE_POINTS
from support import plain
from support.signals import awkward_signal, cut_anywhere
from support.spots import summarise


def add_in_any_brackets(summaries, random):
    while len(summaries) > 1:
        at = random.integers(len(summaries) - 1)
        summaries[at : at + 2] = [summaries[at] + summaries[at + 1]]
    return summaries[0]


@pytest.mark.parametrize("rule", ["repeat", "half"])
def test_a_sum_is_the_summary_of_the_signals_end_to_end(rule):
    for seed in range(150):
        signal = awkward_signal(seed)
        parts = [summarise(block, residue=rule) for block in cut_anywhere(signal, seed)]
        total = add_in_any_brackets(parts, np.random.default_rng(seed))

        closed, residue = plain.four_point(signal.tolist())
        assert total.place.residue.tolist() == residue, seed
        assert total.place.spectrum.cycles().count.sum() == len(closed), seed
        for index in (0, 49, 98):
            expected = plain.morrow_damage(plain.count(signal.tolist(), rule), (index + 1) / 100)
            assert total.damage[index] == pytest.approx(expected, rel=1e-9, abs=0), seed
        assert total.usage.duration_s == pytest.approx(len(signal) / 400)


def test_statistics_add_even_where_the_mean_dwarfs_the_signal():
    signal = 3000 + np.random.default_rng(0).normal(0, 1e-3, 20_000)
    statistics = sum(map(summarise, cut_anywhere(signal, seed=1))).place.statistics

    assert statistics.samples == len(signal)
    assert statistics.mean_mpa == pytest.approx(signal.mean(), rel=1e-13)
    assert statistics.deviation_mpa == pytest.approx(signal.std(), rel=1e-7)
    assert (statistics.min_mpa, statistics.max_mpa) == (signal.min(), signal.max())


def test_a_sum_of_many_is_the_same_as_counting_at_once():
    signal = np.random.default_rng(3).normal(0, 40, 6000)
    parts = [summarise(block) for block in signal.reshape(600, 10)]

    expected = plain.morrow_damage(plain.count(signal.tolist()), 0.5)
    assert Summary.sum(parts[0].model, parts).damage[49] == pytest.approx(expected, rel=1e-9)


def test_adding_changes_neither_part():
    first, second = summarise([0, 90, 10, 50]), summarise([-80, 20, 0])
    before = first.damage.copy(), first.place.residue.copy()
    assert (first + second).damage[49] > first.damage[49] + second.damage[49]

    np.testing.assert_array_equal(first.damage, before[0])
    np.testing.assert_array_equal(first.place.residue, before[1])


def test_summaries_of_different_rules_do_not_add():
    with pytest.raises(InputError, match="different curves or rules"):
        summarise([0, 50, 0]) + summarise([0, 50, 0], mean_stress="none")


def test_a_long_ring_down_is_capped_flagged_and_on_the_safe_side():
    index = np.arange(6000)
    ring = (-1.0) ** index * 100 * 0.999**index
    total = sum(map(summarise, ring.reshape(12, -1)))

    assert len(total.place.residue) <= MAX_RESIDUE_POINTS
    assert total.findings["residue-capped"] > 0
    true_damage = plain.morrow_damage(plain.count(ring.tolist()), 0.5)
    assert true_damage * (1 - 1e-9) <= total.damage[49] <= true_damage * 1.01


def test_the_widest_range_governs_where_no_place_has_damage():
    keys = {"mean_stress": "swt"}  # No damage while the peak is in compression.
    narrow, wide = summarise([-10, -20, -10], **keys), summarise([-10, -90, -10], **keys)
    section = Summary(narrow.model, {"narrow": narrow.place, "wide": wide.place})

    assert not section.damage.any()
    assert section.governing == "wide"
