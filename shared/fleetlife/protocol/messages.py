"""The messages. Each is a MessagePack array of its fields, in the order written here.

A later version may append fields that have defaults, and nothing else: a reader ignores fields
that it does not know. Times are whole microseconds; wall times count from 1970 in UTC.
"""

from enum import IntEnum
from typing import Annotated, Any, TypeAlias

from msgspec import Meta, Struct, structs

from fleetlife.protocol.ranges import Range

MAX_SPOTS = 256
MAX_LABELS = 16
MAX_LABEL_LENGTH = 100
MAX_TRACE_SAMPLES = 16_384
MAX_FRAGMENTS = 128

# The criteria that say what a life is held against, and not what does damage.
REQUIREMENT_KEYS = ("required_life", "allowed_probability", "critical_damage")

Number: TypeAlias = Annotated[int, Meta(ge=0, lt=2**53)]
_WallTime: TypeAlias = Annotated[int, Meta(gt=-(2**62), lt=2**62)]
_Stress: TypeAlias = Annotated[float, Meta(ge=-1e12, le=1e12)]
_Latitude: TypeAlias = Annotated[float, Meta(ge=-90, le=90)]
_Longitude: TypeAlias = Annotated[float, Meta(ge=-180, le=180)]
Token: TypeAlias = Annotated[str, Meta(pattern=r"\A[0-9A-Za-z_-]{1,64}\Z")]
_Text: TypeAlias = Annotated[
    str, Meta(max_length=MAX_LABEL_LENGTH, pattern=r"\A[^\x00-\x1f\x7f]+\Z")
]
_Table: TypeAlias = dict[str, Any]
_Tables: TypeAlias = Annotated[dict[_Text, _Table], Meta(max_length=MAX_SPOTS)]


class Message(Struct, array_like=True, frozen=True):
    """The encoding that all messages and their parts share."""


class Dating(IntEnum):
    """Where a wall time comes from."""

    CHECKED = 0  # The server's clock, with which the logger's agreed.
    CORRECTED = 1  # The server's clock; the logger's was wrong.
    STATED = 2  # The date in a recording, or one that the user gave.
    UNCHECKED = 3  # The logger's clock, with no server to compare it with.
    GUESSED = 4  # A file's modification time.

    @property
    def trusted(self) -> bool:
        return self <= Dating.STATED


class ExactSettings(Message, frozen=True):
    """What a server of 1.0.0 would refuse. It replaces the tables and keys of the same name."""

    spots: _Tables
    curves: _Tables
    gauges: _Tables
    operation: _Table = {}


class Announcement(Message, frozen=True):
    """The settings that the server needs, as JSON values written as in vehicle.toml.

    All but `exact` are in the terms of 1.0.0: a spot with a newer curve has a fallback there.
    """

    operation: _Table
    spots: _Tables
    curves: _Tables
    group: _Text | None = None
    gauges: _Tables = {}
    exact: ExactSettings | None = None

    def without_fallbacks(self) -> "Announcement":
        """The settings as the logger has them."""
        if (exact := self.exact) is None:
            return self
        tables = {key: getattr(self, key) | value for key, value in structs.asdict(exact).items()}
        return structs.replace(self, exact=None, **tables)


class Hello(Message, frozen=True):
    """The logger is online. `settings` is the digest of its announcement, sent or not.

    `exact_settings` is the digest with the announcement's `exact` part, if it has one. It differs
    from the digest that a server of 1.0.0 kept, so an upgraded server asks for the announcement.
    `live` tells an agent from a replay. A logger of 1.0.0 does not say which it is.
    """

    connection: Number
    software: _Text
    settings: Token
    announcement: Announcement | None = None
    exact_settings: Token | None = None
    live: bool | None = None


class Goodbye(Message, frozen=True):
    """The connection has ended. It is also the last will."""

    connection: Number


class Drive(Message, frozen=True):
    """One unbroken acquisition. `number` is the logger's counter; a recording has none."""

    name: Token
    number: Number | None
    started_us: _WallTime
    labels: Annotated[dict[_Text, _Text], Meta(max_length=MAX_LABELS)] = {}
    revision: Number = 0


class SpotPart(Message, frozen=True):
    """One spot's share of a report: a packed summary, and a digest of how it was measured."""

    calibration: Token
    summary: bytes


class Report(Message, frozen=True):
    """The summaries of a span of a drive. All three ranges leave out their end."""

    sequence: tuple[Number, Number]
    drive: Drive
    span_us: tuple[Number, Number]
    wall_us: tuple[_WallTime, _WallTime]
    dating: Dating
    last: bool
    parts: Annotated[dict[_Text, SpotPart], Meta(min_length=1, max_length=MAX_SPOTS)]

    def __post_init__(self) -> None:
        _require_forward("sequence", self.sequence)
        _require_forward("span_us", self.span_us)
        if self.wall_us[1] < self.wall_us[0]:
            raise ValueError("wall_us ends before it starts")


class OverloadReport(Message, frozen=True):
    """A stress beyond a spot's limit, with the signal around it.

    `trace_mpa` is little-endian float32, NaN where a sample is missing. Its first sample lies
    `lead_us` before the peak, which is at `at_us` of drive time and `wall_us` on the clock.
    `position` is where the vehicle was then, in degrees north and east.
    """

    sequence: tuple[Number, Number]
    drive: Drive
    spot: _Text
    at_us: Number
    wall_us: _WallTime
    dating: Dating
    peak_mpa: _Stress
    limit_mpa: _Stress
    rate_hz: Annotated[float, Meta(gt=0, le=1e9)]
    lead_us: Number
    trace_mpa: Annotated[bytes, Meta(max_length=4 * MAX_TRACE_SAMPLES)]
    position: tuple[_Latitude, _Longitude] | None = None

    def __post_init__(self) -> None:
        _require_forward("sequence", self.sequence)
        if len(self.trace_mpa) % 4:
            raise ValueError("trace_mpa is not a whole number of float32 values")


class Fragment(Message, frozen=True):
    """A piece of a message that is too large for one payload."""

    kind: Token
    index: Number
    count: Annotated[int, Meta(ge=2, le=MAX_FRAGMENTS)]
    data: bytes

    def __post_init__(self) -> None:
        if self.index >= self.count:
            raise ValueError("index is not below count")


class Outcome(IntEnum):
    """What the server did with a message."""

    STORED = 0  # Committed, now or earlier: the logger need not send it again.
    ANNOUNCE = 1  # Nothing was stored: announce first, then send it again.
    REFUSED = 2  # It can never be accepted.


class Fate(IntEnum):
    """What became of one spot's part of a stored report."""

    COUNTED = 0
    HELD = 1  # The whole span was there already.
    OVERLAP = 2  # Some of the span was there already, so none of it was added.
    DIFFERS = 3  # The drive is held under another calibration.
    ASIDE = 4  # Another drive accounts for the same time. Kept, but not added.
    REFUSED = 5  # The summary is not valid.


class Remark(Message, frozen=True):
    """Why a part was not counted, with the revision and the spans held of its spot and drive."""

    fate: Fate
    revision: Number = 0
    held_us: list[Range] = []
    reason: str = ""


class Digests(Message, frozen=True):
    """Names some statuses, and their terms alone. A logger may say 0 for what it lacks."""

    statuses: Number
    terms: Number


class Terms(Message, frozen=True):
    """What the present life of some spots is judged by. `criteria` is JSON, as in vehicle.toml.

    The life began at `started_us`, if that was with a repair.
    """

    spots: list[str]
    criteria: str
    prior_use: str | None = None
    started_us: _WallTime | None = None


class Statuses(Message, frozen=True):
    """Each spot's packed `LifeBrief`, and their terms. What the logger has already is None."""

    digests: Digests
    briefs: dict[str, bytes] | None = None
    terms: list[Terms] | None = None


class Answer(Message, frozen=True):
    """The server's reply to the message with the same ticket.

    `received` has the logger's sequence numbers that the ledger holds; None says nothing of them.
    The `statuses` include just those messages.
    """

    ticket: Number
    outcome: Outcome
    now_us: _WallTime
    received: list[Range] | None = None
    remarks: dict[str, Remark] = {}
    reason: str = ""
    statuses: Statuses | None = None


Body: TypeAlias = Hello | Goodbye | Report | OverloadReport | Fragment


def _require_forward(name: str, bounds: Range) -> None:
    if bounds[1] <= bounds[0]:
        raise ValueError(f"{name} must end after it starts")
