import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetlife.formatting import duration_text, percent, period_text, plain, significant


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (8, "8.00"),
        (9.996, "10.0"),
        (999.6, "1,000"),
        (12_345, "12,300"),
        (-0.012345, "-0.0123"),
        (1.2449e-6, "1.24e-06"),
        (0, "0"),
        (None, "\N{EN DASH}"),
        (math.nan, "\N{EN DASH}"),
    ],
)
def test_results_have_three_significant_digits(value, text):
    assert significant(value) == text


@given(st.floats(1e-30, 1e30))
def test_a_result_reads_back_to_within_its_rounding(value):
    assert float(significant(value).replace(",", "")) == pytest.approx(value, rel=0.00501, abs=0)


@pytest.mark.parametrize(("value", "text"), [(5.0, "5"), (1.2e6, "1,200,000"), (1e-10, "1e-10")])
def test_a_chosen_number_gains_no_zeros_and_loses_none(value, text):
    assert plain(value) == text


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0 %"), (1e-9, "< 0.001 %"), (0.16789, "16.8 %"), (0.99999, "> 99.9 %"), (1, "100 %")],
)
def test_a_chance_is_never_rounded_to_certainty(share, text):
    assert percent(share) == text


@pytest.mark.parametrize(
    ("hours", "text"), [(20, "20.0 hours"), (1 / 6, "10.0 min"), (0.01, "36.0 s"), (0, "0 s")]
)
def test_a_duration_takes_the_unit_that_suits_it(hours, text):
    assert duration_text(hours) == text


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.25, "0.25 s"), (90, "90 s"), (120, "2 min"), (36_000, "10 h")]
)
def test_a_period_is_said_in_the_largest_unit_of_which_it_has_two(seconds, text):
    assert period_text(seconds) == text
