import math
import struct
from collections import defaultdict
from contextlib import suppress

import msgspec
import numpy as np
import pytest

from fleetlife import InputError
from fleetlife.signal.road import simulated_drive
from fleetlife.summary.codec import has_sound_compact_spectra, pack, pack_to_keep, unpack
from support import plain
from support.spots import WELD, summarise

SIGNAL = 8 * simulated_drive(120, 400) + 35


@pytest.fixture(scope="module")
def summary():
    return summarise(SIGNAL, [np.nan] * 5)


def test_the_exact_form_loses_nothing(summary):
    read = unpack(pack(summary, exact=True), summary.model)

    np.testing.assert_array_equal(read.damage, summary.damage)
    np.testing.assert_array_equal(read.place.spectrum.sums, summary.place.spectrum.sums)
    assert read.place.statistics == summary.place.statistics
    assert (read.usage, read.findings) == (summary.usage, summary.findings)


def test_the_compact_form_keeps_seven_digits_and_every_cycle(summary):
    read = unpack(pack(summary), summary.model)

    np.testing.assert_allclose(read.damage, summary.damage, rtol=1e-7)
    closed, residue = plain.four_point(SIGNAL.tolist())
    assert read.place.residue.tolist() == residue
    assert read.place.spectrum.cycles().count.sum() == len(closed)


@pytest.mark.parametrize("b", [-1 / 3, -1 / 12])
def test_a_summary_of_another_curve_and_factor_is_recomputed(summary, b):
    other = summarise(curve=WELD | {"b": b}, stress_factor=1.3).model

    expected = plain.morrow_damage(plain.count((1.3 * SIGNAL).tolist()), 0.5, b=b)
    assert unpack(pack(summary), other).damage[49] == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("signal", [SIGNAL, -3 * SIGNAL, 1e-4 * SIGNAL, SIGNAL[:2], []])
def test_the_rounded_form_keeps_the_exact_damage_and_every_cycle_in_its_class(signal):
    summary = summarise(signal)
    read = unpack(pack_to_keep(summary), summary.model, kept=True)

    np.testing.assert_array_equal(read.damage, summary.damage)
    np.testing.assert_array_equal(read.place.spectrum.keys, summary.place.spectrum.keys)
    assert read.place.spectrum.sums[:, 0].sum() == len(plain.four_point(list(signal))[0])


def test_a_spectrum_with_parts_of_cycles_is_kept_exact(summary):
    scaled = summary.under(summarise(stress_factor=1.3).model)
    assert pack_to_keep(scaled) == pack(scaled, exact=True)


def test_the_rounded_form_is_not_taken_from_a_logger(summary):
    assert not has_sound_compact_spectra(pack_to_keep(summary), summary.model)
    with pytest.raises(InputError, match="neither exact nor compact"):
        unpack(pack_to_keep(summary), summary.model)


def test_a_later_format_is_refused_by_name(summary):
    _, *fields = msgspec.msgpack.decode(pack(summary))
    with pytest.raises(InputError, match="format 2"):
        unpack(msgspec.msgpack.encode([2, *fields]), summary.model)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("exact", [False, True])
def test_damaged_bytes_are_refused_or_still_give_finite_damage(exact):
    summary = summarise(SIGNAL[:3000])
    data, random = pack(summary, exact=exact), np.random.default_rng(0)
    for length in range(0, len(data), 37):
        with pytest.raises(InputError, match="unreadable summary"):
            unpack(data[:length], summary.model)

    for _ in range(1500):
        damaged = bytearray(data)
        damaged[random.integers(len(data))] = random.choice([0, 0x7F, 0x80, 0xFF])
        with suppress(InputError):
            damage = (unpack(bytes(damaged), summary.model) + summary).damage
            assert np.isfinite(damage).all() and (damage >= 0).all()


def test_a_summary_written_from_the_documented_format_alone_is_read(summary):
    closed, residue = plain.four_point(SIGNAL.tolist())
    cells = defaultdict(lambda: np.zeros(4))
    for size, mean, _ in closed:
        amplitude = size / 2
        cleared = 0 if amplitude >= 4 else 2 if amplitude >= 1 / 2 else 4
        top_bits = int.from_bytes(struct.pack(">d", amplitude)) >> 47
        amplitude_class = top_bits >> cleared << cleared if amplitude >= 1 / 128 else 0
        width = {0: 2 ** math.floor(math.log2(amplitude)), 2: 4, 4: 16}[cleared]
        mean_class, u = divmod(mean / width, 1)
        w = amplitude**5
        cells[amplitude_class * 2**32 + int(mean_class) + 2**31] += [1, w, w * u, w * u * u]
    keys = sorted(cells)
    spectrum = np.array(keys, "<i8").tobytes() + np.array([cells[k] for k in keys], "<f8").tobytes()
    statistics = [len(SIGNAL), *map(float, [SIGNAL.mean(), SIGNAL.std(), min(SIGNAL), max(SIGNAL)])]
    place = [b"", b"", 0.0, spectrum, np.array(residue, "<f8").tobytes(), statistics]
    data = msgspec.msgpack.encode([1, True, "", 1.0, [120.0, 0, 0, 0, 0], {}, {"": place}])

    read = unpack(data, summary.model)
    np.testing.assert_array_equal(read.place.spectrum.keys, summary.place.spectrum.keys)
    expected = plain.morrow_damage(plain.count(SIGNAL.tolist()), 0.5)
    assert read.damage[49] == pytest.approx(expected, rel=1e-3)


def test_spectra_that_pass_the_quick_check_can_be_read():
    summary = summarise(np.random.default_rng(3).normal(0, 20, 2000))
    packed, random = pack(summary), np.random.default_rng(4)
    assert has_sound_compact_spectra(packed, summary.model)
    for other in (pack(summary, exact=True), pack(summary.without_spectrum())):
        assert not has_sound_compact_spectra(other, summary.model)

    refused = 0
    for _ in range(700):
        damaged = bytearray(packed)
        damaged[random.integers(len(packed))] ^= 1 << random.integers(8)
        try:
            unpack(bytes(damaged), summary.model)
        except InputError as error:
            if "spectrum" in str(error):
                refused += 1
                assert not has_sound_compact_spectra(bytes(damaged), summary.model)
    assert refused > 50


@pytest.fixture(scope="module")
def doubtful():
    """Clipped, and with a spike."""
    stress = np.clip(SIGNAL, 10, 60)
    stress[30_000] = -400
    return summarise(stress)


def test_doubts_travel_and_follow_another_stress_factor(doubtful):
    read = unpack(pack(doubtful), doubtful.model)
    doubled = unpack(pack(doubtful), summarise(stress_factor=2).model)

    assert (read.usage.doubted_s, read.doubted_share) == (120, 1)
    assert read.suspects == doubtful.suspects
    assert doubled.suspects == doubtful.under(doubled.model).suspects
    assert doubled.suspects[0].amplitude_mpa == pytest.approx(460)


def test_a_summary_without_the_later_fields_adds_to_one_with_them(summary, doubtful):
    seven_fields = msgspec.msgpack.encode(msgspec.msgpack.decode(pack(summary))[:7])
    total = unpack(seven_fields, summary.model) + doubtful

    assert total.usage.doubted_s == 120
    assert total.doubted_share == pytest.approx(doubtful.damage.sum() / total.damage.sum())
    assert total.suspects[0].time_s == pytest.approx(summary.usage.duration_s + 75)


def test_the_faults_in_a_summary_of_1_0_0_are_doubted_by_its_findings():
    stress = np.clip(SIGNAL, 10, 60)
    stress[:4000], stress[-2000:] = 1e5, np.nan
    new = summarise(stress)
    old = unpack(msgspec.msgpack.encode(msgspec.msgpack.decode(pack(new))[:7]), new.model)

    assert (old.usage.dead_s, old.usage.doubted_s, old.doubted_share) == pytest.approx((10, 105, 1))


def test_a_long_sum_keeps_the_damage_of_all_its_suspects(doubtful):
    total = sum([doubtful] * 40)

    assert len(unpack(pack(total), total.model).suspects) == 16
    assert sum(one.cycles for one in total.suspects) == pytest.approx(
        40 * doubtful.suspects[0].cycles
    )
