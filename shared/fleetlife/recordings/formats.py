"""Picks the reader for a file by its first bytes."""

import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from fleetlife.errors import InputError
from fleetlife.recordings.content import Content
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Sheet
from fleetlife.recordings.text.decoding import line_pieces

# The function that opens each format. Its module is imported only when a file needs it.
_TEXT = "text.reader.open_text"
_NUMPY = "binary.arrays.open_numpy"
_READERS = {
    rb"MDF  |UnFinMF ": "binary.mdf.open_mdf",
    rb"TDSm": "binary.tdms.open_tdms",
    rb"FORMAT[\0 ]{26}": "binary.rpc.open_rpc",
    rb"MATLAB \d\.\d MAT-file": "binary.arrays.open_matlab",
    rb"\x93NUMPY": _NUMPY,
    rb"PAR1": "binary.parquet.open_parquet",
    rb"LOGG": "can.logs.open_blf",
    rb"(?s).{0,200}?^base +(hex|dec) ": "can.logs.open_asc",
    rb"(?s).{0,200}?^ *\(\d+\.\d+\) +\S+ +[0-9A-Fa-f]+(#| +\[)": "can.logs.open_candump",
}

_DEWESOFT = ("a Dewesoft data file", "In DewesoftX, export it as text, MDF 4, RPC III or MATLAB")
_TO_EXPORT = {
    rb"[\x91-\x96]\x13": (
        "a catman binary file",
        "In catman, export it as ASCII with channel information, MDF 4, RPC III or MATLAB",
    ),
    rb"\|CF,\d|\|imc3": ("an imc file", "In imc FAMOS, export it as ASCII, MDF 4 or MATLAB"),
    rb"(?s).{0,256}?MULTI_STREAM_FILE": _DEWESOFT,
    rb"\xd0\xcf\x11\xe0": ("an old or locked Excel workbook", "Save it as xlsx or CSV"),
    rb"TDSh": ("the index of a TDMS file", "Give the .tdms file beside it"),
    rb'"TOB[123]"': ("a Campbell binary table", "Convert it to TOA5 with CardConvert"),
    rb"\x89HDF": ("an HDF5 file", "Export it as CSV, Parquet or MATLAB"),
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|PK\x03\x04|\x1f\x8b|(?s:.{257})ustar": (
        "an archive of a kind that cannot be read",
        "Unpack it first; one layer of gzip or zip is read as it is",
    ),
}
# Dewesoft's containers have changed between versions, so their names count as well.
_DEWESOFT_SUFFIXES = (".dxd", ".dxz", ".d7d", ".d7z", ".dsd")


def open_content(path: Path, options: ReadOptions) -> Content:
    if path.suffix.lower() in _DEWESOFT_SUFFIXES:
        raise InputError("this is {}. {}".format(*_DEWESOFT))
    return Content(path, options)


def open_sheets(content: Content, options: ReadOptions) -> list[Sheet]:
    module, _, function = f"fleetlife.recordings.{_reader(content)}".rpartition(".")
    sheets: list[Sheet] = getattr(import_module(module), function)(content, options)
    return sheets


def same_bytes(content: Content, options: ReadOptions) -> Iterator[bytes]:
    """Yield what copies of a recording share: unpacked bytes, with plain line ends for text."""
    if content.is_workbook or _reader(content) != _TEXT:
        return content.pieces()
    return (
        piece.replace(b"\r\n", b"\n") if b"\r" in piece else piece
        for piece in line_pieces(content, options)
    )


def _reader(content: Content) -> str:
    if content.is_workbook:
        return _TEXT
    if content.is_numpy_archive:
        return _NUMPY
    for signature, reader in _READERS.items():
        if re.match(signature, content.head, re.MULTILINE):
            return reader
    for signature, (kind, cure) in _TO_EXPORT.items():
        if re.match(signature, content.head):
            raise InputError(f"this is {kind}. {cure}")
    return _TEXT
