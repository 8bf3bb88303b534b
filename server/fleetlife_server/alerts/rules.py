"""The rules. Each turns facts into a reading, or into None where the facts are missing."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from msgspec.structs import replace

from fleetlife.formatting import (
    counted,
    date_text,
    life_text,
    percent,
    period_text,
    plain,
    position_text,
    required_text,
    significant,
)
from fleetlife.life.inspections import RiskAfterInspection
from fleetlife.life.status import LifeStatus
from fleetlife.life.usage import LifeUnit
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.units import DAY_S, DAYS_PER_YEAR, SECONDS_PER_HOUR, YEAR_S
from fleetlife_server.alerts import settings
from fleetlife_server.alerts.facts import MeasuredService, Overloads, SpotFacts
from fleetlife_server.alerts.states import Alert, Level, Reading, Severity, reached
from fleetlife_server.ledger.records import MissingReports
from fleetlife_server.times import instant

_Remaining: TypeAlias = LifeStatus | RiskAfterInspection

# How far back within its limit a value must come for an alert to end.
_SHORTFALL_ENDS = 0.8
_INSPECTION_ENDS = 1.25
_USED_ENDS = 0.95
_SURGE_ENDS = 0.5

# A shorter drive is judged as if it had lasted this long, or any pothole would be a surge.
_SHORTEST_DRIVE_HOURS = 0.25
# The rest of a life may have done no damage, or so little that it is lost in the drive's rounding.
_LEAST_USUAL_SHARE = 1e-6

SWITCHED_OFF = Reading(Level.CLEAR, "the rule was switched off.")
FALL_IS_OVER = Reading(Level.CLEAR, "the fall of the damage rate is confirmed, or over.")
_HELD = " Settings that nobody has confirmed would end this alert; see the vehicle's log."
_NEW_LIFE = Reading(Level.CLEAR, "the spot has no service behind it any more.")


def life_shortfall(spot: SpotFacts, rule: settings.Extrapolating) -> Reading | None:
    """P_g is above P_a."""
    life = spot.status
    if life is None or not life.measured_hours:
        return _NEW_LIFE
    if life.l_req is None:
        return Reading(Level.CLEAR, "no life is required any more.")
    if life.reliable is None or life.cracked:
        return None
    p_g = life.p_g or 0.0
    if life.reliable and p_g < _SHORTFALL_ENDS * life.p_a:
        return Reading(Level.CLEAR, "the spot now reaches its required life.", p_g)

    message = (
        f"The probability of a crack within the required {required_text(life.l_req, life.unit)} "
        f"is {percent(p_g)}, and {percent(life.p_a)} is allowed. The life at {percent(life.p_a)} "
        f"is {life_text(life.l_g, life.unit)}. "
        "Reduce the load, strengthen the spot, or plan inspections before that age."
    )
    level = Level.NEAR if life.reliable else _on_evidence(life, spot, rule)
    message += _margin(level, f"under {percent(_SHORTFALL_ENDS * life.p_a)}")
    return Reading(level, message + _caveat(level, life), p_g, life.p_a)


def inspection_due(spot: SpotFacts, rule: settings.InspectionDue, now: float) -> Reading | None:
    """The remaining life at P_a is under the lead time."""
    life = spot.status
    if life is None or not life.measured_hours:
        return _NEW_LIFE
    if life.cracked:
        return None
    if not life.life_used:
        return Reading(Level.CLEAR, "the load does no damage.")
    ahead = spot.sound or life
    lead, unit = _lead(ahead, rule)
    remaining = _remaining(ahead, unit, now - spot.as_of_s)
    if remaining is None:
        return None
    if remaining > _INSPECTION_ENDS * lead:
        return Reading(Level.CLEAR, "the remaining life is beyond the lead time.", remaining)

    message = (
        f"The remaining life at {percent(life.p_a)} is {_span(remaining, unit)}"
        f"{_assumption(ahead, spot.as_of_s, now) if unit == 'years' else ''}, "
        f"and the lead time is {_span(lead, unit)}. "
        f"Inspect the spot {'within that life' if remaining else 'now'}, and record the result."
    )
    level = _on_evidence(life, spot, rule) if remaining < lead else Level.NEAR
    message += _margin(level, f"over {_span(_INSPECTION_ENDS * lead, unit)}")
    severity = Severity.WARNING if remaining else Severity.CRITICAL
    return Reading(level, message + _caveat(level, life), remaining, lead, severity)


def inspection_due_at(spot: SpotFacts, rule: settings.InspectionDue, now: float) -> float | None:
    """When the calendar alone will next change what `inspection_due` says."""
    ahead = spot.sound or spot.status
    if ahead is None or ahead.remaining_years is None:
        return None
    lead, unit = _lead(ahead, rule)
    ends_at = spot.as_of_s + ahead.remaining_years * YEAR_S
    moments = (ends_at - lead * YEAR_S, ends_at) if unit == "years" else ()
    return next((at + 1 for at in moments if at >= now), None)


def life_used(spot: SpotFacts, rule: settings.LifeUsed) -> Reading:
    """The damage at P_a has passed a share of the critical sum, or a crack has been found."""
    life = spot.status
    if life is None:
        return _NEW_LIFE
    if life.cracked:
        message = "An inspection found a crack. Repair or replace the part, and record that."
        return Reading(Level.BREACHED, message, life.life_used, rule.critical, Severity.CRITICAL)
    first = min(rule.warning, rule.critical)
    if life.life_used < _USED_ENDS * first:
        return Reading(Level.CLEAR, "the damage is below the limit again.", life.life_used)

    critical = life.life_used >= rule.critical
    limit = rule.critical if critical else first
    advice = "Inspect or replace the part now" if critical else "Plan its repair"
    if critical and spot.sound:
        advice = "The last inspection found no crack; replace the part, or inspect it when due"
    message = (
        f"{percent(life.life_used)} of the life at {percent(life.p_a)} is used, and the limit is "
        f"{percent(limit)}. {advice}."
    )
    level = _on_evidence(life, spot, rule) if life.life_used >= first else Level.NEAR
    if life.counted_used >= first:
        level = Level.BREACHED
    message += _margin(level, f"under {percent(_USED_ENDS * first)}")
    severity = Severity.CRITICAL if critical else Severity.WARNING
    return Reading(level, message + _caveat(level, life), life.life_used, limit, severity)


def overload(overloads: Overloads) -> Reading:
    """The stress has passed the spot's limit since anyone last looked at it."""
    if not overloads.count:
        return Reading(
            Level.CLEAR, "the spot was inspected or repaired, or the drive no longer counts."
        )
    count, peak, limit = overloads.count, overloads.peak_mpa, overloads.limit_mpa
    when = _date(overloads.latest_at)
    if overloads.latest_position:
        when += f" at the position {position_text(*overloads.latest_position)}"
    message = (
        f"The stress passed the limit of {plain(limit)} MPa "
        f"{'once,' if count == 1 else f'{count} times, last'} on {when}, "
        f"and reached {significant(peak)} MPa. Inspect the spot, and record the result."
    )
    return Reading(Level.BREACHED, message, peak, limit, Severity.CRITICAL, overloads.happened)


def damage_surge(
    name: str, drive: MeasuredService, life: MeasuredService, rule: settings.DamageSurge
) -> Reading | None:
    """A drive did far more damage per km than the rest of the life; per hour, with no distance."""
    usual = MeasuredService(
        life.damage - drive.damage, life.hours - drive.hours, life.km - drive.km
    )
    if not drive.hours or not reached(usual.hours * SECONDS_PER_HOUR, rule.min_usage):
        return None
    usual_damage = max(usual.damage, _LEAST_USUAL_SHARE * drive.damage)
    by_km = drive.km > 0 and usual.km > 0
    share = drive.km / usual.km if by_km else drive.hours / usual.hours
    ratio = drive.damage / (usual_damage * share) if usual_damage * share else 0.0
    if ratio < _SURGE_ENDS * rule.factor:
        return Reading(Level.CLEAR, "no drive since has stood out.", ratio)

    shortest = _SHORTEST_DRIVE_HOURS / usual.hours
    if drive.damage < rule.factor * usual_damage * max(share, shortest):
        return None
    message = (
        f"Drive {name} did {'over ' if usual_damage > usual.damage else ''}{significant(ratio)} "
        f"times the usual damage per {'km' if by_km else 'hour'}, and the limit is "
        f"{plain(rule.factor)}. Check the route, the payload and the suspension. "
        "If the gauge invented the damage, exclude that part of the drive."
    )
    return Reading(Level.BREACHED, message, ratio, rule.factor, drive=name)


def damage_surge_again(ratio: float, counted: bool, rule: settings.DamageSurge) -> Reading | None:
    """A surge that is firing, after a change of settings, an exclusion or a repair."""
    if not counted:
        return Reading(Level.CLEAR, "the drive no longer counts.")
    return Reading(Level.CLEAR, "the limit was raised.", ratio) if ratio < rule.factor else None


def sensor_fault(faults: Mapping[str, int]) -> Reading:
    """The signal checks found that the gauge cannot be trusted."""
    if not faults:
        return Reading(Level.CLEAR, "the gauge has measured without a fault since.")
    found = " ".join(
        f"{FINDINGS[code].text.rstrip('.')} ({code}: {count:,} {FINDINGS[code].counts})."
        for code, count in faults.items()
    )
    advice = "Do not exclude these drives: that would also remove their service from the life used."
    if any(FINDINGS[code].can == "invent" for code in faults):
        advice = (
            "Exclude only the part of a drive whose damage was invented, since an exclusion also "
            "removes its service from the life used."
        )
    return Reading(Level.BREACHED, f"The gauge cannot be trusted. {found} {advice}")


def rate_fell(life: LifeStatus | None) -> Reading | None:
    """The damage rate has fallen for good, and nothing says that the gauge is sound."""
    if not (life and life.rate_change and life.rate_changed_s) or life.rate_change > 1:
        return None
    message = (
        f"The gauge may be coming unstuck: from {date_text(life.rate_changed_s)} on, its damage "
        f"rate has been {percent(life.rate_change)} of what it was. The earlier rate is charged. "
        "Check the gauge, and if it is sound, record the change of service."
    )
    return Reading(Level.BREACHED, message, life.rate_change)


def rate_rose(life: LifeStatus | None) -> Reading:
    """The damage rate has risen for good, and nobody has said that this is meant."""
    if not (life and life.rate_change and life.rate_changed_s) or life.rate_change < 1:
        return Reading(Level.CLEAR, "the change of service is recorded, or the rise is over.")
    since, unit = date_text(life.rate_changed_s), life.unit
    message = (
        f"From {since} on, the damage rate has been {significant(life.rate_change)} times what it "
        f"was. At that rate the remaining life at {percent(life.p_a)} is "
        f"{life_text(life.remaining(unit), unit)}. Check the route, the payload and the "
        "suspension, and record the change of service if it is meant."
    )
    return Reading(Level.BREACHED, message, life.rate_change)


def spot_not_announced(since_s: float | None) -> Reading:
    """The logger has left a spot out of its settings, and so no longer measures it."""
    if since_s is None:
        return Reading(Level.CLEAR, "the logger announces the spot again.")
    message = (
        f"The logger has not announced this spot since {_date(since_s)}, so its damage is no "
        "longer counted. Put it back into vehicle.toml, join it to its new name, or retire it."
    )
    return Reading(Level.BREACHED, message)


def vehicle_silent(reported_at: float, rule: settings.VehicleSilent, now: float) -> Reading:
    """No report has arrived for too long."""
    silent_s = now - reported_at
    if silent_s < rule.after:
        return Reading(Level.CLEAR, "the silence is within its limit again.", silent_s)
    message = (
        f"No report has arrived since {_date(reported_at)}, and the limit is {_period(rule.after)}"
        ". Damage since then is not counted. Check the logger's power and link."
    )
    return Reading(Level.BREACHED, message, silent_s, rule.after)


def data_conflict(conflicts: int, known: float) -> Reading:
    """Two accounts of the same time have arrived. `known` is how many had, at the last look."""
    if not conflicts:
        return Reading(Level.CLEAR, "no conflict is open.", 0)
    message = (
        f"{'One drive covers' if conflicts == 1 else f'{conflicts} drives cover'} time that was "
        "already counted, and nothing was added for that time. Look for a cloned logger or a "
        "recording of a drive that was counted live, then dismiss the conflict."
    )
    return Reading(Level.BREACHED, message, conflicts, 0, happened=conflicts > known)


def reports_missing(
    gaps: Sequence[MissingReports], rule: settings.ReportsMissing, known: float, now: float
) -> Reading:
    """Reports have stayed away, though later ones came. `known` is how many, at the last look."""
    overdue = [gap for gap in gaps if now >= gap.since_s + rule.after]
    number = sum(gap.number for gap in overdue)
    if number <= rule.allowed:
        why = "the missing reports are within the limit." if gaps else "the reports have arrived."
        return Reading(Level.CLEAR, why, number)
    message = (
        f"{counted(number, 'report')} of this vehicle never arrived, though later ones did, from "
        f"{_date(min(gap.since_s for gap in overdue))} on. Damage may be missing from its lives. "
        "Look at 'fleetlife status' on its logger and at the vehicle's refusals. To accept the "
        f"loss, set this rule's 'allowed' to {number} for the vehicle."
    )
    return Reading(Level.BREACHED, message, number, rule.allowed, happened=number > known)


def held(alert: Alert) -> Alert:
    """An alert that a change would have ended, had a person signed it."""
    return replace(alert, message=alert.message.removesuffix(_HELD) + _HELD)


def _on_evidence(life: LifeStatus, spot: SpotFacts, rule: settings.Extrapolating) -> Level:
    enough = reached(life.measured_hours * SECONDS_PER_HOUR, rule.min_usage)
    return Level.BREACHED if enough or spot.representative else Level.UNCONFIRMED


def _margin(level: Level, ends: str) -> str:
    if level is not Level.NEAR:
        return ""
    return f" It is only just within the limit again; the alert ends once it is {ends}."


def _caveat(level: Level, life: LifeStatus) -> str:
    if level is not Level.UNCONFIRMED:
        return ""
    return f" This rests on only {_period(life.measured_hours * SECONDS_PER_HOUR)} of operation."


def _assumption(ahead: _Remaining, as_of_s: float, now: float) -> str:
    if ahead.remaining_years is None:
        return " if driven around the clock (the duty is not known)"
    if now - as_of_s > DAY_S:
        return f" if driven as usual since its data ended on {_date(as_of_s)}"
    return ""


def _lead(ahead: _Remaining, rule: settings.InspectionDue) -> tuple[float, LifeUnit]:
    """The lead time. One in km must not leave a vehicle with no known distance unwatched."""
    unusable = rule.lead.unit == "km" and ahead.remaining_km is None
    lead = settings.DEFAULT_LEAD if unusable else rule.lead
    return lead.value, lead.unit


def _remaining(ahead: _Remaining, unit: LifeUnit, since_s: float) -> float | None:
    remaining, hours = ahead.remaining(unit), ahead.remaining_hours
    if unit != "years":
        return remaining
    if remaining is not None:
        # A spot that does not report may well be under load.
        return max(remaining - max(since_s, 0.0) / YEAR_S, 0.0)
    return None if hours is None else hours * SECONDS_PER_HOUR / YEAR_S


def _span(value: float, unit: str) -> str:
    if unit == "years" and value < 1:
        return f"{plain(value * DAYS_PER_YEAR, 3)} days"
    return f"{plain(value, 3)} {unit}"


def _period(seconds: float) -> str:
    return f"{plain(seconds / DAY_S, 3)} days" if seconds >= 2 * DAY_S else period_text(seconds)


def _date(time: float) -> str:
    return f"{instant(time):%Y-%m-%d %H:%M} UTC"
