"""Vehicles, spots, their lives, the reports and what is derived from them."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_ROW_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "fragments",
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("logger", sa.Text(), nullable=False),
        sa.Column("ticket", sa.BigInteger(), nullable=False),
        sa.Column("index", sa.Integer(), nullable=False),
        sa.Column("count", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("received_s", sa.Double(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("vehicle", "logger", "ticket", "index", name="pk_fragments"),
    )
    op.create_table(
        "vehicles",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("group", sa.Text()),
        sa.Column("first_contact_s", sa.Double(), nullable=False),
        sa.Column("last_contact_s", sa.Double(), nullable=False),
        sa.Column("last_report_s", sa.Double()),
        sa.Column("connected", sa.Boolean(), nullable=False),
        sa.Column("newest_s", sa.Double()),
        sa.Column("worst_spot", sa.Text()),
        sa.Column("risk", sa.Double(), nullable=False),
        sa.Column("operation", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_vehicles"),
    )
    op.create_index("ix_vehicles_risk_id", "vehicles", ["risk", "id"])
    op.create_table(
        "conflicts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("spot", sa.Text(), nullable=False),
        sa.Column("drive", sa.Text(), nullable=False),
        sa.Column("rival", sa.Text(), nullable=False),
        sa.Column("started_s", sa.Double(), nullable=False),
        sa.Column("ended_s", sa.Double(), nullable=False),
        sa.Column("received_s", sa.Double(), nullable=False),
        sa.Column("open", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["vehicle"], ["vehicles.id"], name="fk_conflicts_vehicle"),
        sa.PrimaryKeyConstraint("id", name="pk_conflicts"),
        sa.UniqueConstraint("vehicle", "spot", "drive", name="uq_conflicts_vehicle_spot_drive"),
    )
    op.create_table(
        "drives",
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("logger", sa.Text(), nullable=False),
        sa.Column("number", sa.BigInteger()),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("order_us", sa.BigInteger(), nullable=False),
        sa.Column("started_s", sa.Double(), nullable=False),
        sa.Column("ended_s", sa.Double(), nullable=False),
        sa.Column("dated_from_s", sa.Double()),
        sa.Column("dated_until_s", sa.Double()),
        sa.Column("clock_corrected", sa.Boolean(), nullable=False),
        sa.Column("has_exclusions", sa.Boolean(), nullable=False),
        sa.Column("labels", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["vehicle"], ["vehicles.id"], name="fk_drives_vehicle"),
        sa.PrimaryKeyConstraint("vehicle", "name", name="pk_drives"),
    )
    op.create_index(
        "ix_drives_vehicle_dated_until_s_dated_from_s",
        "drives",
        ["vehicle", "dated_until_s", "dated_from_s"],
    )
    op.create_index("ix_drives_vehicle_logger_number", "drives", ["vehicle", "logger", "number"])
    op.create_table(
        "entries",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("spot", sa.Text()),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("at_s", sa.Double(), nullable=False),
        sa.Column("recorded_s", sa.Double(), nullable=False),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("why", sa.Text(), nullable=False),
        sa.Column("drive", sa.Text()),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.Column("withdrawn_by", sa.Integer()),
        sa.Column("life_id", sa.Integer()),
        sa.Column("wear", sa.LargeBinary()),
        sa.ForeignKeyConstraint(["vehicle"], ["vehicles.id"], name="fk_entries_vehicle"),
        sa.PrimaryKeyConstraint("id", name="pk_entries"),
    )
    op.create_index("ix_entries_life_id", "entries", ["life_id"])
    op.create_index("ix_entries_vehicle", "entries", ["vehicle"])
    op.create_table(
        "loggers",
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("software", sa.Text()),
        sa.Column("settings", sa.Text()),
        sa.Column("connection", sa.BigInteger()),
        sa.Column("last_contact_s", sa.Double(), nullable=False),
        sa.Column("last_number", sa.BigInteger()),
        sa.Column("last_order_us", sa.BigInteger()),
        sa.Column("received", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["vehicle"], ["vehicles.id"], name="fk_loggers_vehicle"),
        sa.PrimaryKeyConstraint("vehicle", "name", name="pk_loggers"),
    )
    op.create_table(
        "overloads",
        sa.Column("id", _ROW_ID, nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("spot", sa.Text(), nullable=False),
        sa.Column("drive", sa.Text(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("at_us", sa.BigInteger(), nullable=False),
        sa.Column("at_s", sa.Double(), nullable=False),
        sa.Column("peak_mpa", sa.Double(), nullable=False),
        sa.Column("limit_mpa", sa.Double(), nullable=False),
        sa.Column("rate_hz", sa.Double(), nullable=False),
        sa.Column("lead_us", sa.BigInteger(), nullable=False),
        sa.Column("trace_mpa", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["vehicle"], ["vehicles.id"], name="fk_overloads_vehicle"),
        sa.PrimaryKeyConstraint("id", name="pk_overloads"),
        sa.UniqueConstraint(
            "vehicle", "spot", "drive", "at_us", name="uq_overloads_vehicle_spot_drive_at_us"
        ),
    )
    op.create_table(
        "refusals",
        sa.Column("id", _ROW_ID, nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("logger", sa.Text(), nullable=False),
        sa.Column("at_s", sa.Double(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["vehicle"], ["vehicles.id"], name="fk_refusals_vehicle"),
        sa.PrimaryKeyConstraint("id", name="pk_refusals"),
    )
    op.create_index("ix_refusals_vehicle", "refusals", ["vehicle"])
    op.create_table(
        "spots",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("criteria", sa.Text(), nullable=False),
        sa.Column("announced", sa.Text(), nullable=False),
        sa.Column("overrides", sa.JSON(), nullable=False),
        sa.Column("curves", sa.JSON(), nullable=False),
        sa.Column("gauge", sa.JSON(none_as_null=True)),
        sa.ForeignKeyConstraint(["vehicle"], ["vehicles.id"], name="fk_spots_vehicle"),
        sa.PrimaryKeyConstraint("id", name="pk_spots"),
        sa.UniqueConstraint("vehicle", "name", name="uq_spots_vehicle_name"),
    )
    op.create_table(
        "lives",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("spot_id", sa.Integer(), nullable=False),
        sa.Column("started_s", sa.Double()),
        sa.Column("ended_s", sa.Double()),
        sa.Column("updated_s", sa.Double()),
        sa.Column("risk", sa.Double()),
        sa.Column("reliable", sa.Boolean()),
        sa.Column("unit", sa.Text()),
        sa.Column("p_a", sa.Double()),
        sa.Column("p_g", sa.Double()),
        sa.Column("l_req", sa.Double()),
        sa.Column("l_g", sa.Double()),
        sa.Column("life_margin", sa.Double()),
        sa.Column("load_margin", sa.Double()),
        sa.Column("damage", sa.Double()),
        sa.Column("remaining_hours", sa.Double()),
        sa.Column("remaining_km", sa.Double()),
        sa.Column("remaining_years", sa.Double()),
        sa.Column("hours", sa.Double()),
        sa.Column("km", sa.Double()),
        sa.Column("years", sa.Double()),
        sa.Column("place", sa.Text()),
        sa.Column("faults", sa.Text()),
        sa.Column("wear", sa.LargeBinary()),
        sa.Column("newest_s", sa.Double()),
        sa.Column("dated_from_s", sa.Double()),
        sa.Column("dated_until_s", sa.Double()),
        sa.Column("inspected_s", sa.Double()),
        sa.Column("cracked", sa.Boolean(), nullable=False),
        sa.Column("summed_s", sa.Double(), nullable=False),
        sa.Column("clock_corrections", sa.Integer(), nullable=False),
        sa.Column("loose_spans", sa.Integer(), nullable=False),
        sa.Column("open_drive", sa.Text()),
        sa.Column("frontier", sa.LargeBinary(), nullable=False),
        sa.Column("total", sa.LargeBinary()),
        sa.ForeignKeyConstraint(["spot_id"], ["spots.id"], name="fk_lives_spot_id"),
        sa.PrimaryKeyConstraint("id", name="pk_lives"),
    )
    op.create_index("ix_lives_spot_id", "lives", ["spot_id"])
    op.create_table(
        "points",
        sa.Column("id", _ROW_ID, nullable=False),
        sa.Column("spot_id", sa.Integer(), nullable=False),
        sa.Column("time_ms", sa.BigInteger(), nullable=False),
        sa.Column("stored_ms", sa.BigInteger(), nullable=False),
        sa.Column("copied", sa.Boolean(), server_default=sa.false(), nullable=False),
        sa.Column("thinned", sa.Boolean(), server_default=sa.false(), nullable=False),
        sa.Column("figures", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["spot_id"], ["spots.id"], name="fk_points_spot_id"),
        sa.PrimaryKeyConstraint("id", name="pk_points"),
        sa.UniqueConstraint("spot_id", "time_ms", name="uq_points_spot_id_time_ms"),
    )
    op.create_index(
        "ix_points_uncopied",
        "points",
        ["id"],
        sqlite_where=sa.text("copied = 0"),
        postgresql_where=sa.text("NOT copied"),
    )
    op.create_index(
        "ix_points_unthinned",
        "points",
        ["stored_ms"],
        sqlite_where=sa.text("thinned = 0"),
        postgresql_where=sa.text("NOT thinned"),
    )
    op.create_table(
        "holdings",
        sa.Column("spot_id", sa.Integer(), nullable=False),
        sa.Column("drive", sa.Text(), nullable=False),
        sa.Column("calibration", sa.Text(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("prefix", sa.LargeBinary(), nullable=False),
        sa.Column("unfolded_s", sa.Double()),
        sa.Column("outdated", sa.Boolean(), nullable=False),
        sa.Column("life_id", sa.Integer(), nullable=False),
        sa.Column("state", sa.Text()),
        sa.Column("duration_s", sa.Double()),
        sa.Column("blind_s", sa.Double()),
        sa.Column("distance_km", sa.Double()),
        sa.Column("damage", sa.Double()),
        sa.Column("damage_sum", sa.Double()),
        sa.Column("largest_mpa", sa.Double()),
        sa.ForeignKeyConstraint(["life_id"], ["lives.id"], name="fk_holdings_life_id"),
        sa.ForeignKeyConstraint(["spot_id"], ["spots.id"], name="fk_holdings_spot_id"),
        sa.PrimaryKeyConstraint("spot_id", "drive", name="pk_holdings"),
    )
    op.create_index(
        "ix_holdings_outdated",
        "holdings",
        ["spot_id"],
        sqlite_where=sa.text("outdated = 1"),
        postgresql_where=sa.text("outdated"),
    )
    op.create_index(
        "ix_holdings_unfolded",
        "holdings",
        ["unfolded_s"],
        sqlite_where=sa.text("unfolded_s IS NOT NULL"),
        postgresql_where=sa.text("unfolded_s IS NOT NULL"),
    )
    op.create_table(
        "spans",
        sa.Column("life_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.LargeBinary(), nullable=False),
        sa.Column("end_us", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.SmallInteger(), nullable=False),
        sa.Column("started_s", sa.Double(), nullable=False),
        sa.Column("ended_s", sa.Double(), nullable=False),
        sa.Column("dated", sa.Boolean(), nullable=False),
        sa.Column("received_s", sa.Double(), nullable=False),
        sa.Column("folded", sa.Boolean(), nullable=False),
        sa.Column("summary", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["life_id"], ["lives.id"], name="fk_spans_life_id"),
        sa.PrimaryKeyConstraint("life_id", "position", name="pk_spans"),
    )
    op.create_table(
        "sums",
        sa.Column("life_id", sa.Integer(), nullable=False),
        sa.Column("level", sa.SmallInteger(), nullable=False),
        sa.Column("until", sa.LargeBinary(), nullable=False),
        sa.Column("after", sa.LargeBinary(), nullable=False),
        sa.Column("summary", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["life_id"], ["lives.id"], name="fk_sums_life_id"),
        sa.PrimaryKeyConstraint("life_id", "level", "until", name="pk_sums"),
    )
