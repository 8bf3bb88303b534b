"""The published figures of the source papers, each beside what this library computes.

Each paper has a file with its `SOURCE` and its `tables()`.
"""

from typing import NamedTuple


class Figure(NamedTuple):
    """A published value and its recomputed one, which may differ by `allowed`."""

    name: str
    published: float
    computed: float
    allowed: float

    @classmethod
    def within(cls, share: float, name: str, published: float, computed: float) -> "Figure":
        return cls(name, published, float(computed), share * abs(published))

    @property
    def agrees(self) -> bool:
        return abs(self.computed - self.published) <= self.allowed


class FigureTable(NamedTuple):
    """The figures of one table or passage, and what must be known to read them."""

    title: str
    figures: list[Figure]
    note: str = ""
