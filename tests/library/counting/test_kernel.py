"""Every path of the kernel against the plain counter: in this process, sanitized, and on ARM."""

import runpy
import shutil
import struct
import subprocess
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fleetlife.counting import Cycles, Spectrum, native
from fleetlife.counting.frames import Lead, measure_frames, sum_frames
from fleetlife.counting.power_law import series_near
from fleetlife.counting.scan import UNSCALED, Scaling, SeriesRange, SignalEnd, scan
from fleetlife.counting.signs import STAIRCASE, Sieve, sift
from fleetlife.errors import InputError
from fleetlife.signal.road import simulated_drive
from support import plain
from support.methods import TABULATED, cycles_of, model_of
from support.needs import missing
from support.signals import awkward_signal, cut_anywhere
from support.spots import WELD, summarise
from support.tables import check_against_the_direct_way, wide_signal

KERNEL = Path(native.__file__).parent / "c"
LISTS = 9
ULTIMATE, YIELD = {"ultimate_strength": "520 MPa"}, {"yield_strength": "520 MPa"}


def check_cycles_and_frames(*stretches):
    """Each stretch follows on from the end of the one before."""
    lead = Lead(sinking=0.5)
    end, scans = SignalEnd(lead), []
    for stretch in stretches:
        scans.append(found := scan(stretch, Scaling(1.0, 0.0, -1e4, 1e4), end, SeriesRange()))
        frames, holds, lead = measure_frames(stretch, lead)
        np.testing.assert_array_equal(found.holds, holds)
        np.testing.assert_array_equal(found.end.lead, lead)
        np.testing.assert_allclose(found.frames.table, frames.table, 1e-6, 1e-12)
        end = found.end

    cycles, residue = plain.four_point(np.concatenate(stretches).tolist())
    other = Cycles.concatenate([found.other_cycles for found in scans])
    assert sorted(zip(2 * other.amplitude, other.mean, other.count, strict=True)) == sorted(cycles)
    assert end.residue.tolist() == residue

    size, mean, count = np.array(cycles).reshape(-1, 3).T
    expected = Spectrum.of(Cycles(size / 2, mean, count))
    spectrum = Spectrum.sum([found.spectrum for found in scans])
    np.testing.assert_array_equal(spectrum.keys, expected.keys)
    np.testing.assert_allclose(spectrum.sums, expected.sums, rtol=1e-11)


def check_a_new_window(before, signal):
    """The samples before a window belong to its frames' steps, and not to its cycles."""
    lead = measure_frames(before, Lead())[2]
    found = scan(signal, Scaling(1.0, 0.0, -1e4, 1e4), SignalEnd(lead), SeriesRange())
    cycles, residue = plain.four_point(signal.tolist())
    assert sorted(2 * found.other_cycles.amplitude) == sorted(cycle[0] for cycle in cycles)
    assert found.end.residue.tolist() == residue
    expected = measure_frames(signal, lead)[0]
    np.testing.assert_allclose(found.frames.table, expected.table, 1e-6, 1e-12)


def check_damage(signal, seed):
    b, s_n = [(-0.22921, 0.213), (-1 / 3, 0.6), (-1 / 12, 0.1), (-0.7, 0.3)][seed % 4]
    summary = summarise(*cut_anywhere(signal, seed), curve=WELD | {"b": b, "s_n": s_n})
    cycles = plain.count(signal.tolist())
    for index in (0, 49, 98):
        expected = plain.morrow_damage(cycles, (index + 1) / 100, b=b, s_n=s_n)
        assert summary.damage[index] == pytest.approx(expected, rel=1e-9, abs=0), seed


def check_other_rules(signal, seed):
    rules = product(["morrow", "none", "goodman", "soderberg"], ["continue", "haibach", "ignore"])
    rule, below_knee = list(rules)[seed % 12]
    omit_below, gate = [(0, 0), (0, 0), (0.5, 0), (0, 0), (0, 3)][seed % 5]
    curve = WELD | {"knee_cycles": 1e7, "below_knee": below_knee}
    curve |= {"goodman": ULTIMATE, "soderberg": YIELD}.get(rule, {})
    curve |= {"omit_below": "50 %"} if omit_below else {}
    keys = {"curve": curve, "mean_stress": rule} | ({"gate": f"{gate} MPa"} if gate else {})
    summary = summarise(*cut_anywhere(signal, seed), **keys)
    cycles = plain.count(signal.tolist())
    for index in (0, 49, 98):
        expected = plain.kneed_damage(cycles, (index + 1) / 100, rule, below_knee, omit_below, gate)
        assert summary.damage[index] == pytest.approx(expected, rel=1e-9, abs=0), seed


def check_calibrated_counts(seed):
    """Scale and offset are not exact in binary, and the stresses still agree to the last bit."""
    random = np.random.default_rng(seed)
    counts = np.round(random.normal(2700, 15, 2500))
    scale = random.choice([0.1, -0.1, 0.21, 1 / 3])
    found = scan(counts, Scaling(scale, -2048 * scale, -1e4, 1e4), SignalEnd(), SeriesRange())
    cycles, residue = plain.four_point([count * scale - 2048 * scale for count in counts.tolist()])
    assert sorted(2 * found.other_cycles.amplitude) == sorted(cycle[0] for cycle in cycles)
    assert found.end.residue.tolist() == residue


def check_signals(seeds):
    for seed in seeds:
        check_calibrated_counts(seed)
        check_cycles_and_frames(awkward_signal(seed))
        check_cycles_and_frames(*cut_anywhere(awkward_signal(seed), seed))
        check_damage(awkward_signal(seed), seed)
        check_other_rules(awkward_signal(seed), seed)


def check_tables():
    for name in ("energy", "swt", "swt-gate", "neuber-swt", "neuber-swt-strain", "gerber"):
        for signal in (wide_signal(0), *map(awkward_signal, range(6))):
            check_against_the_direct_way(signal, **TABULATED[name])


def test_the_kernel_is_loaded():
    if native.PATHS == (native.NUMPY,):
        missing("fleetlife was installed without a C compiler")
    assert "portable" in native.PATHS


def test_a_kernel_built_from_other_sources_is_not_used(monkeypatch):
    test_the_kernel_is_loaded()
    monkeypatch.setattr(native.kernel, "REVISION", native.kernel.REVISION - 1)
    assert runpy.run_path(native.__file__)["PATHS"] == (native.NUMPY,)


def test_each_path_agrees_with_the_plain_counter(counting_path):
    check_signals(range(200))


@pytest.mark.parametrize("seed", range(30))
def test_pooled_frames_have_the_figures_of_their_samples(seed, counting_path):
    signal = awkward_signal(seed)
    pieces = [piece[~np.isnan(piece)] for piece in np.split(signal, range(1024, len(signal), 1024))]
    pieces = [piece for piece in pieces if len(piece)]
    pooled = sum_frames(measure_frames(signal, Lead())[0])
    if not pieces:
        assert not any(pooled)
        return
    valid = np.concatenate(pieces)
    x, y = np.cumsum([len(piece) for piece in pieces]), np.array([*map(np.mean, pieces)])
    steps = np.split(np.diff(valid, prepend=valid[0]), x[:-1])
    weights = np.array([len(piece) * np.ptp(piece) ** 3 for piece in pieces])
    expected = [len(pieces), len(valid), valid.mean(), valid.var(), valid.min(), valid.max()]
    expected += [x.sum(), y.sum(), x @ x, x @ y, y @ y, sum(map(np.std, pieces))]
    expected += [weights @ [np.mean(step**2) for step in steps], weights @ [*map(np.var, pieces)]]
    np.testing.assert_allclose(pooled, expected, rtol=1e-6, atol=1e-20)


@pytest.mark.parametrize("is_long", [False, True])
def test_each_path_sifts_frames_as_numpy_does(is_long, monkeypatch):
    test_the_kernel_is_loaded()
    stress = np.concatenate([awkward_signal(seed) / 8 for seed in range(300)])
    frames = scan(stress, UNSCALED, SignalEnd(Lead(sinking=1)), SeriesRange()).frames
    sieve = Sieve(0.5, 5, is_long, 1, 2, steady_run=3)
    signs, after = sift(frames, sieve)
    monkeypatch.setattr(native, "path", native.NUMPY)
    expected, expected_after = sift(frames, sieve)

    np.testing.assert_array_equal(signs.each, expected.each)
    assert (signs.found, after) == (expected.found, expected_after)
    assert signs.found == 2 * STAIRCASE - 1
    assert signs.sums == pytest.approx(expected.sums)


def test_every_short_length_agrees(counting_path):
    signal = np.round(np.random.default_rng(1).normal(0, 3, 1100))
    for length in [*range(70), *range(1015, 1045)]:
        check_cycles_and_frames(signal[:length])


def test_every_short_signal_of_three_levels_agrees_however_it_is_cut(counting_path):
    for levels in product([-1.0, 0.0, 1.0], repeat=6):
        signal = np.array(levels)
        for cut in range(1, 6):
            check_cycles_and_frames(signal[:cut], signal[cut:])
        check_a_new_window(signal[:2], signal[2:])


@pytest.mark.parametrize("seed", range(20))
def test_levels_that_span_frames_agree(seed, counting_path):
    random = np.random.default_rng(seed)
    lengths = random.choice([1, 1, 1, 2, 3, 511, 1021, 1024, 3000], 40)
    signal = np.repeat(random.integers(-3, 4, 40), lengths).astype(float)
    check_cycles_and_frames(signal)
    check_a_new_window(signal[-2:], signal)


@pytest.mark.parametrize("offset", [0.0, -0.0])
def test_zeros_of_either_sign_are_one_level(offset, counting_path):
    """Scaled down, the least negative double is -0."""
    signal = np.random.default_rng(3).choice(
        [0.0, -0.0, -5e-324, 4.0, -4.0], 9000, p=[0.4, 0.2, 0.2, 0.1, 0.1]
    )
    found = scan(signal, Scaling(0.25, offset, -1e4, 1e4), SignalEnd(), SeriesRange())
    cycles, residue = plain.four_point((signal / 4).tolist())
    assert sorted(2 * found.other_cycles.amplitude) == sorted(cycle[0] for cycle in cycles)
    assert found.end.residue.tolist() == residue


@pytest.mark.parametrize("mean_mpa", [-3000, -267, 0, 160, 400, 590, 700])
def test_the_series_holds_at_the_edge_of_its_range(mean_mpa, counting_path):
    """Cycles of one mean, after a lead-in that centres the series on zero."""
    signal = np.concatenate([np.zeros(3000), mean_mpa + np.tile([1.0, -1.0], 1000)])
    check_damage(signal, seed=0)


@pytest.mark.parametrize("seed", range(60))
def test_cycles_on_both_sides_of_every_knee_agree(seed, counting_path):
    random = np.random.default_rng(seed)
    sizes = np.exp(random.uniform(0, 4, 3000))
    check_other_rules(random.normal(size=3000) * sizes + random.uniform(-300, 300), seed)


@pytest.mark.parametrize("rule", ["none", "morrow"])
@pytest.mark.parametrize("m2", [2, 22, 70, 100])
def test_any_second_slope_is_gathered_by_the_series(m2, rule, counting_path):
    keys = {"curve": WELD | {"knee_cycles": 1e7, "m2": m2}, "mean_stress": rule}
    signal, model = simulated_drive(60, 400), model_of(**keys)
    size, mean, count = np.array(plain.count(signal.tolist())).T
    expected = count @ model.family.damage(model.local_cycles(Cycles(size / 2, mean, count)))
    np.testing.assert_allclose(summarise(signal, **keys).damage, expected, rtol=1e-9)

    if counting_path != native.NUMPY:
        found = scan(signal, UNSCALED, SignalEnd(), series_near(model.power_law, 0, 0).cycles)
        assert len(found.other_cycles) < len(count) / 5


@pytest.mark.parametrize("share", [1, 1 - 1e-11])
def test_a_cycle_counts_at_the_fatigue_limit_and_not_just_below(share, counting_path):
    curve = WELD | {"fatigue_limit": "20 MPa", "below_knee": "ignore"}
    damage = summarise(np.tile([-20.0, 20.0], 50) * share, curve=curve).damage[49]
    assert damage == pytest.approx(plain.morrow_damage([(40, 0, 50)], 0.5) * (share == 1), 1e-9, 0)


@pytest.mark.parametrize("cycles", [1, 600])
def test_a_range_of_exactly_the_gate_counts_at_any_level(cycles, counting_path):
    """In binary, 8.2 - 3.2 is less than 5."""
    for low in range(0, 120, 2):
        on, under = (
            summarise(np.tile([low, low + size], cycles) / 10, gate="5 MPa") for size in (50, 49)
        )
        expected = plain.morrow_damage([(5, (low + 25) / 10, cycles)], 0.5)
        assert (on.damage[49], under.damage[49]) == (pytest.approx(expected, 1e-9, 0), 0)


@pytest.mark.filterwarnings("error")
def test_a_scatter_too_wide_for_the_series_agrees(counting_path):
    constants = {"b": -2, "s_n": 2}
    damage = summarise(np.tile([10.0, 20.0], 100), curve=WELD | constants).damage[49]
    assert damage == pytest.approx(plain.morrow_damage([(10, 15, 100)], 0.5, **constants), 1e-9)


def test_a_knee_beyond_all_numbers_is_refused():
    knee = {"fatigue_limit": "200 MPa", "below_knee": "haibach"}
    with pytest.raises(InputError, match="knee is at 1e370 cycles"):
        model_of(curve=WELD | {"sigma_f": "1e6 MPa", "b": -0.01} | knee)


def test_a_long_signal_with_many_cells_agrees(counting_path):
    random = np.random.default_rng(2)
    signal = 30 * random.normal(size=200_000) + 300 * np.sin(np.arange(200_000) / 5000)
    check_cycles_and_frames(signal)
    check_damage(signal, seed=0)


def test_a_ring_down_that_one_peak_closes_agrees(counting_path):
    index = np.arange(20_000)
    check_cycles_and_frames(np.append((-1.0) ** index * (20_000 - index) / 100, 900.0))


@pytest.mark.parametrize("mean_mpa", [-4000, 0, 500, 605, 620, 900, 1100])
@pytest.mark.parametrize("amplitude_mpa", [1e-80, 1e-3, 50, 700])
def test_a_lone_cycle_agrees_up_to_and_past_failure(amplitude_mpa, mean_mpa, counting_path):
    cycle = Cycles(*np.array([[amplitude_mpa], [mean_mpa], [3.0]]))
    damage = model_of().damage_of(cycle)
    for index in (0, 49, 98):
        expected = plain.morrow_damage([(2 * amplitude_mpa, mean_mpa, 3)], (index + 1) / 100)
        assert damage[index] == pytest.approx(expected, rel=1e-9, abs=1e-100)


@pytest.mark.parametrize("m", [0.5, 1, 1.7, 2, 3, 5, 6.99, 7, 7.01, 13.9, 27.5, 55, 100])
def test_powers_of_any_slope_agree(m, counting_path):
    """Each cycle alone, from near failure to far below any real stress."""
    model = model_of(curve=WELD | {"b": -1 / m, "s_n": 0.01})
    for amplitude_mpa in 150 * 2 ** -np.random.default_rng(4).uniform(0, min(100, 600 / m), 60):
        damage = model.damage_of(cycles_of((amplitude_mpa, 0, 1)))[49]
        expected = plain.morrow_damage([(2 * amplitude_mpa, 0, 1)], 0.5, b=-1 / m)
        assert damage == pytest.approx(expected, rel=1e-10, abs=0)


def build(folder, compiler, *flags):
    if not shutil.which(compiler):
        missing(f"{compiler} is not installed")
    sources = [source for source in KERNEL.glob("*.c") if source.name != "module.c"]
    sources.append(Path(__file__).with_name("kernel_driver.c"))
    warnings = ["-Wall", "-Wextra", "-Werror"]
    program = folder / "driver"
    subprocess.run(
        [compiler, *warnings, *flags, "-I", KERNEL, *sources, "-lm", "-o", program], check=True
    )
    return program


@contextmanager
def kernel_in(command, monkeypatch):
    """Send the product's work to a driver process."""
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as driver:

        def ask(kind, lists, answers):
            sent = (struct.pack("Q", len(data) // 8) + data for data in map(bytes, lists))
            driver.stdin.write(kind + b"".join(sent))
            driver.stdin.flush()
            read = driver.stdout.read
            return [read(8 * struct.unpack("Q", read(8))[0]) for _ in range(answers)]

        there = SimpleNamespace(
            scan=lambda _, *lists: ask(b"s", lists, LISTS),
            damage=lambda _, *lists: ask(b"d", lists, 1)[0] or None,
            close_cycles=native.kernel.close_cycles,
            pool=native.kernel.pool,
            sift=native.kernel.sift,
        )
        monkeypatch.setattr(native, "kernel", there)
        yield
    assert driver.returncode == 0


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    flags = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    return build(tmp_path_factory.mktemp("sanitized"), "gcc", *flags)


@pytest.mark.parametrize("path", native.PATHS[:-1])
def test_the_kernel_is_clean_under_sanitizers(path, sanitized, monkeypatch):
    with kernel_in([sanitized, path], monkeypatch):
        check_signals(range(80))
        check_tables()
        test_every_short_length_agrees(path)
        test_a_ring_down_that_one_peak_closes_agrees(path)


def test_the_portable_path_agrees_on_arm(tmp_path, monkeypatch):
    test_the_kernel_is_loaded()
    program = build(tmp_path, "aarch64-linux-gnu-gcc", "-O3", "-static")
    if not shutil.which("qemu-aarch64"):
        missing("qemu-user is not installed")
    with kernel_in(["qemu-aarch64", program, "portable"], monkeypatch):
        check_signals(range(80))
        check_tables()
