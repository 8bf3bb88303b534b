"""The table of damage against the direct way, which the rules' own tests hold to the papers."""

import pickle

import numpy as np
import pytest

from fleetlife.counting import Cycles, native
from fleetlife.counting.scan import UNSCALED, SeriesRange, SignalEnd, scan
from fleetlife.material import tabulation
from fleetlife.signal.road import simulated_drive
from support.methods import KNEED, METHODS, TABULATED, cycles_of, model_of, swings
from support.signals import awkward_signal, cut_anywhere
from support.spots import WELD, summarise
from support.tables import check_against_the_direct_way, wide_signal


def test_every_method_has_a_quick_way_and_the_tables_are_all_tested():
    for name, keys in (METHODS | TABULATED).items():
        model = model_of(**keys)
        assert bool(model.tabulation) == (name in TABULATED) != bool(model.power_law), name


@pytest.mark.parametrize("name", TABULATED)
def test_each_cycle_is_within_a_thousandth_at_every_quantile(name):
    random = np.random.default_rng(len(name))
    amplitude = np.exp(random.uniform(np.log([1e-4] * 20 + [8] * 100), np.log(900)))
    cycles = Cycles(amplitude, random.normal(0, random.choice([3, 200], 120)), np.ones(120))
    model = model_of(**TABULATED[name])
    model.closed_sums(cycles)
    for index in range(len(cycles)):
        cycle = cycles[index : index + 1]
        np.testing.assert_allclose(model.closed_sums(cycle).total, model.sums(cycle).total, 1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TABULATED)
def test_every_path_agrees_and_summaries_add_wherever_they_are_cut(name, monkeypatch):
    keys, seed = TABULATED[name], list(TABULATED).index(name)
    # Without the largest cycles, which would hide an error in the rest.
    for signal in (wide_signal(seed), 5 * simulated_drive(2, seed=seed), awkward_signal(seed)):
        wholes = []
        for path in native.PATHS:
            monkeypatch.setattr(native, "path", path)
            wholes.append(check_against_the_direct_way(signal, **keys).damage)
            parts = [summarise(block, **keys) for block in cut_anywhere(signal, seed)]
            np.testing.assert_allclose(sum(parts).damage, wholes[0], rtol=1e-10)
            np.testing.assert_allclose(wholes[-1], wholes[0], rtol=1e-10)


@pytest.mark.parametrize("name", TABULATED)
def test_the_kernel_hands_on_few_cycles_of_a_road(name):
    if native.path == native.NUMPY:
        pytest.skip("fleetlife was installed without a C compiler")
    road = simulated_drive(30) / 2
    table = summarise(road, **TABULATED[name]).model.tabulation.table
    found = scan(road, UNSCALED, SignalEnd(), SeriesRange(gate_mpa=3 * ("gate" in name)), table)
    assert len(found.other_cycles) < 0.05 * found.spectrum.sums[:, 0].sum()


@pytest.mark.parametrize("limit_mpa", [32, 33, 36])
@pytest.mark.parametrize("share", [1, 1 - 1e-11])
def test_a_cut_off_is_exact_on_a_tile_edge_and_within_a_tile(share, limit_mpa, counting_path):
    curve = WELD | {"fatigue_limit": f"{limit_mpa} MPa", "below_knee": "ignore"}
    summary = check_against_the_direct_way(
        swings(limit_mpa * share), curve=curve, mean_stress="swt"
    )
    assert (summary.damage[49] > 0) == (share == 1)


def test_a_knee_with_no_scatter_to_speak_of_cannot_hide_in_a_tile():
    for strength_mpa in np.linspace(64, 72, 17):
        curve = KNEED | {"strength": f"{strength_mpa} MPa", "m2": 5.3, "s_n": 0.001}
        model = model_of(curve=curve, mean_stress="swt")
        for amplitude_mpa in strength_mpa * np.array([0.99, 1, 1.01]):
            cycle = cycles_of((amplitude_mpa, 0, 1))
            np.testing.assert_allclose(
                model.closed_sums(cycle).total, model.sums(cycle).total, 1e-3
            )


def test_the_largest_amplitude_is_found_where_quantiles_disagree_on_it(counting_path):
    """The weakest quantile feels the high mean most, and the strongest the wide range."""
    signal = np.concatenate([swings(100, 700), swings(60, 700, mean=300), swings(99.9, 700)])
    largest_mpa = check_against_the_direct_way(signal, **TABULATED["energy"]).place.sums.largest_mpa
    assert largest_mpa[0] > 110
    assert largest_mpa[-1] == pytest.approx(100, rel=1e-3)


def test_tables_stay_within_their_budget_and_to_lose_one_changes_nothing(monkeypatch):
    signal, names = wide_signal(1), ["gerber", "prediction", "energy"]
    expected = [summarise(signal, **TABULATED[name]).damage for name in names]
    monkeypatch.setattr(tabulation, "_tables", tables := type(tabulation._tables)())
    monkeypatch.setattr(tabulation, "_BUDGET_BYTES", 300_000)
    monkeypatch.setattr(tabulation, "_TILES_AT_ONCE", 20)
    for name, damage in zip(names, expected, strict=True):
        np.testing.assert_allclose(summarise(signal, **TABULATED[name]).damage, damage, 1e-10)
        assert 0 < sum(table.packed.nbytes for table in tables.values()) <= 300_000


def test_spots_share_a_table_only_if_a_cycle_does_them_the_same_damage():
    keys = TABULATED["swt"]
    model = model_of(**keys)
    assert model_of(**keys, stress_factor=2, gate="1 MPa").tabulation.name == model.tabulation.name
    others = [model_of(**other) for other in TABULATED.values()]
    others += [model.at(model.probabilities, 2), model.at(np.array([0.5]))]
    assert len({other.tabulation.name for other in others}) == len(others)


def test_a_summary_pickles_without_its_table():
    summary = summarise(wide_signal(2), **TABULATED["prediction"])
    pickled = pickle.dumps(summary)
    assert len(pickled) < summary.model.tabulation.table.packed.nbytes / 5
    np.testing.assert_array_equal(pickle.loads(pickled).damage, summary.damage)
