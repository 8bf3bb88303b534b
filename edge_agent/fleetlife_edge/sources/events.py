"""The events that every source yields to the agent."""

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
    """The start of a drive, whose blocks follow. With no date, it starts now."""

    channels: Mapping[str, Channel]
    started_at: datetime | None = None
    labels: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Findings:
    """Faults of the acquisition in the open drive, by code. They concern every spot."""

    counts: Mapping[str, int]


@dataclass(frozen=True, slots=True)
class DriveEnded:
    """The end of the open drive."""


@dataclass(frozen=True, slots=True)
class FileArrived:
    """A finished recording, which is a drive of its own."""

    path: Path


@dataclass(frozen=True, slots=True)
class Idle:
    """A sign of life from a source that has nothing new."""


Event: TypeAlias = DriveStarted | Block | Findings | DriveEnded | FileArrived | Idle
