"""Decodes the bytes of a text file into whole lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from fleetlife.errors import InputError
from fleetlife.recordings.content import PIECE_BYTES, Content, naming
from fleetlife.recordings.options import ReadOptions, setting

MAX_LINE_BYTES = 1_000_000
MAX_SMALL_FILE_BYTES = 10_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])
# A logger that reserves its file's space leaves zeros, or erased flash, after the last line.
_PADDING = b"\0\xff"
_MOST_LINES_IN_A_CELL = 10
_OPEN_QUOTE = re.compile(rb'(?:^|[,;\t|]) *"(?:[^"]|"")*$')


def read_text(path: Path, max_bytes: int = MAX_SMALL_FILE_BYTES) -> str:
    """Read the whole of a small text file, with plain line ends."""
    options = ReadOptions()
    with naming(path):
        data = whole(line_pieces(Content(path, options), options), max_bytes)
    return "".join(decode(line) + "\n" for line in data.splitlines())


def whole(pieces: Iterable[bytes], max_bytes: int = MAX_SMALL_FILE_BYTES) -> bytes:
    """Join the pieces of a file that should be small."""
    data = b""
    for piece in pieces:
        data += piece
        if len(data) > max_bytes:
            raise InputError(
                f"it is larger than the limit of {max_bytes // 10**6} MB for such a file; "
                "is it a recording?"
            )
    return data


def decode(line: bytes) -> str:
    """Decode UTF-8, or else the Western code page, whose µ and ° most others share."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def line_pieces(content: Content, options: ReadOptions, size: int = PIECE_BYTES) -> Iterator[bytes]:
    """Yield pieces that end with a line, for `decode`. Only the last may lack its end."""
    rest = b""
    for number, piece in enumerate(_narrow_pieces(content, options, size)):
        if number == 0:
            piece = piece.removeprefix(codecs.BOM_UTF8)
            _refuse_binary(piece[:4096])
        end = _end_of_last_line(piece)
        unfinished = len(piece) if end == 0 else _first_line_length(piece)
        if len(rest) + unfinished > MAX_LINE_BYTES:
            if piece.strip(_PADDING):
                raise InputError(
                    f"it has a line longer than the limit of {MAX_LINE_BYTES // 10**6} MB; "
                    "a table has one row on each line"
                )
            continue
        if end:
            yield b"".join([rest, memoryview(piece)[:end]])
            rest = piece[end:]
        else:
            rest += piece
        if rest.endswith((b"\0\0", b"\xff\xff")):
            rest = rest.rstrip(_PADDING) + b"\0"
    if rest := rest.rstrip(_PADDING + b"\x1a"):
        yield rest


def numbered_lines(piece: bytes) -> list[tuple[int, bytes]]:
    """The lines of a piece, numbered from 0. A quoted cell may run over a few of them."""
    lines = piece.splitlines()
    if b'"' not in piece:
        return list(enumerate(lines))
    joined = []
    number = 0
    while number < len(lines):
        last = _closing_line(lines, number) if lines[number].count(b'"') % 2 else number
        joined.append((number, b" ".join(lines[number : last + 1])))
        number = last + 1
    return joined


def count_lines(piece: bytes) -> int:
    feeds = piece.count(b"\n")
    return feeds + piece.count(b"\r") - piece.count(b"\r\n") if b"\r" in piece else feeds


def _closing_line(lines: list[bytes], first: int) -> int:
    if _OPEN_QUOTE.search(lines[first]):
        for number in range(first + 1, min(first + _MOST_LINES_IN_A_CELL, len(lines))):
            if lines[number].count(b'"') % 2:
                # A quote that opens a cell there too shows that both are strays.
                opens = re.search(rb'[,;\t|] *"[^",;\t|]+$', lines[number])
                return first if opens else number
    return first


def _end_of_last_line(piece: bytes) -> int:
    # A carriage return at the very end may be the first half of a line end.
    end = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1
    start = end
    for _ in range(_MOST_LINES_IN_A_CELL):
        stop, start = start, piece.rfind(b"\n", 0, max(start - 1, 0)) + 1
        line = piece[start:stop]
        if line.count(b'"') % 2:
            return start if start and _OPEN_QUOTE.search(line) else end
    return end


def _first_line_length(piece: bytes) -> int:
    feed = piece.find(b"\n")
    return feed if feed >= 0 else piece.find(b"\r")


def _narrow_pieces(content: Content, options: ReadOptions, size: int) -> Iterator[bytes]:
    """Recode the text as UTF-8, if its encoding is known. Numbers need none in a code page."""
    encoding = _marked_encoding(content.head) or options.encoding or _wide_encoding(content.head)
    if encoding in (None, "utf-8"):
        yield from content.pieces(size)
        return
    decoder = codecs.getincrementaldecoder(str(encoding))(errors="replace")
    try:
        for piece in content.pieces(size):
            yield decoder.decode(piece).encode()
    except UnicodeError as error:
        cure = setting("encoding", f'"{_wide_encoding(content.head) or "utf-8"}"')
        raise InputError(f"it is not text in {encoding} ({error}); {cure}") from None


def _marked_encoding(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)


def _wide_encoding(head: bytes) -> str | None:
    """Detect UTF-16 without a mark, by the zero in every other byte."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(head: bytes) -> None:
    # A power cut can leave a block of zeros within a text.
    text = re.sub(rb"\0{64,}", b"", head.rstrip(b"\0")) or head
    controls = len(text) - len(text.translate(None, _CONTROLS))
    if controls > 2 + len(text) // 50:
        raise InputError(
            "it is a binary file of a kind that fleetlife does not know; "
            "export it as CSV, MDF, TDMS, RPC III, MATLAB or Parquet"
        )
