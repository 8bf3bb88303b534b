"""Where a span stands in the order of addition, as bytes that any database sorts alike.

A position is the drive's place in time, its number, its name, and the span's start in drive time.
"""

BEFORE_ALL = b""
AFTER_ALL = b"\xff"

WHOLE_DRIVE_US = (0, 2**53)
DAY_US = 86_400 * 10**6

_WORD = 8
_SIGN = 2**63


def drive_prefix(order_us: int, number: int | None, name: str) -> bytes:
    """What the positions of all spans of a drive begin with. It sorts just before them."""
    counter = 0 if number is None else number + 1
    return (order_us + _SIGN).to_bytes(_WORD) + counter.to_bytes(_WORD) + name.encode() + b"\0"


def position_of(prefix: bytes, start_us: int) -> bytes:
    return prefix + start_us.to_bytes(_WORD)


def after_drive(prefix: bytes) -> bytes:
    """A position after all spans of the drive, and before the next drive."""
    return prefix + AFTER_ALL


def prefix_of(position: bytes) -> bytes:
    return position[:-_WORD]


def start_us_of(position: bytes) -> int:
    return int.from_bytes(position[-_WORD:])


def day_of(position: bytes) -> int:
    """In which 24 hours of its drive a span starts, from 0."""
    return start_us_of(position) // DAY_US


def day_position(position: bytes) -> bytes:
    """The position at which the 24 hours of its drive begin that a span starts in."""
    return position_of(prefix_of(position), day_of(position) * DAY_US)


def just_before(position: bytes) -> bytes:
    """A position before this one, with no span between the two."""
    prefix, start_us = prefix_of(position), start_us_of(position)
    return position_of(prefix, start_us - 1) if start_us else prefix


def day_bounds(position: bytes) -> tuple[bytes, bytes]:
    """The position just before those 24 hours, and the last one in them."""
    last_us = (day_of(position) + 1) * DAY_US - 1
    return just_before(day_position(position)), position_of(prefix_of(position), last_us)


def drive_of(position: bytes) -> str:
    """The name of a span's drive."""
    return position[2 * _WORD : -_WORD - 1].decode()


INHERITED = position_of(drive_prefix(-_SIGN, None, ""), 0)
"""The one span that holds what a part had counted on other vehicles. It comes before all drives."""
