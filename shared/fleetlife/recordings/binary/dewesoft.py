"""Dewesoft's data files, through dwdatareader and the maker's library within it.

That library crashes on a file that is cut off. So it runs in a process of its own, which is this
module run as a program, and answers pickled calls on its standard input.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.errors import InputError, needs_extra
from fleetlife.recordings.binary.channels import StoredChannel, as_sheets
from fleetlife.recordings.columns import Column
from fleetlife.recordings.content import Content
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Sheet

_KIND = "Dewesoft file"
_EXPORT = "In DewesoftX, export it as text, MDF 4, RPC III or MATLAB"
_LAST_TYPE_OF_NUMBER = 8
_TIMES, _VALUES = 0, 1


def open_dewesoft(content: Content, options: ReadOptions) -> list[Sheet]:
    with needs_extra("dewesoft", "Reading a Dewesoft file"):
        for package in ("dwdatareader", "pandas"):
            if find_spec(package) is None:
                raise ModuleNotFoundError(name=package)
    call = _start_library(content)
    try:
        start, described = call("open", content.plain_path)
    except RuntimeError as error:
        raise InputError(
            f"this {_KIND} cannot be read ({error}); it may be damaged or incomplete. {_EXPORT}"
        ) from None

    channels = [
        StoredChannel(
            column,
            length,
            partial(call, "read", key, _VALUES),
            group=column.rate_hz or key,
            start=start,
            times=None if column.fault else partial(call, "read", key, _TIMES),
        )
        for key, column, length in described
    ]
    if not (sheets := as_sheets(channels, _KIND)):
        raise InputError(
            f"this {_KIND} holds no samples; one that is stored slow has only extremes"
        )
    return sheets


def _start_library(content: Content) -> Callable[..., Any]:
    """Start the library's process, and return a function that calls a method of `_Library`."""
    command = [sys.executable, "-P", "-m", __name__]
    pipe = subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def stop() -> None:
        # At the end of its input it closes the file, and deletes what it has unpacked.
        with suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=10)
        process.kill()
        process.wait()

    def call(*request: object) -> Any:
        assert process.stdin and process.stdout
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise RuntimeError("Dewesoft's library crashed on it") from None
        if isinstance(answer, RuntimeError):
            raise answer
        return answer

    content.on_close(stop)
    return call


class _Library:
    """The calls that the library's process answers."""

    def open(self, path: Path) -> tuple[datetime | None, list[tuple[str, Column, int]]]:
        """Return the start of the file's time, and each channel's key, column and length."""
        import dwdatareader

        self._file = dwdatareader.DWFile(str(path))
        self._whole = lru_cache(64)(lambda key: self._file[key].scaled())
        start = self._file.info.start_measure_time
        return start if start.year > 1970 else None, [*map(self._describe, self._file)]

    def read(self, key: str, axis: int, first: int, count: int) -> NDArray[Any]:
        channel = self._file[key]
        if channel.sample_rate:
            # It takes a place as a time, which it rounds down.
            return np.asarray(
                channel.scaled((first + 0.5) / channel.sample_rate, None, count)[axis]
            )
        return np.asarray(self._whole(key)[axis][first : first + count])

    def _describe(self, key: str) -> tuple[str, Column, int]:
        channel = self._file[key]
        named = partial(Column.titled, channel.name, channel.unit, [key])
        try:
            if channel.data_type > _LAST_TYPE_OF_NUMBER or channel.array_size > 1:
                return key, named(fault="holds CAN frames, text or arrays, and not numbers"), 1
            return key, named(channel.sample_rate or None), channel.number_of_samples
        except Exception as error:
            return key, named(fault=f"cannot be read by Dewesoft's library ({error!r})"), 1


def _serve() -> None:
    # What the library prints must not come between the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    library = _Library()
    with suppress(EOFError):
        while True:
            method, *arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = getattr(library, method)(*arguments)
            except Exception as error:
                answer = RuntimeError(getattr(error, "message", None) or repr(error))
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
