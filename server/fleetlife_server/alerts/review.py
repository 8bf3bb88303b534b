"""One look at one vehicle: every rule is applied to its facts, and its alerts follow."""

from collections.abc import Callable

from msgspec.structs import replace

from fleetlife.units import SECONDS_PER_HOUR
from fleetlife_server.alerts import rules
from fleetlife_server.alerts.facts import NewReports, SpotFacts, VehicleFacts
from fleetlife_server.alerts.settings import Rule, Rules
from fleetlife_server.alerts.states import (
    Alert,
    Level,
    Reading,
    State,
    advanced,
    calmed,
    resumed,
    suspended,
    tell_at,
    told,
)

Alerts = dict[tuple[str, Rule], Alert]
"""A vehicle's alerts, by spot and rule."""

# Neither a faulty gauge's data nor a change that nobody signed ends one of these.
_ON_LIFE = (Rule.LIFE_SHORTFALL, Rule.INSPECTION_DUE, Rule.LIFE_USED, Rule.DAMAGE_SURGE)
# Nor do data end these while they may hide more damage than the rules' own margins allow for.
_ON_LIFE_LEFT = (Rule.INSPECTION_DUE, Rule.LIFE_USED)
_MOST_HIDDEN_FACTOR = 1.25


class Review:
    """The outcome of a look: the `alerts` now, the `news` to send, and when to look again."""

    def __init__(
        self, facts: VehicleFacts, alerts: Alerts, rules_of: Callable[[str], Rules], now: float
    ) -> None:
        self.alerts = dict(alerts)
        self.news: list[Alert] = []
        self._vehicle = facts.id
        self._now = now
        self._wakeups: list[float | None] = []
        self._signed = {spot.name for spot in facts.spots if spot.restated and spot.signed}
        if facts.settled:
            self._signed.add("")
        self._unconfirmed = {spot.name for spot in facts.spots if spot.unconfirmed}
        self._doubted = {
            spot.name
            for spot in facts.spots
            if spot.status and spot.status.hidden_factor > _MOST_HIDDEN_FACTOR
        }
        self._new_limits = facts.new_limits

        self._follow_retirement(facts)
        if not facts.retired:
            self._judge_vehicle(facts, rules_of(""))
            for spot in facts.spots:
                if not spot.retired:
                    self._judge_spot(spot, rules_of(spot.name))
        self._tell()

    @property
    def wake_at(self) -> float | None:
        return min((at for at in self._wakeups if at is not None and at > self._now), default=None)

    def _follow_retirement(self, facts: VehicleFacts) -> None:
        retired = {spot.name for spot in facts.spots if spot.retired}
        for key, alert in self.alerts.items():
            if facts.retired or alert.spot in retired:
                why = f"the {'vehicle' if facts.retired else 'spot'} was retired."
                self.alerts[key] = suspended(alert, why, self._now)
            else:
                self.alerts[key] = resumed(alert, self._now)

    def _judge_vehicle(self, facts: VehicleFacts, limits: Rules) -> None:
        silent = rules.vehicle_silent(facts.reported_at, limits.vehicle_silent, self._now)
        self._apply("", Rule.VEHICLE_SILENT, limits.vehicle_silent.enabled, silent)
        self._wakeups.append(facts.reported_at + limits.vehicle_silent.after)

        conflict = None
        if facts.open_conflicts is not None:
            before = self._open("", Rule.DATA_CONFLICT)
            known = (before.value or 0) if before else 0
            conflict = rules.data_conflict(facts.open_conflicts, known)
        self._apply("", Rule.DATA_CONFLICT, limits.data_conflict.enabled, conflict)

        rule, before = limits.reports_missing, self._open("", Rule.REPORTS_MISSING)
        known = (before.value or 0) if before else 0
        missing = rules.reports_missing(facts.missing, rule, known, self._now)
        self._apply("", Rule.REPORTS_MISSING, rule.enabled, missing)
        self._wakeups += [gap.since_s + rule.after for gap in facts.missing]

    def _judge_spot(self, spot: SpotFacts, limits: Rules) -> None:
        self._judge_gauge(spot, limits)
        self._judge_drives(spot, limits)

        name, due = spot.name, limits.inspection_due
        shortfall = rules.life_shortfall(spot, limits.life_shortfall)
        self._apply(name, Rule.LIFE_SHORTFALL, limits.life_shortfall.enabled, shortfall)
        self._apply(
            name, Rule.INSPECTION_DUE, due.enabled, rules.inspection_due(spot, due, self._now)
        )
        self._wakeups.append(rules.inspection_due_at(spot, due, self._now))
        used = rules.life_used(spot, limits.life_used)
        self._apply(name, Rule.LIFE_USED, limits.life_used.enabled, used)
        self._apply(name, Rule.RATE_ROSE, limits.rate_rose.enabled, self._rise(spot))
        overload = rules.overload(spot.overloads) if spot.overloads else None
        self._apply(name, Rule.OVERLOAD, limits.overload.enabled, overload)
        unannounced = rules.spot_not_announced(spot.unannounced_s)
        self._apply(name, Rule.SPOT_NOT_ANNOUNCED, limits.spot_not_announced.enabled, unannounced)

    def _judge_gauge(self, spot: SpotFacts, limits: Rules) -> None:
        rule = limits.sensor_fault
        fall, known = rules.rate_fell(spot.status), self._open(spot.name, Rule.SENSOR_FAULT)
        # Only the alert of a fall has a value, and no amount of driving ends that one.
        if fall is None and known and known.value is not None:
            self._apply(spot.name, Rule.SENSOR_FAULT, rule.enabled, rules.FALL_IS_OVER)
        if not rule.enabled or spot.reports is None or (fall and not spot.reports.faults):
            self._apply(spot.name, Rule.SENSOR_FAULT, rule.enabled, fall)
            return
        reading, calm_s = rules.sensor_fault(spot.reports.faults), spot.reports.measured_s
        self._weigh(spot.name, Rule.SENSOR_FAULT, reading, spot.reports, calm_s, rule.clear_after)

    def _rise(self, spot: SpotFacts) -> Reading:
        """The reading of a rise. One that comes on top of another is news again."""
        reading, known = rules.rate_rose(spot.status), self._open(spot.name, Rule.RATE_ROSE)
        further = known is not None and known.message.split(",")[0] != reading.message.split(",")[0]
        return replace(reading, happened=further)

    def _judge_drives(self, spot: SpotFacts, limits: Rules) -> None:
        rule, again = limits.damage_surge, None
        if self._at_once(spot.name) and (surge := self._open(spot.name, Rule.DAMAGE_SURGE)):
            again = rules.damage_surge_again(surge.value or 0.0, spot.surge_counts, rule)
        self._apply(spot.name, Rule.DAMAGE_SURGE, rule.enabled, again)

        reports = spot.reports
        if not (rule.enabled and reports and reports.ended_drives):
            return
        judged = [
            (reading, drive.hours * SECONDS_PER_HOUR)
            for name, drive in reports.ended_drives.items()
            if (reading := rules.damage_surge(name, drive, reports.whole_life, rule))
        ]
        # Where a backlog arrives at once, the calm after a surge must not hide it.
        surges = [pair for pair in judged if pair[0].level is Level.BREACHED]
        for reading, calm_s in surges or judged:
            self._weigh(spot.name, Rule.DAMAGE_SURGE, reading, reports, calm_s, rule.clear_after)

    def _apply(self, spot: str, rule: Rule, enabled: bool, reading: Reading | None) -> None:
        if not enabled:
            reading = rules.SWITCHED_OFF
        if reading is None:
            return
        alert = self.alerts.get((spot, rule))
        in_doubt = enabled and self._in_doubt(spot, rule)
        if reading.level is Level.CLEAR and (alert is None or in_doubt):
            if alert and alert.state is State.FIRING and spot in self._unconfirmed:
                self.alerts[spot, rule] = rules.held(alert)
            return
        alert = alert or Alert(self._vehicle, spot, rule)
        alert = advanced(alert, reading, self._now, at_once=self._at_once(spot) and not in_doubt)
        if alert.state is not State.RESOLVED or (spot, rule) in self.alerts:
            self.alerts[spot, rule] = alert

    def _weigh(
        self,
        spot: str,
        rule: Rule,
        reading: Reading,
        reports: NewReports,
        calm_s: float,
        needed_s: float,
    ) -> None:
        """Apply a reading of an alert that any data can raise, and only enough new data can end."""
        if reading.level is not Level.CLEAR:
            self._apply(spot, rule, True, reading)
        elif (
            (alert := self._open(spot, rule)) and reports.newest and not self._in_doubt(spot, rule)
        ):
            self.alerts[spot, rule] = calmed(alert, reading, calm_s, needed_s, self._now)

    def _at_once(self, spot: str) -> bool:
        """Whether a person has changed something, so that no hysteresis holds."""
        return self._new_limits or spot in self._signed

    def _in_doubt(self, spot: str, rule: Rule) -> bool:
        if rule not in _ON_LIFE:
            return False
        faulty = spot not in self._signed and self._open(spot, Rule.SENSOR_FAULT) is not None
        doubted = rule in _ON_LIFE_LEFT and spot in self._doubted and not self._at_once(spot)
        return faulty or doubted or spot in self._unconfirmed

    def _open(self, spot: str, rule: Rule) -> Alert | None:
        alert = self.alerts.get((spot, rule))
        return alert if alert and alert.state is not State.RESOLVED else None

    def _tell(self) -> None:
        for key, alert in self.alerts.items():
            due_at = tell_at(alert, at_once=self._at_once(alert.spot) or bool(alert.suspended))
            if due_at is not None and due_at <= self._now:
                self.news.append(alert)
                self.alerts[key] = told(alert, self._now)
            self._wakeups.append(due_at)
