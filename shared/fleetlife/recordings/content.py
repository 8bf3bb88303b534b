"""A file's bytes, taken out of the gzip or zip around them, within a limit."""

import gzip
import logging
import math
import re
import shutil
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Self

import numpy as np

from fleetlife.errors import InputError
from fleetlife.recordings.options import ReadOptions, setting

PIECE_BYTES = 1 << 20

# Any file may expand to this; beyond it, `max_expansion` limits the ratio.
ALWAYS_ALLOWED_BYTES = 32_000_000

_HEAD_BYTES = 4096
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_NOT_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.[^/]*$|(readme|licen[cs]e)(\.[^/]*)?$)|/$", re.IGNORECASE
)


class Content:
    """A file's unpacked bytes. A workbook or NumPy archive is a zip, but stays packed."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self._max_expansion = options.max_expansion
        self._cleanup = ExitStack()
        weakref.finalize(self, self._cleanup.close)
        self.members: list[str] = []
        self._member: zipfile.ZipInfo | None = None
        with self._faults():
            if path.exists() and not path.is_file():
                raise InputError("this is not a file; a folder or a pipe cannot be read here")
            with path.open("rb") as file:
                magic = file.read(4)
            self._gzipped = magic.startswith(_GZIP)
            if magic in _ZIP and not self.is_dewesoft:
                self._look_into_zip()

    @cached_property
    def head(self) -> bytes:
        """The first bytes, which tell the format."""
        return next(self.pieces(_HEAD_BYTES), b"")

    @property
    def is_dewesoft(self) -> bool:
        """Whether it is named as Dewesoft's, whose containers change and may be zips."""
        return self.path.suffix.lower() in (".dxd", ".dxz", ".d7d", ".d7z", ".dsd")

    @property
    def is_workbook(self) -> bool:
        return "xl/workbook.xml" in self.members

    @property
    def is_numpy_archive(self) -> bool:
        return bool(self.members) and all(name.endswith(".npy") for name in self.members)

    def pieces(self, size: int = PIECE_BYTES) -> Iterator[bytes]:
        with self._faults(), self.path.open("rb") as file, self._unpacked(file) as stream:
            expanded = 0
            while piece := stream.read(size):
                expanded += len(piece)
                if self._gzipped:
                    self._check_expansion(expanded, file.tell())
                yield piece

    @cached_property
    def plain_path(self) -> Path:
        """The content as a file of its own, for libraries that seek in it."""
        if not self._gzipped and self._member is None:
            return self.path
        target = self.scratch_path()
        with self._faults(), target.open("wb") as file:
            file.writelines(self.pieces())
        return target

    def scratch_path(self) -> Path:
        """The name for a file that is deleted on `close`."""
        folder = tempfile.mkdtemp(prefix="fleetlife-")
        self._cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        return Path(folder) / "content"

    def on_close(self, release: Callable[[], object]) -> None:
        self._cleanup.callback(release)

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _look_into_zip(self) -> None:
        with zipfile.ZipFile(self.path) as archive:
            entries = archive.infolist()
        # The declared sizes can be trusted: zipfile never gives more than they say.
        self._check_expansion(sum(entry.file_size for entry in entries), self.path.stat().st_size)
        self.members = [entry.filename for entry in entries]
        if self.is_workbook or self.is_numpy_archive:
            return
        if "content.xml" in self.members:
            raise InputError("an OpenDocument spreadsheet cannot be read; save it as xlsx or CSV")
        files = [entry for entry in entries if not _NOT_DATA.search(entry.filename)]
        if len(files) != 1:
            names = "".join(f"{entry.filename}, " for entry in files[:3])
            raise InputError(
                f"the zip holds {len(files)} files ({names}...) and a recording is one file; "
                "unpack it and give the folder"
            )
        if files[0].flag_bits & 1:
            raise InputError("the zip is locked with a password; unpack it first")
        self._member = files[0]

    @contextmanager
    def _unpacked(self, file: IO[bytes]) -> Iterator[IO[bytes] | gzip.GzipFile]:
        if self._gzipped:
            with gzip.GzipFile(fileobj=file) as stream:
                yield stream
        elif self._member is not None:
            with zipfile.ZipFile(file) as archive, archive.open(self._member) as member:
                yield member
        else:
            yield file

    def _check_expansion(self, expanded_bytes: int, packed_bytes: int) -> None:
        if expanded_bytes > max(ALWAYS_ALLOWED_BYTES, self._max_expansion * packed_bytes):
            # No gzip expands more than 1,032 times, but its whole size is not known yet.
            enough = max(2000, math.ceil(expanded_bytes / packed_bytes))
            raise InputError(
                f"it expands past the limit of {self._max_expansion:g} times its packed size; "
                f"if it is a real recording, {setting('max_expansion', str(enough))}"
            )

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise InputError(
                f"the packed file is damaged or incomplete ({error}); copy it again"
            ) from None
        except NotImplementedError as error:
            raise InputError(f"it cannot be unpacked ({error}); unpack it first") from None
        except FileNotFoundError:
            raise InputError("there is no such file") from None
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror or error}") from None


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Start the message of bad input with the file's name, once."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{path}:"):
            raise
        kind = UnreadableChannelError if isinstance(error, UnreadableChannelError) else InputError
        raise kind(f"{path}: {error}") from None


def without_name(error: InputError, path: Path) -> str:
    """The message of bad input, less the name that `naming` has put before it."""
    return str(error).removeprefix(f"{path}: ")


class UnreadableChannelError(InputError):
    """A fault that keeps one channel from being read, and perhaps not the file's others."""


@contextmanager
def library_faults(kind: str) -> Iterator[None]:
    """Turn a library's exceptions, which may be of any type, into a message of bad input."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"this {kind} is damaged or incomplete ({reason}); copy or export it again"
        ) from error


@contextmanager
def channel_faults(kind: str, name: str) -> Iterator[None]:
    """Do as `library_faults` does, for the reading of one channel."""
    try:
        with library_faults(kind), np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise UnreadableChannelError(f"channel {name!r}: {error}") from error


@contextmanager
def library_warnings(logger_name: str) -> Iterator[list[str]]:
    """Collect what a library logs on this thread: some only warn of what they leave out."""
    warnings: list[str] = []
    thread = threading.get_ident()

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                warnings.append(record.getMessage()[:200])

    logger, collector = logging.getLogger(logger_name), Collector(logging.WARNING)
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    logger.addHandler(collector)
    try:
        yield warnings
    finally:
        logger.removeHandler(collector)
