"""Routes for a spot's assessment and its settings."""

from datetime import datetime
from typing import Annotated, Any, TypeAlias

from fastapi import APIRouter, Body, Query
from pydantic import BaseModel, ConfigDict, Field, SkipValidation, StrictBool, create_model
from sqlalchemy import select

from fleetlife.life.periods import Period
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.curves import Curve
from fleetlife_server.administration.retirement import patch_spot, settings_in
from fleetlife_server.api.dependencies import SPOT, Operator, Reason, Served, SpotName, VehicleId
from fleetlife_server.database.schema import lives, spots
from fleetlife_server.fleet.ranking import describe_spot
from fleetlife_server.fleet.what_if import check_keys, what_if
from fleetlife_server.ledger.snapshot import read_spot
from fleetlife_server.ledger.totals import changing
from fleetlife_server.paging import MAX_ID, Page
from fleetlife_server.times import instant

router = APIRouter(prefix=SPOT, tags=["Spots"])

_Life = Annotated[int | None, Query(ge=1, le=MAX_ID, description="An earlier life's id.")]


def _documented(name: str, doc: str, *tables: type[BaseModel], **checked: Any) -> Any:
    """A body whose keys are those of some tables, all optional. The tables check them later."""
    types = {
        key: field.rebuild_annotation() for t in tables for key, field in t.model_fields.items()
    }
    types["curve"] = str | Curve
    fields: dict[str, Any] = {
        key: (Annotated[kind | None, SkipValidation], None) for key, kind in types.items()
    }
    config = ConfigDict(extra="allow")
    return create_model(name, __doc__=doc, __config__=config, **fields, **checked)


def given_keys(body: BaseModel) -> dict[str, Any]:
    return {key: value for key, value in body if key in body.model_fields_set}


SettingsPatch: TypeAlias = _documented(  # type: ignore[valid-type]
    "SettingsPatch",
    "Keys as in vehicle.toml. `curve` is a name or an object; `curve.s_n` changes one of its keys. "
    "Null goes back to the agent's value.",
    Criteria,
    reason=(Reason, ""),
    retired=(StrictBool | None, Field(default=None, description="False brings it back.")),
)
_WhatIf: TypeAlias = _documented(  # type: ignore[valid-type]
    "WhatIf",
    "The keys of a change of settings, and questions about the future.",
    Criteria,
    Questions,
)


class SpotSettings(BaseModel):
    """What a spot is judged by, and where each value comes from."""

    in_force: Criteria
    announced: Criteria = Field(description="What the agent last announced.")
    set_here: dict[str, Any] = Field(examples=[{"required_life": "8 years"}])
    curves: list[str] = Field(description="The names that `curve` can take.", examples=[["weld"]])


class LifeRow(BaseModel):
    """A spot's service from new, or from a repair, until the next repair."""

    id: int = Field(description="Pass as `life` to get its assessment.")
    started_at: datetime | None
    ended_at: datetime | None
    hours: float | None
    km: float | None
    life_used: float | None = Field(description="Of the life at P_a.")


@router.get("")
def get_assessment(
    service: Served, vehicle: VehicleId, spot: SpotName, life: _Life = None
) -> Assessment:
    """The life distribution, the remaining life and the safety margins."""
    return read_spot(service.ledger, vehicle, spot, life).assessment()


@router.patch("")
def change_settings(
    service: Served,
    caller: Operator,
    vehicle: VehicleId,
    spot: SpotName,
    body: Annotated[
        SettingsPatch, Body(examples=[{"required_life": "8 years", "reason": "New contract"}])
    ],
) -> Assessment:
    """Apply a new curve, rule or requirement to the spot's whole past; or retire the spot."""
    patch = given_keys(body)
    by = service.signature(caller, patch.pop("reason", ""))
    check_keys(settings_in(patch), Criteria)
    with service.heavy():
        with changing(service.ledger, [vehicle], by.now_s) as transaction:
            patch_spot(transaction, transaction.vehicle(vehicle).spot(spot), patch, by)
        return read_spot(service.ledger, vehicle, spot).assessment()


@router.post("/what-if")
def ask_what_if(
    service: Served,
    vehicle: VehicleId,
    spot: SpotName,
    body: Annotated[_WhatIf, Body(examples=[{"mean_stress": "swt", "future_load": 0.9}])],
) -> Assessment:
    """The assessment under other settings, or another load from now on. Nothing is stored."""
    with service.heavy():
        return what_if(service.ledger, vehicle, spot, given_keys(body))


@router.get("/settings")
def get_settings(service: Served, vehicle: VehicleId, spot: SpotName) -> SpotSettings:
    """The settings in force, those that the agent announced, and those set on the server."""
    snapshot = read_spot(service.ledger, vehicle, spot)
    return SpotSettings(
        in_force=snapshot.criteria,
        announced=snapshot.announced,
        set_here=dict(snapshot.overrides),
        curves=sorted(snapshot.curves),
    )


@router.get("/timeline")
def get_timeline(
    service: Served, vehicle: VehicleId, spot: SpotName, life: _Life = None
) -> Page[Period]:
    """The life as periods, oldest first: measured, doubted, estimated or at a standstill."""
    return Page(items=read_spot(service.ledger, vehicle, spot, life).periods(), next=None)


@router.get("/lives")
def list_lives(service: Served, vehicle: VehicleId, spot: SpotName) -> Page[LifeRow]:
    """The spot's lives, oldest first. Each repair or replacement starts one."""
    describe_spot(service.ledger, vehicle, spot, service.clock())
    columns = lives.c["id", "started_s", "ended_s", "hours", "km", "damage"]
    query = select(*columns).join(spots).where(spots.c.vehicle == vehicle, spots.c.name == spot)
    with service.ledger.read() as connection:
        rows = connection.execute(query.order_by(lives.c.id)).all()
    items = [
        LifeRow(
            id=row.id,
            started_at=instant(row.started_s),
            ended_at=instant(row.ended_s),
            hours=row.hours,
            km=row.km,
            life_used=row.damage,
        )
        for row in rows
    ]
    return Page(items=items, next=None)
