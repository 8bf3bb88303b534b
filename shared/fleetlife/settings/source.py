"""The [source] table: where the agent's live samples come from."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BeforeValidator,
    Field,
    JsonValue,
    model_validator,
)

from fleetlife.errors import InputError
from fleetlife.settings.names import ChannelName
from fleetlife.settings.quantities import Distance, Duration, Rate, Stress
from fleetlife.settings.table import RelativePath, Table

NumberType = Literal["int16", "uint16", "int24", "int32", "uint32", "float32", "float64"]

MAX_COLUMNS = 1024
MAX_RATE_HZ = 1e6


def _countable(rate_hz: float) -> float:
    if rate_hz > MAX_RATE_HZ:
        raise InputError("a live source can run at 1000 kHz at the most")
    return rate_hz


def _hex_bytes(text: str) -> str:
    try:
        if 0 < len(bytes.fromhex(text)) <= 8:
            return text
    except ValueError:
        pass
    raise InputError(f'{text!r} must be up to eight bytes in hexadecimal, such as "AA55"')


SampleRate = Annotated[Rate, AfterValidator(_countable)]
Port = Annotated[int, Field(ge=1, le=65535)]


class Live(Table):
    """What every source of running samples shares: its clock, and what ends a drive."""

    rate: SampleRate | None = None
    silence: Duration = 30.0
    ignition_channel: ChannelName | None = None
    ignition_above: float = 0.5
    counter_channel: ChannelName | None = None
    counter_bits: int = Field(default=16, ge=4, le=32)


class Stream(Live):
    """Bytes that hold lines of text, or binary frames of one number for each column."""

    format: Literal["text"] | NumberType = "text"
    columns: tuple[ChannelName, ...] | None = Field(None, min_length=1, max_length=MAX_COLUMNS)
    byte_order: Literal["little", "big"] = "little"
    sync: Annotated[str, AfterValidator(_hex_bytes)] | None = None
    checksum: Literal["crc16"] | None = None

    @model_validator(mode="after")
    def _check_frames(self) -> Self:
        if self.format == "text":
            if self.sync or self.checksum:
                raise InputError('sync and checksum are for binary frames; set format = "int16"')
        elif self.columns is None:
            raise InputError('binary frames need their columns, such as columns = ["SG1", "SG2"]')
        elif self.rate is None:
            raise InputError('binary frames need their rate, such as rate = "400 Hz"')
        elif self.checksum and not self.sync:
            raise InputError("a checksum needs sync, to find the next frame after a bad one")
        return self


class Stdin(Stream):
    kind: Literal["stdin"]


class Pipe(Stream):
    kind: Literal["pipe"]
    path: RelativePath


class Serial(Stream):
    kind: Literal["serial"]
    device: str = Field(min_length=1)
    baud: int = Field(default=115200, gt=0)

    @model_validator(mode="after")
    def _check_sync(self) -> Self:
        if self.format != "text" and not self.sync:
            raise InputError(
                "a serial port is opened in the middle of a frame, so binary frames need the "
                'bytes that start each one, such as sync = "AA55"'
            )
        return self


class Udp(Stream):
    """Datagrams that are sent to this address of the logger."""

    kind: Literal["udp"]
    host: str = "127.0.0.1"
    port: Port


class Tcp(Stream):
    """A stream from a server at this address."""

    kind: Literal["tcp"]
    host: str = "127.0.0.1"
    port: Port


class Can(Live):
    kind: Literal["can"]
    dbc: RelativePath
    interface: str = "socketcan"
    bus: str = "can0"
    options: dict[str, JsonValue] = Field(default_factory=dict)


class Plugin(Live):
    """A device from the entry point group `fleetlife.devices`."""

    kind: Literal["plugin"]
    name: str
    options: dict[str, JsonValue] = Field(default_factory=dict)


class Folder(Table):
    """Recordings that another logger writes; one is finished when unchanged for `settle`."""

    kind: Literal["folder"]
    path: RelativePath
    pattern: str = Field(default="*", min_length=1)
    settle: Duration = 30.0
    rate: Rate | None = None


class PastDrive(Table):
    """A simulated drive that has already happened."""

    start: AwareDatetime
    duration: Duration
    roughness: float | None = Field(default=None, ge=0)
    labels: dict[str, str] = Field(default_factory=dict)
    odometer: Distance | None = None
    pothole: Stress | None = None
    dead: tuple[ChannelName, ...] = ()


class Simulator(Table):
    """A simulated road. Past drives are made as fast as they are counted, then the live one."""

    kind: Literal["simulator"]
    rate: SampleRate = 400.0
    seed: int = Field(default=0, ge=0)
    roughness: float = Field(default=1.0, ge=0)
    roughness_spread: float = Field(default=0.75, ge=0, le=2)
    speed: float = Field(default=1.0, gt=0)
    live: bool = True
    duration: Duration | None = None
    dead: tuple[ChannelName, ...] = ()
    drives: tuple[PastDrive, ...] = ()


def _stdin_unless_told(table: object) -> object:
    """Make standard input the default, so that a table with only a rate needs no kind."""
    return {"kind": "stdin", **table} if isinstance(table, dict) else table


LiveSource = Stdin | Pipe | Serial | Udp | Tcp | Can | Plugin
Source = Annotated[
    LiveSource | Folder | Simulator,
    Field(discriminator="kind"),
    BeforeValidator(_stdin_unless_told),
]
