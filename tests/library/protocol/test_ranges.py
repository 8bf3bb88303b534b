from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from fleetlife.protocol.ranges import covered, gaps, newest, union

one_range = st.tuples(st.integers(0, 40), st.integers(1, 10)).map(lambda r: (r[0], r[0] + r[1]))
some_ranges = st.lists(one_range, max_size=8)


def numbers(ranges):
    return {number for start, end in ranges for number in range(start, end)}


@given(some_ranges)
def test_a_union_has_the_same_numbers_in_ranges_that_do_not_touch(ranges):
    joined = union(ranges)

    assert numbers(joined) == numbers(ranges)
    assert all(a[1] < b[0] for a, b in pairwise(joined))


@given(one_range, some_ranges)
def test_gaps_and_cover_agree_with_sets(wanted, held):
    assert numbers(gaps(wanted, held)) == numbers([wanted]) - numbers(held)
    assert covered(wanted, held) == len(numbers([wanted]) & numbers(held))


def test_too_many_ranges_lose_their_oldest_gaps():
    assert newest([(2, 3), (5, 6), (8, 9), (11, 12)], 2) == [(0, 9), (11, 12)]
    assert newest([(2, 3), (5, 6)], 2) == [(2, 3), (5, 6)]
