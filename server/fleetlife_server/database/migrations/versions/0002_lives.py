"""Keep a life's damage at every quantile, and a drive's too."""

import numpy as np
import sqlalchemy as sa
from alembic import op
from scipy.special import ndtri

revision = "0002"
down_revision = "0001"

_OLD_Z = ndtri([0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99])
_ROWS_AT_ONCE = 5000


def upgrade() -> None:
    for table in ("vehicles", "lives"):
        op.add_column(
            table, sa.Column("verdict", sa.Text, nullable=False, server_default="unknown")
        )
    op.create_index("ix_vehicles_verdict", "vehicles", ["verdict"])
    for column in ("speed_kmh", "hours_per_day"):
        op.add_column("lives", sa.Column(column, sa.Double))
    op.create_table(
        "drive_days",
        sa.Column("life_id", sa.Integer, sa.ForeignKey("lives.id", name="fk_drive_days_life_id")),
        sa.Column("position", sa.LargeBinary),
        sa.Column("drive", sa.Text, nullable=False),
        sa.Column("figures", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("life_id", "position", name="pk_drive_days"),
    )

    op.execute("UPDATE holdings SET outdated = TRUE, damage_sum = NULL, largest_mpa = NULL")
    op.execute(
        "UPDATE lives SET speed_kmh = km / NULLIF(hours, 0),"
        " hours_per_day = hours / NULLIF(years * 365.25, 0), verdict = CASE"
        " WHEN risk >= 1 THEN 'short' WHEN reliable THEN 'reliable' ELSE 'unknown' END"
    )
    op.execute(
        "UPDATE vehicles SET verdict = CASE WHEN risk >= 1 THEN 'short' WHEN 'reliable' = ("
        " SELECT max(verdict) FROM spots JOIN lives ON spot_id = spots.id"
        " WHERE vehicle = vehicles.id AND ended_s IS NULL) THEN 'reliable' ELSE 'unknown' END"
    )
    for table in ("lives", "entries"):
        _convert_wear(table)


def _convert_wear(table: str) -> None:
    """Rewrite nine damages as `DamageQuantiles`, with their logarithm carried on into the tails."""
    connection, after = op.get_bind(), 0
    batch = f"SELECT id, wear, hours FROM {table} WHERE wear IS NOT NULL AND id > :id ORDER BY id"
    while rows := connection.execute(
        sa.text(f"{batch} LIMIT {_ROWS_AT_ONCE}"), {"id": after}
    ).all():
        converted = []
        for after, wear, hours in rows:
            damage = np.frombuffer(wear, "<f8")[: len(_OLD_Z)]
            outer, inner = damage[[0, -1]], np.maximum(damage[[1, -2]], 1e-30)
            ends = outer * np.minimum(outer / inner, 100) ** ((7 - _OLD_Z[-1]) / np.diff(_OLD_Z)[0])
            damage = np.r_[ends[0], damage, ends[1]]
            values = np.minimum([np.r_[-7, _OLD_Z, 7], damage, damage / (hours or 1)], 1e38)
            converted.append({"id": after, "wear": b"\x02" + values.astype("<f4").tobytes()})
        connection.execute(sa.text(f"UPDATE {table} SET wear = :wear WHERE id = :id"), converted)
