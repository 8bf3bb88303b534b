"""What one transaction has changed, for whoever must react to it in that same transaction."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from sqlalchemy import Connection

from fleetlife.life.standing import Standing
from fleetlife.summary import Usage
from fleetlife_server.ledger.records import Conflict, DriveRecord, OverloadRecord


@dataclass(slots=True)
class SpotChange:
    """A change to a spot's current life.

    `restated` means that settings, a repair or an exclusion changed it, and not only reports.
    `findings` and `usage` are those of the new reports; `newest` says whether they reach past all
    earlier data. `drives` are those that have ended.
    """

    vehicle: str
    spot: str
    standing: Standing
    restated: bool = False
    findings: Counter[str] = field(default_factory=Counter)
    usage: Usage = field(default_factory=Usage)
    newest: bool = False
    drives: list[DriveRecord] = field(default_factory=list)


@dataclass(slots=True)
class Changes:
    """`heard` names the vehicles that sent anything. `conflicts` were opened, grew or closed."""

    heard: set[str] = field(default_factory=set)
    spots: list[SpotChange] = field(default_factory=list)
    overloads: list[OverloadRecord] = field(default_factory=list)
    conflicts: list[Conflict] = field(default_factory=list)


Hook: TypeAlias = Callable[[Connection, Changes, float], None]
"""Called with the time in Unix seconds, after all writes and before the commit."""
