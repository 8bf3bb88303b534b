"""What a source tells the agent. Every source, live or not, speaks only in these."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TypeAlias

from fleetlife.blocks import Block, Channel

# A source yields an event about this often, and its blocks are about this long.
BEAT_S = 0.5


@dataclass(frozen=True, slots=True)
class DriveStarted:
    """The blocks that follow are a new drive. With no date, it starts now."""

    channels: Mapping[str, Channel]
    started_at: datetime | None = None
    labels: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Findings:
    """Faults of the acquisition in the open drive, by code. They concern every spot."""

    counts: Mapping[str, int]


@dataclass(frozen=True, slots=True)
class DriveEnded:
    """The open drive is over."""


@dataclass(frozen=True, slots=True)
class FileArrived:
    """A finished recording, which is a drive of its own."""

    path: Path


@dataclass(frozen=True, slots=True)
class Idle:
    """Nothing came, but the source is alive."""


Event: TypeAlias = DriveStarted | Block | Findings | DriveEnded | FileArrived | Idle
