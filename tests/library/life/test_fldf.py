"""The probability of a crack, between and beyond the quantiles, and given survival."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from fleetlife.life.fldf import DamageQuantiles, LifeDistribution
from fleetlife.life.inspections import crack_probability

Z = np.r_[-7, norm.ppf([0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99])]
SCATTER = 0.25


def multiples(damage):
    return DamageQuantiles(Z, np.array(damage), np.array(damage)).multiples()


def log_normal(median_damage):
    return multiples(median_damage * 10 ** (-SCATTER * Z))


@pytest.mark.parametrize("median", [1e-3, 0.1, 0.5, 1.0, 3.0, 30.0])
def test_a_log_normal_life_is_recovered_on_and_beyond_the_grid(median):
    (z,) = log_normal(median).deviates(1.0)

    assert norm.sf(z) == pytest.approx(norm.sf(np.log10(median) / SCATTER), rel=1e-9)


@given(st.floats(0.2, 10), st.floats(0.1, 100))
def test_the_life_at_a_probability_inverts_the_probability_of_a_life(median, multiple):
    lives = log_normal(median)

    assert lives.life_at(*lives.deviates(multiple)) == pytest.approx(multiple, rel=1e-6)


def test_no_damage_never_cracks_and_damage_with_no_scatter_cracks_at_one():
    spots = multiples(np.outer([0.0, 0.99, 1.01], np.ones(len(Z))))

    assert crack_probability(spots.deviates(1.0), -np.inf) == pytest.approx([0, 0, 1], abs=1e-11)


def test_quantiles_below_a_threshold_never_crack():
    spot = multiples([5.0, 4.0, 3.0, 2.0, 1.5, 0, 0, 0, 0, 0])

    assert 0.3 <= spot.probability(1e6) < 0.5


def test_the_probability_given_survival_agrees_with_simulated_parts():
    strengths = 10 ** (SCATTER * np.random.default_rng(1).standard_normal(400_000))
    survivors = strengths[strengths > 0.8]

    predicted = crack_probability(log_normal(1.2).deviates(1.0), log_normal(0.8).deviates(1.0))

    assert predicted[0] == pytest.approx(np.mean(survivors <= 1.2), abs=0.004)


def test_many_stored_spots_are_read_as_each_alone():
    spots = [DamageQuantiles(Z, *np.outer([size, 1e-4], 10 ** (-SCATTER * Z))) for size in (0.1, 3)]

    rows = DamageQuantiles.unpack_rows([spot.pack() for spot in spots]).lives(np.array([50, 900]))

    alone = [spot.lives(hours).lives for spot, hours in zip(spots, [50, 900], strict=True)]
    np.testing.assert_allclose(rows.lives, alone, rtol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_the_probability_of_one_life_is_that_of_many_at_once(seed):
    random = np.random.default_rng(seed)
    lives = np.sort(random.choice([0.0, 1.0, 2.0, 2.5, 70.0, 1e9, np.inf], 5))
    distribution = LifeDistribution(np.array([-3.0, -1.0, 0.0, 0.5, 2.0]), lives)
    for life in (0.0, 0.5, 1.0, 1.7, 2.0, 2.5, 3.0, 70.0, 1e9, 1e12, np.inf):
        (z,) = distribution.deviates(life)
        assert distribution.probability(life) == pytest.approx(norm.cdf(z), rel=1e-12, abs=0)
