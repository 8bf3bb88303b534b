"""Sets of whole numbers as sorted, disjoint ranges: spans of a drive, and sequence numbers."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

Range: TypeAlias = tuple[int, int]
"""From the first number up to, but not including, the second."""


def union(ranges: Iterable[Range]) -> list[Range]:
    """The same numbers in as few ranges as possible, in rising order."""
    joined: list[Range] = []
    for start, end in sorted(ranges):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    return joined


def gaps(wanted: Range, held: Iterable[Range]) -> list[Range]:
    """The parts of a range that are not held."""
    position, end = wanted
    missing = []
    for held_start, held_end in union(held):
        if position < min(held_start, end):
            missing.append((position, min(held_start, end)))
        position = max(position, held_end)
    if position < end:
        missing.append((position, end))
    return missing


def covered(wanted: Range, held: Iterable[Range]) -> int:
    """How many numbers of a range are held."""
    return wanted[1] - wanted[0] - sum(end - start for start, end in gaps(wanted, held))


def newest(ranges: Sequence[Range], limit: int) -> list[Range]:
    """At most `limit` ranges of a union. Gaps older than those that fit are closed."""
    if len(ranges) <= limit:
        return list(ranges)
    kept = list(ranges[-limit:])
    kept[0] = (0, kept[0][1])
    return kept
