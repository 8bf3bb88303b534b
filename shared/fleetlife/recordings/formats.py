"""Picks the reader for a file by its first bytes, and names the formats that have none."""

import re
from collections.abc import Iterator
from importlib import import_module

from fleetlife.errors import InputError
from fleetlife.recordings.content import Content
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Sheet
from fleetlife.recordings.text.decoding import line_pieces

# The function that opens each format. Its module is imported only when a file needs it.
_TEXT = "text.reader.open_text"
_DEWESOFT = "binary.dewesoft.open_dewesoft"
_NUMPY = "binary.arrays.open_numpy"
_READERS = {
    rb"MDF  |UnFinMF ": "binary.mdf.open_mdf",
    rb"TDSm": "binary.tdms.open_tdms",
    rb"FORMAT[\0 ]{26}": "binary.rpc.open_rpc",
    rb"MATLAB \d\.\d MAT-file": "binary.arrays.open_matlab",
    rb"\x93NUMPY": _NUMPY,
    rb"PAR1": "binary.parquet.open_parquet",
    rb"[\x91-\x96]\x13": "binary.catman.open_catman",
    rb"\|CF, *2,": "binary.imc.open_imc",
    rb"(?s).{0,256}?MULTI_STREAM_FILE": _DEWESOFT,
    rb"(\xef\xbb\xbf|\s*^)    -1 *[\r\n]+ +\d{2,4}(b | *[\r\n])": "binary.uff.open_uff",
    rb"LOGG": "can.logs.open_blf",
    rb"(?s).{0,200}?^base +(hex|dec) ": "can.logs.open_asc",
    rb"(?s).{0,200}?^ *\(\d+\.\d+\) +\S+ +[0-9A-Fa-f]+(#| +\[)": "can.logs.open_candump",
    rb"(?s).{0,200}?^;\$FILEVERSION=": "can.logs.open_trc",
    rb"(?s);.*?^ *\d+\) +\d+ +[0-9A-F]{4,8} +\d ": "can.logs.open_trc",
    rb"(?is).{0,3}File created .*?^\[header\]": "text.vbo.open_vbo",
    rb"(?is).*?^\[column names\]\s*$": "text.vbo.open_vbo",
}

_TO_EXPORT = {
    rb"\|imc3": ("a file in the format imc3", "In imc FAMOS, save it as imc2, MDF 4 or MATLAB"),
    rb"(?s).{8}\x51\xed\xa7\xa0": (
        "a SoMat SIE file",
        "In InField or GlyphWorks, export it as RPC III, MATLAB or ASCII",
    ),
    rb"\xd0\xcf\x11\xe0": ("an old or locked Excel workbook", "Save it as xlsx or CSV"),
    rb"TDSh": ("the index of a TDMS file", "Give the .tdms file beside it"),
    rb'"TOB[123]"': ("a Campbell binary table", "Convert it to TOA5 with CardConvert"),
    rb"\x89HDF": ("an HDF5 file", "Export it as CSV, Parquet or MATLAB"),
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|PK\x03\x04|\x1f\x8b|(?s:.{257})ustar": (
        "an archive of a kind that cannot be read",
        "Unpack it first; one layer of gzip or zip is read as it is",
    ),
}


def open_sheets(content: Content, options: ReadOptions) -> list[Sheet]:
    module, _, function = f"fleetlife.recordings.{_reader(content)}".rpartition(".")
    sheets: list[Sheet] = getattr(import_module(module), function)(content, options)
    return sheets


def same_bytes(content: Content, options: ReadOptions) -> Iterator[bytes]:
    """Yield what copies of a recording share: unpacked bytes, with plain line ends for text."""
    reader = _reader(content)
    is_text_uff = reader.endswith("uff") and not re.search(rb"(?m)^ +58b", content.head)
    if content.is_workbook or not (reader.startswith("text.") or is_text_uff or "trc" in reader):
        return content.pieces()
    return (
        piece.replace(b"\r\n", b"\n") if b"\r" in piece else piece
        for piece in line_pieces(content, options)
    )


def _reader(content: Content) -> str:
    if content.is_workbook:
        return _TEXT
    if content.is_dewesoft:
        return _DEWESOFT
    if content.is_numpy_archive:
        return _NUMPY
    for signature, reader in _READERS.items():
        if re.match(signature, content.head, re.MULTILINE):
            return reader
    for signature, (kind, cure) in _TO_EXPORT.items():
        if re.match(signature, content.head):
            raise InputError(f"this is {kind}. {cure}")
    return _TEXT
