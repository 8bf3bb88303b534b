"""The times that the ledger keeps for a message, whatever its logger's clock said."""

from dataclasses import dataclass

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import Dating
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.rules import plausible, trusted
from fleetlife.units import DAY_S

# However long a message claims to have taken, its corrected start stays a sensible date.
_LONGEST_S = 366 * DAY_S


@dataclass(frozen=True, slots=True)
class Times:
    """`dated` times can be trusted. `corrected` ones differ from the logger's clock."""

    started_s: float
    ended_s: float
    dated: bool
    corrected: bool


def times_of(dating: Dating, wall_us: Range, now_s: float) -> Times:
    """Times that lie in the past. What cannot have happened when it says has just ended."""
    now_us = round(now_s * US_PER_S)
    started_s, ended_s = wall_us[0] / US_PER_S, wall_us[1] / US_PER_S
    if plausible(wall_us[0], now_us) and plausible(wall_us[1], now_us):
        dated = trusted(dating, wall_us, now_us)
        return Times(min(started_s, now_s), min(ended_s, now_s), dated, dating is Dating.CORRECTED)
    lasted_s = min(ended_s - started_s, _LONGEST_S)
    return Times(now_s - lasted_s, now_s, dated=False, corrected=dating is not Dating.GUESSED)


def drive_start_s(started_us: int, span_start_us: int, times: Times, now_s: float) -> float:
    """When a drive began, going by one of its reports."""
    if plausible(started_us, round(now_s * US_PER_S)):
        return min(started_us / US_PER_S, now_s)
    return times.started_s - min(span_start_us / US_PER_S, _LONGEST_S)
