"""A published figure and its recomputed value."""

from typing import NamedTuple


class Figure(NamedTuple):
    """`allowed` is how far the two may lie apart, in the figure's own unit."""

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


class Section(NamedTuple):
    """The figures of one table or passage, and what must be known to read them."""

    title: str
    figures: list[Figure]
    note: str = ""
