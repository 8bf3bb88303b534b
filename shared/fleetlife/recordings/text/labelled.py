"""Rewrites a serial log of pairs, such as `left:512,right:498`, as the rows of a table.

A record is the pairs of one line, or of several lines that each give some labels. It is written on
the line that completes it, and its other lines become empty, so every line keeps its number.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Self

from fleetlife.recordings.columns import is_unit
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.text.cells import CellKind, kind_of
from fleetlife.recordings.text.decoding import decode

_LINES_JUDGED = 60
_LONGEST_LINE = 10_000
# A label that comes nearly as often as the commonest belongs in every record.
_REGULAR_SHARE = 0.8

_VALUE = re.compile(
    r"\s*[:=]\s*(\d+[-/.]\d+[-/.]\d+ \d\d?:[\d:.]+"
    r"|[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?(?![\d.]|[-T_/:]\d)|\d[^\s,;|=]*|[^\s,;|:=]+)"
)
# What a terminal puts before a line: a time, and perhaps an arrow.
_PREFIX = re.compile(r"\[?\s*(\d[\d/.:T -]*\d|\d)\]?\s*(?:->|[>,;|:]|\s)\s*(?=[^\W\d])")
_LABEL = re.compile(r"[^\W\d][^,;|\t:=]{0,63}")
_COLOUR = re.compile(rb"\x1b\[[\d;]*m")
_PARTING = re.compile(r"[,;|\t]")
# The label of the time before a line.
_TIME = ""


class LabelledLines:
    """Translates the lines of one log, in their order. `titles` name the table's columns."""

    def __init__(self, head: list[dict[str, str]]) -> None:
        self._head = head
        counts = Counter(label for pairs in head for label in pairs)
        self._labels = sorted((key for key in counts if counts[key] > 1), key=bool)
        has_stamps = kind_of(head[-1].get(_TIME, "")) is CellKind.STAMP
        self.titles = [label or ("time" if has_stamps else "1") for label in self._labels]
        most = max(count for label, count in counts.items() if label)
        often = max(2, min(_REGULAR_SHARE * most, most - 2))
        self._regular = {label for label in counts if label and counts[label] >= often}
        self._is_one_line = 2 * sum(self._regular <= pairs.keys() for pairs in head) >= most
        self._record: dict[str, str] = {}

    @classmethod
    def find(cls, lines: Sequence[bytes]) -> Self | None:
        """Learn the labels of a log from its first lines. None if it is not one of pairs."""
        filled = [line for line in lines if line.strip()]
        last = [_pairs(line) for line in filled[-_LINES_JUDGED:]]
        counts = Counter(label for pairs in last for label in pairs)
        # Metadata is pairs as well, but its labels do not recur.
        recurring = sum(
            any(key and counts[key] > 1 and kind_of(pairs[key]) is CellKind.NUMBER for key in pairs)
            for pairs in last
        )
        return cls(list(filter(None, map(_pairs, filled)))) if 2 * recurring > len(last) else None

    def restarted(self) -> Self:
        return type(self)(self._head)

    @staticmethod
    def options(options: ReadOptions) -> ReadOptions:
        """The options under which the rows are to be read."""
        return replace(options, separator="\t", header_line=0)

    def rows(self, lines: Iterable[bytes]) -> list[bytes]:
        """Translate lines, one for one. One that is not understood stays text, in a single cell."""
        return [self._row(line) if line.strip() else b"" for line in lines]

    def _row(self, line: bytes) -> bytes:
        pairs = {key: value for key, value in _pairs(line).items() if key in self._labels}
        given = (pairs.keys() & self._regular) - {_TIME}
        # Where a line has held a whole record, one that holds a part of it is damaged.
        if not pairs.keys() - {_TIME} or (self._is_one_line and given and given != self._regular):
            return self._as_text(line)
        if given & self._record.keys():  # The record before this line lacks a label.
            before, self._record = self._record, pairs
            return self._as_text(" ".join(f"{key}:{before[key]}" for key in before if key).encode())
        self._record = pairs | self._record
        if not self._regular <= self._record.keys():
            return b""
        record, self._record = self._record, {}
        return "\t".join(record.get(label, "") for label in self._labels).encode()

    @staticmethod
    def _as_text(line: bytes) -> bytes:
        text = b" ".join(line.split())
        # The end of a line that began unheard must not pass for a row.
        return b"?" + text if kind_of(decode(text)).is_value else text


def _pairs(line: bytes) -> dict[str, str]:
    """Split a line into values by their titles, which include any unit. Empty for other lines."""
    if len(line) > _LONGEST_LINE or not (b":" in line or b"=" in line):
        return {}
    line = _COLOUR.sub(b"", line)
    text, pairs = decode(line.translate(None, b'{}"')).strip().lstrip(">"), {}
    if prefix := _PREFIX.match(text):
        text, pairs[_TIME] = text[prefix.end() :], prefix[1]
    label, *parts = _VALUE.split(text)
    for number, (value, after) in enumerate(zip(parts[::2], parts[1::2], strict=True), start=1):
        unit, following = _unit_and_label(after, is_last=2 * number == len(parts))
        title = f"{label.strip()} [{unit}]" if unit else label.strip()
        if not _LABEL.fullmatch(label.strip()) or title in pairs or (unit and not is_unit(unit)):
            return {}
        pairs[title], label = value, following
    return pairs if parts and not label and kind_of(pairs.get(_TIME, "0")).is_value else {}


def _unit_and_label(text: str, *, is_last: bool) -> tuple[str, str]:
    """Split what stands between a value and the next into a unit and a label."""
    if is_last or _PARTING.search(text):
        unit, label = [*_PARTING.split(text, maxsplit=1), ""][:2]
        return unit.strip(), label.strip(",;|\t ")
    first, _, rest = text.strip().partition(" ")
    has_unit = not text.startswith(" ") or (rest and is_unit(first))
    return (first, rest) if has_unit else ("", text)
