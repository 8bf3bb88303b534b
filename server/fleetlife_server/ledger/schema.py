"""The ledger's tables. Every change here needs a migration.

`spans` is the record. `sums`, the totals and standings in `lives`, and the figures in `holdings`
are derived from it. Columns that end in `_s` and name a moment are Unix seconds.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
    false,
    true,
)
from sqlalchemy.sql import ColumnElement

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

# SQLite numbers rows by itself only in a column of exactly this type.
RowId = BigInteger().with_variant(Integer, "sqlite")


def partial_index(name: str, column: Column[Any], where: ColumnElement[bool]) -> Index:
    """An index of the few rows that wait for some work."""
    return Index(name, column, sqlite_where=where, postgresql_where=where)


vehicles = Table(
    "vehicles",
    metadata,
    Column("id", Text, primary_key=True),
    Column("group", Text),
    Column("first_contact_s", Double, nullable=False),
    Column("last_contact_s", Double, nullable=False),
    Column("last_report_s", Double),
    Column("connected", Boolean, nullable=False),
    Column("newest_s", Double),  # The end of the newest data.
    Column("risk", Double, nullable=False),
    Column("operation", Text, nullable=False),  # JSON, as announced.
    Index(None, "risk", "id"),
)

loggers = Table(
    "loggers",
    metadata,
    Column("vehicle", ForeignKey("vehicles.id"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("software", Text),
    Column("settings", Text),  # The digest of its last announcement.
    Column("connection", BigInteger),  # Of its latest hello; null after its goodbye.
    Column("last_contact_s", Double, nullable=False),
    Column("last_number", BigInteger),  # Its highest drive number, and that drive's order.
    Column("last_order_us", BigInteger),
    Column("received", LargeBinary, nullable=False),  # Ranges of sequence numbers; MessagePack.
)

spots = Table(
    "spots",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("vehicle", ForeignKey("vehicles.id"), nullable=False),
    Column("name", Text, nullable=False),
    # All JSON, as in vehicle.toml. `criteria` is `announced` with `overrides` applied.
    Column("criteria", Text, nullable=False),
    Column("announced", Text, nullable=False),
    Column("overrides", JSON, nullable=False),
    Column("curves", JSON, nullable=False),
    Column("gauge", JSON(none_as_null=True)),
    UniqueConstraint("vehicle", "name"),
)

# A spot has one life from new and one more after each repair. The current one has not ended.
lives = Table(
    "lives",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("spot_id", ForeignKey("spots.id"), nullable=False, index=True),
    Column("started_s", Double),
    Column("ended_s", Double),
    # The standing. It is null until the first report.
    Column("risk", Double),
    Column("reliable", Boolean),
    Column("unit", Text),
    Column("p_a", Double),
    Column("p_g", Double),
    Column("l_req", Double),
    Column("l_g", Double),
    Column("life_margin", Double),
    Column("load_margin", Double),  # It needs the spectrum, and may be a day old.
    Column("damage", Double),  # At P_a, like the remaining life; 1 is the critical damage.
    Column("remaining_hours", Double),
    Column("remaining_km", Double),
    Column("remaining_years", Double),
    Column("hours", Double),
    Column("measured_hours", Double),  # Without prior use, or time when the gauge was blind.
    Column("km", Double),
    Column("years", Double),
    Column("place", Text),  # The one that governs a section.
    Column("wear", LargeBinary),  # See `wear.Wear`.
    # What lets the next report be added without looking at the earlier ones.
    Column("newest_s", Double),
    Column("dated_from_s", Double),  # The stretch of trusted time that the reports cover.
    Column("dated_until_s", Double),
    Column("inspected_s", Double),
    Column("cracked", Boolean, nullable=False),  # Whether an inspection has found a crack.
    Column("summed_s", Double, nullable=False),
    Column("clock_corrections", Integer, nullable=False),
    Column("loose_spans", Integer, nullable=False),
    Column("open_drive", Text),
    Column("frontier", LargeBinary, nullable=False),
    Column("total", LargeBinary),
)

drives = Table(
    "drives",
    metadata,
    Column("vehicle", ForeignKey("vehicles.id"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("logger", Text, nullable=False),
    Column("number", BigInteger),  # Null for a recording.
    Column("revision", BigInteger, nullable=False),
    Column("order_us", BigInteger, nullable=False),
    Column("started_s", Double, nullable=False),
    Column("ended_s", Double, nullable=False),
    Column("dated_from_s", Double),
    Column("dated_until_s", Double),
    Column("clock_corrected", Boolean, nullable=False),
    Column("has_exclusions", Boolean, nullable=False),
    Column("labels", JSON, nullable=False),
    Index(None, "vehicle", "logger", "number"),
    Index(None, "vehicle", "dated_until_s", "dated_from_s"),
)

# What the ledger has of one drive at one spot.
holdings = Table(
    "holdings",
    metadata,
    Column("spot_id", ForeignKey("spots.id"), primary_key=True),
    Column("drive", Text, primary_key=True),
    Column("calibration", Text, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("prefix", LargeBinary, nullable=False),  # Of the positions of its spans.
    Column("unfolded_s", Double),  # Since when it has had spans that wait to be folded.
    Column("outdated", Boolean, nullable=False),  # Its figures were made under other settings.
    Column("life_id", ForeignKey("lives.id"), nullable=False),
    Column("state", Text),
    Column("duration_s", Double),
    Column("blind_s", Double),
    Column("distance_km", Double),
    Column("damage", Double),  # These three are medians.
    Column("damage_sum", Double),
    Column("largest_mpa", Double),
)
partial_index("ix_holdings_unfolded", holdings.c.unfolded_s, holdings.c.unfolded_s.is_not(None))
partial_index("ix_holdings_outdated", holdings.c.spot_id, holdings.c.outdated == true())

# One spot's part of a report, or several of one drive that have been folded together.
spans = Table(
    "spans",
    metadata,
    Column("life_id", ForeignKey("lives.id"), primary_key=True),
    Column("position", LargeBinary, primary_key=True),  # See `positions`.
    Column("end_us", BigInteger, nullable=False),
    Column("state", SmallInteger, nullable=False),  # A `records.SpanState`.
    Column("started_s", Double, nullable=False),
    Column("ended_s", Double, nullable=False),
    Column("dated", Boolean, nullable=False),  # Whether those two times can be trusted.
    Column("received_s", Double, nullable=False),
    Column("folded", Boolean, nullable=False),
    Column("summary", LargeBinary, nullable=False),
)

# The sum of a life's counted spans after one position, up to and including another.
sums = Table(
    "sums",
    metadata,
    Column("life_id", ForeignKey("lives.id"), primary_key=True),
    Column("level", SmallInteger, primary_key=True),
    Column("until", LargeBinary, primary_key=True),
    Column("after", LargeBinary, nullable=False),
    Column("summary", LargeBinary, nullable=False),
)

# What people have done and decided. Only the columns from `withdrawn_by` on ever change.
entries = Table(
    "entries",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("vehicle", ForeignKey("vehicles.id"), nullable=False, index=True),
    Column("spot", Text),
    Column("kind", Text, nullable=False),  # A `records.EntryKind`.
    Column("at_s", Double, nullable=False),
    Column("recorded_s", Double, nullable=False),
    Column("who", Text, nullable=False),
    Column("why", Text, nullable=False),
    Column("drive", Text),
    Column("details", JSON, nullable=False),
    Column("withdrawn_by", Integer),
    Column("life_id", Integer, index=True),  # The life that an inspection saw, and its wear then.
    Column("wear", LargeBinary),
    Column("hours", Double),  # As in `lives`, at the inspection.
    Column("measured_hours", Double),
)

conflicts = Table(
    "conflicts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("vehicle", ForeignKey("vehicles.id"), nullable=False),
    Column("spot", Text, nullable=False),
    Column("drive", Text, nullable=False),
    Column("rival", Text, nullable=False),  # The drive that was counted for the same time.
    Column("started_s", Double, nullable=False),
    Column("ended_s", Double, nullable=False),
    Column("received_s", Double, nullable=False),
    Column("open", Boolean, nullable=False),
    UniqueConstraint("vehicle", "spot", "drive"),
)

overloads = Table(
    "overloads",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("vehicle", ForeignKey("vehicles.id"), nullable=False),
    Column("spot", Text, nullable=False),
    Column("drive", Text, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("at_us", BigInteger, nullable=False),  # In drive time.
    Column("at_s", Double, nullable=False),
    Column("over_by_s", Double, nullable=False),  # `at_s` if that is trusted, else its arrival.
    Column("peak_mpa", Double, nullable=False),
    Column("limit_mpa", Double, nullable=False),
    Column("rate_hz", Double, nullable=False),
    Column("lead_us", BigInteger, nullable=False),
    Column("trace_mpa", LargeBinary, nullable=False),
    UniqueConstraint("vehicle", "spot", "drive", "at_us"),
)

# A vehicle's newest refused messages, for whoever must find out why data is missing.
refusals = Table(
    "refusals",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("vehicle", ForeignKey("vehicles.id"), nullable=False, index=True),
    Column("logger", Text, nullable=False),
    Column("at_s", Double, nullable=False),
    Column("reason", Text, nullable=False),
)

fragments = Table(
    "fragments",
    metadata,
    Column("vehicle", Text, primary_key=True),
    Column("logger", Text, primary_key=True),
    Column("ticket", BigInteger, primary_key=True),
    Column("index", Integer, primary_key=True),
    Column("count", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("received_s", Double, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

# History. InfluxDB holds a copy of it.
points = Table(
    "points",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("spot_id", ForeignKey("spots.id"), nullable=False),
    Column("time_ms", BigInteger, nullable=False),
    Column("stored_ms", BigInteger, nullable=False),
    Column("copied", Boolean, nullable=False, server_default=false()),
    Column("thinned", Boolean, nullable=False, server_default=false()),
    Column("figures", LargeBinary, nullable=False),
    UniqueConstraint("spot_id", "time_ms"),
)
partial_index("ix_points_uncopied", points.c.id, ~points.c.copied)
partial_index("ix_points_unthinned", points.c.stored_ms, ~points.c.thinned)
