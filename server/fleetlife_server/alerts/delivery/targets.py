"""The places that news of alerts is sent to."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any

import httpx
from pydantic import BaseModel, Field
from sqlalchemy import Row, delete, func, insert, select

from fleetlife.errors import InputError
from fleetlife.settings.names import Name
from fleetlife_server.alerts.delivery.signing import new_secret, signing_key
from fleetlife_server.alerts.delivery.transport import Transport, apprise_host, apprise_service
from fleetlife_server.database.schema import alert_deliveries, alert_targets
from fleetlife_server.ledger import Ledger, NotFoundError, Signature
from fleetlife_server.ledger.fleet_log import FleetEntryKind, log_fleet_entry
from fleetlife_server.request_body import RequestBody, example
from fleetlife_server.times import instant

MAX_TARGETS = 32


class Kind(StrEnum):
    WEBHOOK = "webhook"
    ALERTMANAGER = "alertmanager"
    APPRISE = "apprise"


@dataclass(frozen=True)
class Target:
    id: int
    kind: Kind
    url: str = field(repr=False)
    secret: str | None = field(repr=False)

    @classmethod
    def of(cls, row: Row[Any]) -> "Target":
        return cls(row.id, Kind(row.kind), row.url, row.secret)


class NewTarget(RequestBody):
    """Where to send news of alerts."""

    model_config = example(name="workshop", kind="webhook", url="https://workshop.example/hook")

    name: Name
    kind: Kind
    url: Annotated[str, Field(max_length=2000, pattern=r"^[^\x00-\x20\x7f]+$")] = Field(
        description="The webhook's address, Alertmanager's base address, or an Apprise URL."
    )
    secret: str | None = Field(
        default=None, description="A webhook's signing secret. Without it, one is made."
    )


class TargetView(BaseModel):
    """A target, without what may be secret in its URL."""

    id: int
    name: str = Field(examples=["workshop"])
    kind: Kind
    address: str = Field(examples=["https://workshop.example"])
    enabled: bool = Field(description="False once a webhook has answered 410 Gone.")
    created_at: datetime
    created_by: str


class CreatedTarget(TargetView):
    """A new target."""

    secret: str | None = Field(description="A webhook's signing secret. It is shown only here.")


def add_target(
    ledger: Ledger, transport: Transport, new: NewTarget, who: str, now: float
) -> CreatedTarget:
    """Store a target. A host name is looked up and checked each time that it is sent to."""
    host = apprise_host(apprise_service(new.url)) if new.kind is Kind.APPRISE else _host(new.url)
    refusal = None
    with suppress(ValueError):  # It is a name, not an address.
        refusal = transport.refusal((host or "").strip("[]"))
    if refusal:
        raise InputError(f"url: {refusal}")

    values = new.model_dump() | {
        "secret": _secret(new),
        "enabled": True,
        "created_at": now,
        "created_by": who,
        "repeat_at": now if new.kind is Kind.ALERTMANAGER else None,
    }
    with ledger.write() as connection:
        if (connection.scalar(select(func.count(alert_targets.c.id))) or 0) >= MAX_TARGETS:
            raise InputError(f"a server has at most {MAX_TARGETS} targets; delete one first")
        row = connection.execute(insert(alert_targets).returning(alert_targets), values).one()
        log_fleet_entry(
            connection, FleetEntryKind.TARGET_ADDED, Signature(who, "", now), _named(row)
        )
    return CreatedTarget(**dict(_view(row)), secret=row.secret)


def list_targets(ledger: Ledger) -> list[TargetView]:
    with ledger.read() as connection:
        rows = connection.execute(select(alert_targets).order_by(alert_targets.c.id))
        return [_view(row) for row in rows]


def find_target(ledger: Ledger, target: int) -> Target:
    with ledger.read() as connection:
        row = connection.execute(select(alert_targets).where(alert_targets.c.id == target)).first()
    if row is None:
        raise NotFoundError(f"there is no target {target}")
    return Target.of(row)


def remove_target(ledger: Ledger, target: int, by: Signature) -> None:
    """Delete a target, with its queue and its log."""
    find_target(ledger, target)
    with ledger.write() as connection:
        removing = delete(alert_targets).filter_by(id=target).returning(alert_targets)
        for row in connection.execute(removing).all():
            log_fleet_entry(connection, FleetEntryKind.TARGET_REMOVED, by, _named(row))
        connection.execute(delete(alert_deliveries).where(alert_deliveries.c.target == target))


def _named(row: Row[Any]) -> dict[str, Any]:
    """A target as the log has it, which every role may read."""
    return {"target": row.name, "kind": row.kind}


def _host(url: str) -> str:
    with suppress(httpx.InvalidURL, ValueError):
        parts = httpx.URL(url)
        if parts.scheme in ("http", "https") and parts.host and 0 < (parts.port or 80) < 2**16:
            return parts.host
    raise InputError("url: write it like https://host/path")


def _secret(new: NewTarget) -> str | None:
    if new.secret is None:
        return new_secret() if new.kind is Kind.WEBHOOK else None
    if new.kind is not Kind.WEBHOOK:
        raise InputError("secret: only a webhook is signed; put a password in the URL")
    signing_key(new.secret)
    return new.secret


def _view(row: Row[Any]) -> TargetView:
    address = row.url.partition("://")[0] + "://"
    if row.kind != Kind.APPRISE:
        address += httpx.URL(row.url).netloc.decode()
    return TargetView(
        id=row.id,
        name=row.name,
        kind=row.kind,
        address=address,
        enabled=row.enabled,
        created_at=instant(row.created_at),
        created_by=row.created_by,
    )
