"""A tree of cached sums over one life's spans.

`+` depends on order, so a late span cannot simply be added to the total. A node of level 1 is the
sum of about 32 neighbouring spans, one of level 2 the sum of about 32 of those, and so on. A
change therefore redoes one node on each level, and any stretch is the sum of a few nodes and
spans, however old the vehicle is. Nodes may be missing: that costs time, and changes no damage.

A long drive has nodes of level 1 to itself. Its figures, and later its fold, then come from them,
so that its reports are summed only once. They are exact, and go when the drive is folded. All other
nodes stay for good, and have a rounded spectrum as folded spans do.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby
from typing import Any

from sqlalchemy import Connection, Delete, Select, bindparam, delete, func, select, update

from fleetlife.material.model import DamageModel
from fleetlife.summary import Summary
from fleetlife.summary.codec import pack, pack_to_keep, unpack
from fleetlife_server.database.schema import spans, sums
from fleetlife_server.database.writes import insert_rows
from fleetlife_server.ledger.positions import AFTER_ALL, BEFORE_ALL, day_position, drive_of
from fleetlife_server.ledger.records import SpanState

FAN_OUT = 32
LEVELS = 3  # A node at the top is a thousand long drives.

# fleetlife 1.0.0 kept each sum exact and deflated. No MessagePack array starts with this byte.
DEFLATED = b"\x78"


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
_SPANS = _spans(spans.c.summary).where(spans.c.state == bindparam("state"))
_SPAN_ENDS = _spans(spans.c.position)
_LAST_SPAN = _SPAN_ENDS.order_by(None).order_by(spans.c.position.desc()).limit(1)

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


def read_sum(data: bytes, model: DamageModel, *, spectrum: bool = True) -> Summary:
    """Read the `summary` column of a span or a node."""
    inflated = zlib.decompress(data) if data.startswith(DEFLATED) else data
    return unpack(inflated, model, spectrum=spectrum, kept=True)


def may_make_a_node(loose_spans: int, drive_ended: bool) -> bool:
    """Whether a life with so many spans after its last node should `rebuild` its end."""
    return loose_spans >= (_long_drive() if drive_ended else 2 * FAN_OUT)


def _long_drive() -> int:
    return (FAN_OUT + 1) // 2


def _groups(
    positions: Sequence[bytes], after: bytes, open_drive: str | None
) -> Iterator[tuple[bytes, bytes, bool]]:
    """The bounds of new nodes over neighbouring spans, and whether each is a long drive's own."""
    loose: list[bytes] = []
    for _, grouped in groupby(positions, day_position):
        day = list(grouped)
        if len(day) < _long_drive():
            loose += day
            if len(loose) >= FAN_OUT:
                yield after, day[-1], False
                after, loose = day[-1], []
            continue
        goes_on = day[-1] == positions[-1] and drive_of(day[-1]) == open_drive
        for start in range(0, len(day), 2 * FAN_OUT):
            piece = day[start : start + 2 * FAN_OUT]
            if len(piece) < (2 * FAN_OUT if goes_on else _long_drive()):
                loose += piece
            else:
                yield loose[-1] if loose else after, piece[-1], True
                after, loose = piece[-1], []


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
        if after != BEFORE_ALL:
            # A node begins at the span before its first one.
            bounds = {"life": self._life_id, "after": BEFORE_ALL, "until": after}
            after = self._connection.scalar(_LAST_SPAN, bounds) or BEFORE_ALL
        return Summary.sum(self.model, chain(*parts, self._parts(LEVELS, after, until, spectrum)))

    def at(self, position: bytes) -> "SumTree":
        """The tree under the model of the gauge that measured at a position."""
        models = (model for last, model in self._earlier if position <= last)
        return SumTree(self._connection, self._life_id, next(models, self.model))

    def left_out(self, after: bytes, until: bytes, state: SpanState) -> Summary:
        """The sum of spans that do not count."""
        return Summary.sum(self.model, self._span_parts(after, until, state, spectrum=True))

    def invalidate(self, first: bytes, last: bytes) -> None:
        """Drop the nodes that hold any position from `first` to `last`."""
        self._drop(_FORGET, range(1, LEVELS + 1), first, last)

    def merge(self, first: bytes, last: bytes) -> None:
        """The spans from `first` to `last` have become one. Upper nodes with them all stay true."""
        self._drop(_FORGET, [1], first, last)
        self._drop(_FORGET_PARTS, range(2, LEVELS + 1), first, last)

    def round_old_nodes(self, position: bytes) -> None:
        """Round the upper nodes from fleetlife 1.0.0 that hold a position."""
        for level in range(2, LEVELS + 1):
            key = {"life_id": self._life_id, "level": level}
            holding = select(sums.c.until, func.substr(sums.c.summary, 1, 1)).filter_by(**key)
            holding = holding.where(sums.c.until >= position).order_by(sums.c.until).limit(1)
            for until, first_byte in self._connection.execute(holding).all():
                if first_byte == DEFLATED:
                    stored = select(sums.c.summary).filter_by(**key, until=until)
                    node = read_sum(self._connection.execute(stored).scalar_one(), self.model)
                    rounding = update(sums).filter_by(**key, until=until)
                    self._connection.execute(rounding.values(summary=pack_to_keep(node)))

    def rebuild(
        self, open_drive: str | None, first: bytes = BEFORE_ALL, last: bytes = AFTER_ALL
    ) -> int:
        """Make the nodes that are due around the positions from `first` to `last`.

        Gives the number of spans that wait for the next node, if `last` is the end of the life.
        """
        loose = 0

        def fill_gaps(level: int, after: bytes, until: bytes) -> None:
            nonlocal loose
            nodes = self._rows(_NODE_BOUNDS, level, after, until)
            for gap_until, node_until in [*nodes, (until, b"")]:
                if after != gap_until and after <= last and first <= gap_until:
                    if level == 1:
                        loose = self._fill_lowest(after, gap_until, open_drive)
                    else:
                        fill_gaps(level - 1, after, gap_until)
                        self._fill(level, after, gap_until)
                after = node_until

        fill_gaps(LEVELS, BEFORE_ALL, AFTER_ALL)
        return loose

    def _drop(self, statement: Delete, levels: Iterable[int], first: bytes, last: bytes) -> None:
        bounds = {"life": self._life_id, "first": first, "last": last}
        self._connection.execute(statement, [bounds | {"level": level} for level in levels])

    def _fill_lowest(self, after: bytes, until: bytes, open_drive: str | None) -> int:
        positions = [position for (position,) in self._rows(_SPAN_ENDS, 0, after, until)]
        end = after
        for start, end, own in _groups(positions, after, open_drive):
            self._add_node(1, start, end, exact=own)
        loose = [position for position in positions if position > end]
        in_last_day = sum(day_position(position) == day_position(loose[-1]) for position in loose)
        return in_last_day if in_last_day >= _long_drive() else len(loose)

    def _fill(self, level: int, after: bytes, until: bytes) -> None:
        children = self._rows(_NODE_ENDS, level - 1, after, until)
        ends = [end for (end,) in children[FAN_OUT - 1 :: FAN_OUT]]
        if until != AFTER_ALL:
            # Between two nodes nothing stays loose, so the last group takes the remainder.
            ends[-1:] = [until]
        for end in ends:
            self._add_node(level, after, end, exact=False)
            after = end

    def _add_node(self, level: int, after: bytes, until: bytes, *, exact: bool) -> None:
        total = Summary.sum(self.model, self._parts(level - 1, after, until, spectrum=True))
        packed = pack(total, exact=True) if exact else pack_to_keep(total)
        node = {"life_id": self._life_id, "level": level, "after": after, "until": until}
        insert_rows(self._connection, sums, [node | {"summary": packed}])

    def _parts(self, level: int, after: bytes, until: bytes, spectrum: bool) -> Iterator[Summary]:
        if after == until:
            return
        if level == 0:
            yield from self._span_parts(after, until, SpanState.COUNTED, spectrum)
            return
        for node_after, node_until, data in self._rows(_NODES, level, after, until):
            yield from self._parts(level - 1, after, node_after, spectrum)
            yield read_sum(data, self.model, spectrum=spectrum)
            after = node_until
        yield from self._parts(level - 1, after, until, spectrum)

    def _span_parts(
        self, after: bytes, until: bytes, state: SpanState, spectrum: bool
    ) -> Iterator[Summary]:
        bounds = {"life": self._life_id, "after": after, "until": until, "state": int(state)}
        for data in self._connection.scalars(_SPANS, bounds):
            yield read_sum(data, self.model, spectrum=spectrum)

    def _rows(
        self, query: Select[*tuple[Any, ...]], level: int, after: bytes, until: bytes
    ) -> list[Any]:
        bounds = {"life": self._life_id, "level": level, "after": after, "until": until}
        return list(self._connection.execute(query, bounds))
