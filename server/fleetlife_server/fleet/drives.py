"""A spot's drives and its spectrum, as lists and exports show them."""

from dataclasses import asdict
from datetime import datetime

from pydantic import BaseModel, Field

from fleetlife.summary import Summary
from fleetlife_server.ledger.records import DriveRecord, DriveState
from fleetlife_server.times import instant


class DriveRow(BaseModel):
    """A drive as one spot saw it. The figures are of what counts; if nothing does, of all of it."""

    name: str = Field(examples=["7c1f04b2-000412"])
    logger: str
    live: bool = Field(description="False for a replayed recording.")
    state: DriveState
    started_at: datetime
    ended_at: datetime
    clock_corrected: bool
    duration_s: float = Field(examples=[3596.4])
    distance_km: float | None = Field(examples=[19.2])
    damage: float | None = Field(
        description="At the median, of the drive alone. Null while new settings are applied to it.",
        examples=[1.7e-05],
    )
    damage_per_km: float | None
    labels: dict[str, str] = Field(examples=[{"road": "paving"}])

    @classmethod
    def of(cls, drive: DriveRecord) -> "DriveRow":
        damage, km = drive.damage, drive.distance_km
        return cls(
            **asdict(drive),
            started_at=instant(drive.started_s),
            ended_at=instant(drive.ended_s),
            damage_per_km=damage / km if km and damage is not None else None,
        )


class Cell(BaseModel):
    """Cycles of nearly the same amplitude and mean."""

    amplitude_mpa: float = Field(description="Half of the range.", examples=[24.1])
    mean_mpa: float = Field(examples=[-3.2])
    count: float = Field(examples=[1520])
    damage_share: float = Field(description="Of the median damage.", examples=[0.031])


def cells_of(summary: Summary) -> list[Cell]:
    """The governing place's spectrum with its residue, the largest amplitude first."""
    cycles = summary.cycles()
    columns = cycles.amplitude, cycles.mean, cycles.count, summary.model.shares(cycles)
    rows = sorted(zip(*(column.tolist() for column in columns), strict=True), reverse=True)
    return [Cell(**dict(zip(Cell.model_fields, row, strict=True))) for row in rows]
