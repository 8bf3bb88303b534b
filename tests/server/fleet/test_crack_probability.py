import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from fleetlife_server.fleet.crack_count import crack_count
from fleetlife_server.fleet.curve_shift import Trials, curve_shift
from fleetlife_server.risk.survival import Survival, crack_probability

GRID = np.array([0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99])
SCATTER = 0.25


def wear(median_damage):
    return Survival(GRID, np.outer(median_damage, 10 ** (-SCATTER * norm.ppf(GRID))))


def exact_distribution(probabilities):
    weights = np.ones(1)
    for probability in probabilities:
        weights = np.convolve(weights, [1 - probability, probability])
    return weights


@pytest.mark.parametrize("median", [1e-3, 0.1, 0.5, 1.0, 3.0, 30.0])
def test_a_log_normal_life_is_recovered_on_and_beyond_the_grid(median):
    survival = np.exp(wear([median]).log_survival())

    assert survival[0] == pytest.approx(norm.sf(np.log10(median) / SCATTER), rel=1e-9)


@given(st.floats(1e-3, 10), st.floats(0.1, 100))
def test_the_multiple_for_a_survival_inverts_the_survival_at_a_multiple(median, multiple):
    spots = wear([median])

    assert spots.multiple_at(spots.log_survival(multiple))[0] == pytest.approx(multiple, rel=1e-6)


def test_no_damage_never_cracks_and_damage_with_no_scatter_cracks_at_one():
    spots = Survival(GRID, np.outer([0.0, 0.99, 1.01], np.ones(len(GRID))))

    assert crack_probability(spots.log_survival(), np.zeros(3)) == pytest.approx([0, 0, 1])


def test_quantiles_below_a_threshold_never_crack():
    spots = Survival(GRID, np.array([[4.0, 3.0, 2.0, 1.5, 0, 0, 0, 0, 0]]))

    probability = crack_probability(spots.log_survival(1e6), np.zeros(1))

    assert 0.3 <= probability[0] < 0.5


def test_the_probability_given_survival_agrees_with_simulated_parts():
    strengths = 10 ** (SCATTER * np.random.default_rng(1).standard_normal(400_000))
    survivors = strengths[strengths > 0.8]

    predicted = crack_probability(wear([1.2]).log_survival(), wear([0.8]).log_survival())

    assert predicted[0] == pytest.approx(np.mean(survivors <= 1.2), abs=0.004)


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
    return Trials(wear(ages[:, :-1][looked]), wear(ages[:, 1:][looked]), cracked[looked])


def test_the_shift_finds_the_true_curve_and_its_interval_covers_nine_runs_in_ten():
    random = np.random.default_rng(4)

    shifts = [curve_shift(inspected_fleet(random, 60, true_factor=0.6)) for _ in range(150)]

    assert np.median([shift.factor for shift in shifts]) == pytest.approx(0.6, rel=0.03)
    assert 0.84 <= np.mean([shift.low <= 0.6 <= shift.high for shift in shifts]) <= 0.96


def test_survivals_alone_give_a_lower_bound_and_no_factor():
    trials = Trials(wear(np.zeros(20)), wear(np.full(20, 0.5)), np.zeros(20, dtype=bool))

    shift = curve_shift(trials)

    assert (shift.factor, shift.high) == (None, None)
    assert 20 * norm.logsf(np.log10(0.5 / shift.low) / SCATTER) == pytest.approx(-1.3528, abs=1e-3)
