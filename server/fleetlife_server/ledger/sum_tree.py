"""A tree of cached sums over one life's spans.

`+` depends on order, so a late span cannot simply be added to the total. A node of level 1 is the
sum of about 32 neighbouring spans, one of level 2 the sum of about 32 of those, and so on. A
change therefore redoes one node on each level, and any stretch is the sum of a few nodes and
spans, however old the vehicle is. Nodes may be missing: that costs time, and changes no result.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from sqlalchemy import Connection, Delete, Select, bindparam, delete, func, insert, select

from fleetlife.material.model import DamageModel
from fleetlife.summary import Summary
from fleetlife.summary.codec import pack, unpack
from fleetlife_server.database.schema import spans, sums
from fleetlife_server.ledger.positions import AFTER_ALL, BEFORE_ALL
from fleetlife_server.ledger.records import SpanState

FAN_OUT = 32
LEVELS = 3  # A node at the top is four months of reports.


def _nodes(*columns: Any) -> Select[*tuple[Any, ...]]:
    return (
        select(*columns)
        .where(
            sums.c.life_id == bindparam("life"),
            sums.c.level == bindparam("level"),
            sums.c.until > bindparam("after"),
            sums.c.until <= bindparam("until"),
            sums.c.after >= bindparam("after"),
        )
        .order_by(sums.c.until)
    )


def _spans(*columns: Any) -> Select[*tuple[Any, ...]]:
    return (
        select(*columns)
        .where(
            spans.c.life_id == bindparam("life"),
            spans.c.position > bindparam("after"),
            spans.c.position <= bindparam("until"),
        )
        .order_by(spans.c.position)
    )


_NODES = _nodes(sums.c.after, sums.c.until, sums.c.summary)
_NODE_BOUNDS = _nodes(sums.c.after, sums.c.until)
_NODE_ENDS = _nodes(sums.c.until)
_SPANS = _spans(spans.c.summary, spans.c.folded).where(spans.c.state == bindparam("state"))
_SPAN_ENDS = _spans(spans.c.position)

_THIS_LEVEL = (sums.c.life_id == bindparam("life")) & (sums.c.level == bindparam("level"))
_END_OF_LAST_NODE = (
    select(sums.c.until)
    .where(_THIS_LEVEL, sums.c.until >= bindparam("last"))
    .order_by(sums.c.until)
    .limit(1)
    .correlate(None)
    .scalar_subquery()
)
_FORGET = delete(sums).where(
    _THIS_LEVEL,
    sums.c.until >= bindparam("first"),
    sums.c.until <= func.coalesce(_END_OF_LAST_NODE, bindparam("last")),
    sums.c.after < bindparam("last"),
)
_FORGET_PARTS = _FORGET.where(
    (sums.c.after >= bindparam("first")) | (sums.c.until < bindparam("last"))
)


def deflate(summary: Summary) -> bytes:
    """A sum as the ledger keeps it, in nodes and in folded spans: without any loss."""
    return zlib.compress(pack(summary, exact=True), level=1)


def span_summary(
    data: bytes, folded: bool, model: DamageModel, *, spectrum: bool = True
) -> Summary:
    """Read the `summary` column of a span."""
    return unpack(zlib.decompress(data) if folded else data, model, spectrum=spectrum)


class SumTree:
    """The nodes of one life.

    They are made under the logger's model, whatever is set on the server. New settings thus need
    no new nodes, and taking them back restores the logger's own damage to the last digit.
    `earlier` has that model with the stress factor of each old gauge, after its last position.
    """

    def __init__(
        self,
        connection: Connection,
        life_id: int,
        model: DamageModel,
        earlier: Sequence[tuple[bytes, DamageModel]] = (),
    ) -> None:
        self._earlier = earlier
        self._connection = connection
        self._life_id = life_id
        self.model = model

    def total(
        self, after: bytes = BEFORE_ALL, until: bytes = AFTER_ALL, *, spectrum: bool = True
    ) -> Summary:
        """The sum of the counted spans after one position, up to and including another."""
        parts: list[Iterable[Summary]] = []
        for last, model in self._earlier:
            if after < (last := min(last, until)):
                stresses = SumTree(self._connection, self._life_id, model).total(after, last)
                parts.append([replace(stresses, model=self.model)])
                after = last
        return Summary.sum(self.model, chain(*parts, self._parts(LEVELS, after, until, spectrum)))

    def left_out(self, after: bytes, until: bytes, state: SpanState) -> Summary:
        """The sum of spans that do not count."""
        return Summary.sum(self.model, self._span_parts(after, until, state, spectrum=True))

    def invalidate(self, first: bytes, last: bytes) -> None:
        """Drop the nodes that hold any position from `first` to `last`."""
        self._drop(_FORGET, first, last)

    def merge(self, first: bytes, last: bytes) -> None:
        """The spans from `first` to `last` have become one. Nodes that hold them all stay true."""
        self._drop(_FORGET_PARTS, first, last)

    def rebuild(
        self, level: int = LEVELS, after: bytes = BEFORE_ALL, until: bytes = AFTER_ALL
    ) -> None:
        """Make the nodes that were dropped, and those for which enough new spans have come."""
        if level == 0:
            return
        for node_after, node_until in [
            *self._rows(_NODE_BOUNDS, level, after, until),
            (until, b""),
        ]:
            if after != node_after:
                self.rebuild(level - 1, after, node_after)
                self._fill(level, after, node_after)
            after = node_until

    def _drop(self, statement: Delete, first: bytes, last: bytes) -> None:
        bounds = {"life": self._life_id, "first": first, "last": last}
        self._connection.execute(statement, [bounds | {"level": n + 1} for n in range(LEVELS)])

    def _fill(self, level: int, after: bytes, until: bytes) -> None:
        children = self._rows(_NODE_ENDS if level > 1 else _SPAN_ENDS, level - 1, after, until)
        ends = [end for (end,) in children[FAN_OUT - 1 :: FAN_OUT]]
        if until != AFTER_ALL:
            # Between two nodes nothing stays loose, so the last group takes the remainder.
            ends[-1:] = [until]
        for end in ends:
            total = Summary.sum(self.model, self._parts(level - 1, after, end, spectrum=True))
            node = {"life_id": self._life_id, "level": level, "after": after, "until": end}
            self._connection.execute(insert(sums), node | {"summary": deflate(total)})
            after = end

    def _parts(self, level: int, after: bytes, until: bytes, spectrum: bool) -> Iterator[Summary]:
        if after == until:
            return
        if level == 0:
            yield from self._span_parts(after, until, SpanState.COUNTED, spectrum)
            return
        for node_after, node_until, data in self._rows(_NODES, level, after, until):
            yield from self._parts(level - 1, after, node_after, spectrum)
            yield unpack(zlib.decompress(data), self.model, spectrum=spectrum)
            after = node_until
        yield from self._parts(level - 1, after, until, spectrum)

    def _span_parts(
        self, after: bytes, until: bytes, state: SpanState, spectrum: bool
    ) -> Iterator[Summary]:
        bounds = {"life": self._life_id, "after": after, "until": until, "state": int(state)}
        for data, folded in self._connection.execute(_SPANS, bounds):
            yield span_summary(data, folded, self.model, spectrum=spectrum)

    def _rows(
        self, query: Select[*tuple[Any, ...]], level: int, after: bytes, until: bytes
    ) -> list[Any]:
        bounds = {"life": self._life_id, "level": level, "after": after, "until": until}
        return list(self._connection.execute(query, bounds))
