"""Takes in what callers of the Python functions give, and words errors in terms of arguments."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from numbers import Real
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from fleetlife.archive.files import parse_labels
from fleetlife.errors import InputError
from fleetlife.progress import progress_shown

FileName: TypeAlias = str | PathLike[str]

# The library's advice names the command line's flags. These say the same to a program.
_FLAGS = (
    "channel|dbc|hardening-exponent|kind|measure|n-eq|scheduler|slope|speed-unit|start"
    "|tiles|validity-channel|youngs-modulus"
)
_REWORDINGS = (
    (
        r"\bset ((?:(?!\bset ).)+?) (?:under \[recordings\]|in tests = \{.*?\}), or with --set",
        r"pass \1",
    ),
    (r"with --set (\w+)=", r"by passing \1="),
    (r" for `fleetlife fit`", " for fit()"),
    (r"assess --in-service\b", "assess(in_service=True)"),
    (r"--in-service\b", "in_service=True"),
    (r"--label\b", "labels"),
    (r"--channel NAME\b", "channels=[...]"),
    (rf"(?<![\w/.-])--({_FLAGS}) [A-Z]+\b", lambda flag: flag[1].replace("-", "_") + "=..."),
    (rf"(?<![\w/.-])--({_FLAGS})(?![\w.-])", lambda flag: flag[1].replace("-", "_")),
    (r"(?<== )true\b", "True"),
)


def reworded(message: str) -> str:
    """A message of the library, with arguments in the place of flags."""
    for pattern, replacement in _REWORDINGS:
        message = re.sub(pattern, replacement, message)
    return message


@contextmanager
def called_from_python(progress: bool = False) -> Iterator[None]:
    """Show no progress unless asked to, and reword the message of bad input."""
    try:
        with progress_shown(progress):
            yield
    except InputError as error:
        raise InputError(reworded(str(error))) from None


def as_path(name: object, argument: str) -> Path:
    if not isinstance(name, str | PathLike):
        raise InputError(f"{argument} must be the name of a file, not {type(name).__name__}")
    return Path(name).expanduser()


def one_or_more(given: object) -> list[Any]:
    """A list of what was given, which may be a single name or number."""
    is_many = isinstance(given, Iterable) and not isinstance(given, str | bytes | PathLike)
    return list(given) if isinstance(given, Iterable) and is_many else [given]


def as_paths(names: object, argument: str) -> list[Path]:
    if not (paths := [as_path(name, argument) for name in one_or_more(names)]):
        raise InputError(f"{argument} names no recording")
    return paths


def positive(value: object, argument: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{argument} must be a number above zero, not {value!r}")
    return float(value)


def as_moment(moment: datetime | str | None, argument: str) -> datetime | None:
    try:
        return (
            moment
            if moment is None or isinstance(moment, datetime)
            else datetime.fromisoformat(moment)
        )
    except (TypeError, ValueError):
        raise InputError(
            f'{argument} must be a datetime, or a text like "2026-03-04T06:30+01:00"'
        ) from None


def as_labels(labels: Mapping[str, str] | None) -> dict[str, str]:
    if labels is not None and not isinstance(labels, Mapping):
        raise InputError('labels must be a mapping, such as {"road": "paving"}')
    return parse_labels([f"{key}={value}" for key, value in (labels or {}).items()])


def as_settings(given: Any) -> Any:
    """Python's values as those of a TOML file: paths as text, arrays as lists, None as unset."""
    if isinstance(given, Mapping):
        return {key: as_settings(value) for key, value in given.items() if value is not None}
    if isinstance(given, PathLike):
        return fspath(given)
    if isinstance(given, list | tuple | range):
        return [as_settings(each) for each in given]
    if hasattr(given, "__array__"):
        return np.asarray(given).tolist()
    return getattr(given, "curve_settings", given)
