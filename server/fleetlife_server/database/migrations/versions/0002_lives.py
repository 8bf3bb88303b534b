"""Give each life room for a timeline, its own prior use, and its damage at every quantile.

The timelines themselves are built from the spans afterwards, a vehicle at a time.
"""

import json
from collections import defaultdict

import numpy as np
import sqlalchemy as sa
from alembic import op
from msgspec import msgpack
from scipy.special import ndtri

from fleetlife.protocol.ranges import Range
from fleetlife.protocol.rules import never_received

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
    times = ["state", "severity", "since", "acknowledged_at", "silenced_until"]
    op.create_index("ix_alerts_times", "alerts", times)
    for name in ("speed_kmh", "hours_per_day", "counted_used", "rate_change", "rate_changed_s"):
        op.add_column("lives", sa.Column(name, sa.Double))
    for table, column in (
        ("lives", sa.Column("hidden_factor", sa.Double, nullable=False, server_default="1")),
        ("lives", sa.Column("assured", sa.Boolean)),
        ("lives", sa.Column("damaging_mpa", sa.Double)),
        ("lives", sa.Column("prior_use", sa.Text)),
        ("lives", sa.Column("unconfirmed", sa.JSON)),
        ("lives", sa.Column("timeline", sa.LargeBinary)),
        ("lives", sa.Column("open_day", sa.LargeBinary)),
        ("spots", sa.Column("live", sa.Boolean, nullable=False, server_default=sa.false())),
        ("spots", sa.Column("earlier_factors", sa.JSON, nullable=False, server_default="[]")),
        ("overloads", sa.Column("latitude", sa.Double)),
        ("overloads", sa.Column("longitude", sa.Double)),
        ("loggers", sa.Column("live", sa.Boolean)),
        ("loggers", sa.Column("missing", sa.JSON)),
        ("loggers", sa.Column("spots", sa.JSON)),
        ("loggers", sa.Column("clock", sa.Text, nullable=False, server_default="unchecked")),
        ("loggers", sa.Column("clock_error_s", sa.BigInteger)),
        ("loggers", sa.Column("held_back", sa.Boolean, nullable=False, server_default=sa.false())),
    ):
        op.add_column(table, column)
    op.create_table(
        "drive_days",
        sa.Column("life_id", sa.Integer, sa.ForeignKey("lives.id", name="fk_drive_days_life_id")),
        sa.Column("position", sa.LargeBinary),
        sa.Column("started_s", sa.Double, nullable=False),
        sa.Column("figures", sa.LargeBinary, nullable=False),
        sa.Column("next_figures", sa.LargeBinary),
        sa.Column("timeline", sa.LargeBinary),
        sa.PrimaryKeyConstraint("life_id", "position", name="pk_drive_days"),
    )
    for name, table, key, where in (
        ("ix_drive_days_outdated", "drive_days", "life_id", "next_figures IS NOT NULL"),
        ("ix_lives_old", "lives", "id", "timeline IS NULL AND total IS NOT NULL"),
    ):
        only = sa.text(where)
        op.create_index(name, table, [key], sqlite_where=only, postgresql_where=only)

    # Drives that are folded wait to be folded again, which rounds their spectra.
    op.execute(
        "UPDATE holdings SET damage_sum = NULL, largest_mpa = NULL,"
        " unfolded_s = COALESCE(unfolded_s, 0)"
    )
    op.execute("UPDATE loggers SET live = TRUE WHERE last_number IS NOT NULL")
    op.execute(
        "UPDATE spots SET live = TRUE WHERE EXISTS (SELECT 1 FROM holdings JOIN drives"
        " ON drives.name = holdings.drive AND drives.vehicle = spots.vehicle"
        " WHERE holdings.spot_id = spots.id AND drives.number IS NOT NULL)"
    )
    op.execute(
        "UPDATE lives SET speed_kmh = km / NULLIF(hours, 0),"
        " counted_used = COALESCE(damage * measured_hours / NULLIF(hours, 0), damage),"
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
    _note_missing_reports()
    _assign_prior_use()
    _drop_modulus_overrides()
    _add_administration()


def _add_administration() -> None:
    """Make room for retiring, renaming, moving and deleting, and for changes to many spots."""
    for table, name, kind in (
        ("vehicles", "overrides", sa.JSON),
        ("vehicles", "announced", sa.JSON),
        ("vehicles", "retired_s", sa.Double),
        ("spots", "former_names", sa.JSON),
        ("spots", "logger", sa.Text),
        ("spots", "unannounced_s", sa.Double),
        ("spots", "retired_s", sa.Double),
        ("lives", "inheritance", sa.LargeBinary),
        ("alerts", "suspended", sa.Text),
    ):
        op.add_column(table, sa.Column(name, kind))
    op.execute(
        "UPDATE spots SET logger = (SELECT drives.logger FROM holdings JOIN drives"
        " ON drives.name = holdings.drive AND drives.vehicle = spots.vehicle"
        " WHERE holdings.spot_id = spots.id AND drives.number IS NOT NULL"
        " ORDER BY drives.order_us DESC LIMIT 1)"
    )

    op.create_table(
        "forwardings",
        sa.Column("former_id", sa.Text),
        sa.Column("logger", sa.Text),
        sa.Column("vehicle", sa.Text),
        sa.Column("since_s", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("former_id", "logger", name="pk_forwardings"),
        sa.Index("ix_forwardings_vehicle", "vehicle"),
    )
    op.create_table(
        "moves",
        sa.Column("life_id", sa.Integer, sa.ForeignKey("lives.id", name="fk_moves_life_id")),
        sa.Column("source_id", sa.Integer, nullable=False),
        sa.Column("stale", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("life_id", name="pk_moves"),
        sa.UniqueConstraint("source_id", name="uq_moves_source_id"),
    )
    op.create_table(
        "fleet_entries",
        sa.Column("id", sa.Integer),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("kind", "who", "why")),
        sa.Column("at_s", sa.Double, nullable=False),
        sa.Column("details", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_fleet_entries"),
    )
    op.create_table(
        "fleet_changes",
        sa.Column("id", sa.Integer),
        *(sa.Column(name, sa.JSON, nullable=False) for name in ("patch", "filters")),
        sa.Column("dry_run", sa.Boolean, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("who", "why")),
        sa.Column("started_s", sa.Double, nullable=False),
        sa.Column("ended_s", sa.Double),
        sa.Column("stopped_by", sa.Text),
        sa.PrimaryKeyConstraint("id", name="pk_fleet_changes"),
        sqlite_autoincrement=True,
    )
    of_change = sa.ForeignKey("fleet_changes.id", name="fk_spot_effects_change_id")
    op.create_table(
        "spot_effects",
        sa.Column("change_id", sa.Integer, of_change),
        sa.Column("spot_id", sa.Integer, sa.ForeignKey("spots.id", name="fk_spot_effects_spot_id")),
        sa.Column("done", sa.Boolean, nullable=False),
        *(sa.Column(name, sa.Text) for name in ("verdict_before", "verdict", "unit", "error")),
        *(sa.Column(name, sa.Double) for name in ("l_g_before", "l_g")),
        sa.PrimaryKeyConstraint("change_id", "spot_id", name="pk_spot_effects"),
        sa.Index("ix_spot_effects_spot_id", "spot_id"),
        sa.Index("ix_spot_effects_change_id_done_spot_id", "change_id", "done", "spot_id"),
    )
    op.create_table(
        "stale_series",
        sa.Column("id", sa.Integer),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("old_vehicle", "old_spot")),
        *(sa.Column(name, sa.Text) for name in ("new_vehicle", "new_spot")),
        sa.Column("after_ms", sa.BigInteger, nullable=False),
        sa.Column("before_ms", sa.BigInteger),
        sa.PrimaryKeyConstraint("id", name="pk_stale_series"),
    )


def _note_missing_reports() -> None:
    """List the gaps in each live logger's numbers, as missed since its last contact."""
    connection = op.get_bind()
    by_vehicle = defaultdict(list)
    live = "SELECT vehicle, name, last_contact_s, received FROM loggers WHERE live"
    for vehicle, name, at_s, received in connection.execute(sa.text(live)):
        by_vehicle[vehicle].append((name, at_s, msgpack.decode(received, type=list[Range])))
    note = sa.text("UPDATE loggers SET missing = :gaps WHERE vehicle = :vehicle AND name = :name")
    note = note.bindparams(sa.bindparam("gaps", type_=sa.JSON))
    for vehicle, loggers in by_vehicle.items():
        by_any = [numbers for *_, received in loggers for numbers in received]
        for name, at_s, received in loggers:
            if gaps := [(*gap, at_s) for gap in never_received(received, by_any)]:
                connection.execute(note, {"gaps": gaps, "vehicle": vehicle, "name": name})


def _assign_prior_use() -> None:
    """Give prior use to the life in which a person set it, or else to a spot's first."""
    connection = op.get_bind()
    set_in_life: dict[tuple[str, str], int | None] = {}
    present: dict[tuple[str, str], int] = {}
    log = "SELECT vehicle, spot, kind, details FROM entries WHERE withdrawn_by IS NULL ORDER BY id"
    for vehicle, spot, kind, details in connection.execute(sa.text(log).columns(details=sa.JSON)):
        if kind in ("repair", "replacement"):
            present[vehicle, spot] = details["new_life"]
        elif kind == "settings" and "prior_use" in details["patch"]:
            is_set = details["patch"]["prior_use"] is not None
            set_in_life[vehicle, spot] = present.get((vehicle, spot)) if is_set else None

    first_lives = (
        "SELECT lives.id, vehicle, name, criteria, announced FROM spots"
        " JOIN lives ON spot_id = spots.id AND started_s IS NULL"
    )
    found = []
    for first, vehicle, spot, *settings in connection.execute(sa.text(first_lives)):
        in_force, announced = (json.loads(each).get("prior_use") for each in settings)
        later = set_in_life.get((vehicle, spot))
        uses = {first: announced, later: in_force} if later else {first: in_force}
        found += [{"id": life, "use": use} for life, use in uses.items() if use]
    if found:
        connection.execute(sa.text("UPDATE lives SET prior_use = :use WHERE id = :id"), found)


def _drop_modulus_overrides() -> None:
    """Take back each modulus that was set over the one that had turned strain into stress."""
    connection = op.get_bind()
    stored = sa.text("SELECT id, overrides, criteria, announced FROM spots")
    change = sa.text("UPDATE spots SET overrides = :overrides, criteria = :criteria WHERE id = :id")
    change = change.bindparams(sa.bindparam("overrides", type_=sa.JSON))
    outdate = sa.text("UPDATE holdings SET outdated = TRUE WHERE spot_id = :id")
    for spot, overrides, criteria, announced in connection.execute(
        stored.columns(overrides=sa.JSON)
    ).all():
        if overrides.pop("youngs_modulus", None) and (
            modulus := json.loads(announced)["youngs_modulus"]
        ):
            criteria = json.dumps(json.loads(criteria) | {"youngs_modulus": modulus})
            connection.execute(change, {"id": spot, "overrides": overrides, "criteria": criteria})
            connection.execute(outdate, {"id": spot})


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
