"""Pages of long lists.

A cursor holds the sort key of a page's last item, so a page costs the same wherever it lies, and
items that come or go before it do not shift it.
"""

import base64
import heapq
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, Field, StrictFloat, StrictInt, StrictStr, TypeAdapter
from pydantic_core import to_json

from fleetlife.errors import InputError

PAGE_SIZE = 100
MAX_PAGE_SIZE = 1000
MAX_ID = 2**31 - 1

_Item = TypeVar("_Item")
_Row = TypeVar("_Row")

_KEY_PARTS: dict[type, TypeAdapter[Any]] = {
    int: TypeAdapter(Annotated[StrictInt, Field(ge=0, le=MAX_ID)]),
    float: TypeAdapter(Annotated[StrictFloat, Field(allow_inf_nan=False)]),
    str: TypeAdapter(Annotated[StrictStr, Field(pattern=r"^[^\x00]*$")]),
}
_KEY = TypeAdapter(list[Any])


class Page(BaseModel, Generic[_Item]):
    """A part of a list."""

    items: list[_Item]
    next: str | None = Field(description="Pass as `cursor` for the next page; null on the last.")


def split_page(
    rows: Sequence[_Row], limit: int, key: Callable[[_Row], Sequence[object]]
) -> tuple[Sequence[_Row], str | None]:
    """A page and its `next`, from a query for one row more than `limit`."""
    if len(rows) <= limit:
        return rows, None
    return rows[:limit], base64.urlsafe_b64encode(to_json(key(rows[limit - 1]))).decode()


def read_cursor(cursor: str, *kinds: type) -> tuple[Any, ...]:
    """The sort key in a cursor, whose parts must be of these types."""
    try:
        key = _KEY.validate_json(base64.urlsafe_b64decode(cursor))
        return tuple(_KEY_PARTS[k].validate_python(p) for k, p in zip(kinds, key, strict=True))
    except ValueError:
        raise InputError("cursor: pass the `next` of the page before, unchanged") from None


def page_of(
    rows: Iterable[_Row], key: Callable[[_Row], tuple[float, str]], cursor: str | None, limit: int
) -> tuple[Sequence[_Row], str | None]:
    """A page of a list that is in memory anyway, by falling key."""
    if cursor:
        last = read_cursor(cursor, float, str)
        rows = (row for row in rows if key(row) < last)
    return split_page(heapq.nlargest(limit + 1, rows, key), limit, key)
