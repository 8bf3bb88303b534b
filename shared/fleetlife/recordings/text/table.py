"""A text file or workbook, opened as far as knowing where its table is and what it is called."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from fleetlife.errors import InputError
from fleetlife.recordings.content import PIECE_BYTES, Content
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Notes
from fleetlife.recordings.text import workbook
from fleetlife.recordings.text.decoding import count_lines, decode, line_pieces, numbered_lines
from fleetlife.recordings.text.header import Header, read_header
from fleetlife.recordings.text.layout import (
    MAX_PREAMBLE_LINES,
    Layout,
    Line,
    find_layout,
    read_line,
)
from fleetlife.recordings.text.rows import CUT_LINE, RowRules, is_cut_off

_HEAD_STEP_BYTES = 1 << 14
_SHORT_HEAD_LINES = 400
_MAX_HEAD_BYTES = 4 * PIECE_BYTES
_TAIL_BYTES = 1 << 14


@dataclass(frozen=True)
class TextTable:
    content: Content
    options: ReadOptions
    layout: Layout
    header: Header
    rules: RowRules

    @classmethod
    def open(cls, content: Content, options: ReadOptions) -> "TextTable":
        if content.is_workbook:
            options = replace(options, separator=workbook.SEPARATOR, encoding=None)
            content = Content(workbook.workbook_as_text(content, options), options)
        layout = _layout(content, options)
        header = read_header(layout, options)
        return cls(content, options, layout, header, RowRules(layout, header, options))

    def pieces(self, notes: Notes, *, may_be_cut: bool = True) -> Iterator[bytes]:
        """The text from the first row on, without a last line that is cut off."""
        to_skip = self.layout.first_line - 1
        previous = b""
        for piece in line_pieces(self.content, self.options):
            if to_skip:
                piece, to_skip = _without_lines(piece, to_skip)
            if may_be_cut and piece[-1:] not in b"\r\n":
                *before, last = self.lines(previous[-_TAIL_BYTES:] + piece)
                if is_cut_off(last, before[len(previous) > _TAIL_BYTES :]):
                    notes[CUT_LINE] += 1
                    piece = piece[: max(piece.rfind(b"\n"), piece.rfind(b"\r")) + 1]
            if piece:
                yield piece
            previous = piece

    def lines(self, piece: bytes) -> list[Line]:
        """The lines of a piece, numbered from 1 within it."""
        return [self.line(number + 1, text) for number, text in numbered_lines(piece)]

    def line(self, number: int, text: bytes) -> Line:
        return read_line(number, decode(text), self.layout.separator)


def _layout(content: Content, options: ReadOptions) -> Layout:
    """Most tables start at once, and an archive has many of them: a short look comes first."""
    with suppress(InputError):
        if (layout := find_layout(_head(content, options, _SHORT_HEAD_LINES), options)).is_sure:
            return layout
    return find_layout(_head(content, options, MAX_PREAMBLE_LINES), options)


def _head(content: Content, options: ReadOptions, lines: int) -> bytes:
    head, count = b"", 0
    for piece in line_pieces(content, options, _HEAD_STEP_BYTES):
        # A last line without its end may be cut off, and must not shape the table.
        if piece[-1:] in b"\r\n" or count < 3:
            head += piece
            count += count_lines(piece)
        if len(head) > _MAX_HEAD_BYTES or count > lines:
            break
    return head


def _without_lines(piece: bytes, count: int) -> tuple[bytes, int]:
    """A piece without its first lines, and how many of those it did not have."""
    enough = piece[:_HEAD_STEP_BYTES].splitlines(keepends=True)
    lines = enough[:count] if len(enough) > count else piece.splitlines(keepends=True)[:count]
    return piece[sum(map(len, lines)) :], count - len(lines)
