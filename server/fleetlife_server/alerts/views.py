"""Alerts and their news, as other programs see them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.states import Alert, Severity, State
from fleetlife_server.times import instant


class AlertView(BaseModel):
    """One rule on one spot, or on one vehicle. It keeps its id when it fires again."""

    id: int = Field(examples=[12])
    rule: Rule
    vehicle: str = Field(examples=["bus-17"])
    spot: str | None = Field(description="Null for a rule on the vehicle.", examples=["rear-weld"])
    state: State
    severity: Severity
    message: str = Field(
        description="What happened, the numbers, and what to do.",
        examples=["81 % of the life at 5 % is used, and the limit is 80 %. Plan its repair."],
    )
    value: float | None = Field(description="What the rule measured.", examples=[0.81])
    threshold: float | None = Field(description="What it was held against.", examples=[0.8])
    since: datetime = Field(description="When it took its present state.")
    fired_at: datetime | None
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    acknowledged_reason: str | None
    silenced_until: datetime | None
    silenced_by: str | None
    silenced_reason: str | None

    @property
    def title(self) -> str:
        return f"{self.rule} on {self.vehicle}{f', {self.spot}' if self.spot else ''}"

    @classmethod
    def of(cls, alert: Alert) -> "AlertView":
        return cls.model_validate(
            {name: getattr(alert, name) for name in cls.model_fields}
            | {name: instant(getattr(alert, name)) for name in _TIMES}
            | {"spot": alert.spot or None}
        )


_TIMES = ("since", "fired_at", "acknowledged_at", "silenced_until")


class Event(BaseModel):
    """The body of a webhook, and the data of a server-sent event."""

    type: Literal["alert.firing", "alert.resolved"]
    timestamp: datetime
    data: AlertView
    previous_severity: Severity | None = Field(
        description="That of the message before, if it said that the alert was firing."
    )


class Probe(BaseModel):
    """The body of the webhook that a target's test sends."""

    type: Literal["test"] = "test"
    timestamp: datetime
    data: dict[str, str] = Field(default={"message": "This is a test of a fleetlife target."})
