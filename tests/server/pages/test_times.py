import pytest

from fleetlife_server.pages.times import ago_text, due_text, moment_text
from support.service import DAY, HOUR, YEAR

NOW = 1_800_000_000.0


def test_a_moment_names_its_zone():
    assert moment_text(NOW) == "15 Jan 2027, 08:00 UTC"


@pytest.mark.parametrize(
    ("elapsed_s", "text"),
    [
        (-HOUR, "just now"),
        (19, "just now"),
        (59, "50 seconds ago"),
        (60, "1 minute ago"),
        (DAY - 1, "23 hours ago"),
        (1000 * DAY, "1,000 days ago"),
    ],
)
def test_ages(elapsed_s, text):
    assert ago_text(NOW - elapsed_s, NOW) == text


@pytest.mark.parametrize(
    ("ahead_s", "text"),
    [
        (0, "used up"),
        (10 * DAY, "until 25 Jan 2027"),
        (2 * YEAR, "until Jan 2029"),
        (35 * YEAR, "over 10 years ahead"),
    ],
)
def test_a_date_is_the_vaguer_the_further_off_it_is(ahead_s, text):
    assert due_text(NOW + ahead_s, NOW) == text
