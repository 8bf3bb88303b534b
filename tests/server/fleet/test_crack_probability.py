import numpy as np
import pytest
from scipy.stats import norm

from fleetlife.life.fldf import LifeDistribution
from fleetlife_server.fleet.calibration import Trials, curve_shift
from fleetlife_server.fleet.forecast import crack_count

SCATTER = 0.25


def multiples(median_damage):
    z = np.linspace(-7, 7, 29)
    return LifeDistribution(z, np.outer(1 / median_damage, 10 ** (SCATTER * z)))


def exact_distribution(probabilities):
    weights = np.ones(1)
    for probability in probabilities:
        weights = np.convolve(weights, [1 - probability, probability])
    return weights


@pytest.mark.parametrize(
    "probabilities",
    [
        np.empty(0),
        np.zeros(5),
        np.ones(5),
        np.array([0.5]),
        np.r_[np.ones(10), np.full(1000, 0.001)],
        np.random.default_rng(2).beta(0.3, 3, 3000),
        np.random.default_rng(3).uniform(size=40),
    ],
)
def test_the_interval_is_that_of_the_exact_distribution(probabilities):
    cumulative = np.cumsum(exact_distribution(probabilities))

    count = crack_count(probabilities)

    assert count.expected == pytest.approx(probabilities.sum())
    assert [count.low, count.high] == list(np.searchsorted(cumulative, [0.05, 0.95]))


def inspected_fleet(random, parts, true_factor):
    """Each part is inspected at three ages, until a crack is found."""
    strengths = true_factor * 10 ** (SCATTER * random.standard_normal(parts))
    ages = np.c_[np.zeros(parts), np.outer(random.uniform(0.1, 0.4, parts), [1, 2, 3])]
    looked = ages[:, :-1] < strengths[:, None]
    cracked = ages[:, 1:] >= strengths[:, None]
    return Trials(multiples(ages[:, 1:][looked]), ages[:, :-1][looked] > 0, cracked[looked])


def test_the_shift_finds_the_true_curve_and_its_interval_covers_nine_runs_in_ten():
    random = np.random.default_rng(4)

    shifts = [curve_shift(inspected_fleet(random, 60, true_factor=0.6)) for _ in range(150)]

    assert np.median([shift.factor for shift in shifts]) == pytest.approx(0.6, rel=0.03)
    assert 0.84 <= np.mean([shift.low <= 0.6 <= shift.high for shift in shifts]) <= 0.96


def test_survivals_alone_give_a_lower_bound_and_no_factor():
    trials = Trials(multiples(np.full(20, 0.5)), *np.zeros((2, 20), dtype=bool))

    shift = curve_shift(trials)

    assert (shift.factor, shift.high) == (None, None)
    assert 20 * norm.logsf(np.log10(0.5 / shift.low) / SCATTER) == pytest.approx(-1.3528, abs=1e-3)
