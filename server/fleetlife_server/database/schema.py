"""Every table. A change here needs a migration.

`spans` and `entries` are the record. `sums`, `drive_days`, the totals and statuses in `lives`, and
the figures in `holdings` are derived from it. A column that names a moment is in Unix seconds.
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
    Column("verdict", Text, nullable=False, server_default="unknown"),  # That of its worst spot.
    Column("operation", Text, nullable=False),  # JSON. This and `group` are those in force.
    # The keys of those two that are set on the server, and what the logger announced for them.
    Column("overrides", JSON(none_as_null=True)),
    Column("announced", JSON(none_as_null=True)),
    Column("retired_s", Double),
    Index(None, "risk", "id"),
    Index(None, "verdict"),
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
    Column("live", Boolean),  # Null until it says so, or sends a live drive.
    # Whether settings that it announced were not taken, because it was not known to be live.
    Column("held_back", Boolean, nullable=False, server_default=false()),
    Column("received", LargeBinary, nullable=False),  # Ranges of sequence numbers; MessagePack.
    Column("missing", JSON(none_as_null=True)),  # `MissingReports`; null for none.
    Column("spots", JSON(none_as_null=True)),  # Those that it announces. Null from 1.0.0.
    Column("clock", Text, nullable=False, server_default="unchecked"),  # A `LoggerClock`.
    Column("clock_error_s", BigInteger),
)

# Where the messages go of a logger whose vehicle has another id now. Nowhere, if it was deleted.
forwardings = Table(
    "forwardings",
    metadata,
    Column("former_id", Text, primary_key=True),
    Column("logger", Text, primary_key=True),
    Column("vehicle", Text, index=True),
    Column("since_s", Double, nullable=False),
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
    # Whether a live logger has announced it. A replay then changes none of its settings.
    Column("live", Boolean, nullable=False, server_default=false()),
    # Stress factors that still hold for old drives: pairs of a position in hex, and the factor up
    # to it.
    Column("earlier_factors", JSON, nullable=False, server_default="[]"),
    Column("former_names", JSON(none_as_null=True)),  # By which loggers may still call it.
    Column("logger", Text),  # The last that announced it.
    Column("unannounced_s", Double),  # Since when that one, or its successor, has left it out.
    Column("retired_s", Double),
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
    Column("prior_use", Text),  # As in vehicle.toml.
    # The entries of changes that nobody signed and that made it look better. Null for none.
    Column("unconfirmed", JSON(none_as_null=True)),
    # The fields of `LifeStatus`. They are null until the first report.
    Column("verdict", Text, nullable=False, server_default="unknown"),
    Column("risk", Double),
    Column("reliable", Boolean),
    Column("assured", Boolean),
    Column("unit", Text),
    Column("p_a", Double),
    Column("p_g", Double),
    Column("l_req", Double),
    Column("l_g", Double),
    Column("life_margin", Double),
    Column("load_margin", Double),  # It needs the spectrum, and may be a day old.
    Column("damaging_mpa", Double),  # Likewise; the uncertainty of a fitted slope depends on it.
    Column("damage", Double),  # `life_used`
    Column("counted_used", Double),
    Column("remaining_hours", Double),
    Column("remaining_km", Double),
    Column("remaining_years", Double),
    Column("hours", Double),
    Column("measured_hours", Double),  # Without prior use, or time when the gauge was blind.
    Column("km", Double),
    Column("years", Double),
    Column("speed_kmh", Double),
    Column("hours_per_day", Double),
    Column("rate_change", Double),
    Column("rate_changed_s", Double),
    Column("hidden_factor", Double, nullable=False, server_default="1"),
    Column("place", Text),  # The one that governs a section.
    Column("wear", LargeBinary),  # `quantiles`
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
    Column("timeline", LargeBinary),  # See `ledger.timelines`. Null in a life from 1.0.0, at first.
    Column("open_day", LargeBinary),
    Column("inheritance", LargeBinary),  # An `Inheritance`, if the part came from another spot.
)

partial_index("ix_lives_old", lives.c.id, lives.c.timeline.is_(None) & lives.c.total.is_not(None))

# A life that goes on from another spot's. It is `stale` once that one has changed.
moves = Table(
    "moves",
    metadata,
    Column("life_id", ForeignKey("lives.id"), primary_key=True),
    Column("source_id", Integer, nullable=False, unique=True),
    Column("stale", Boolean, nullable=False),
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
    Column("damage", Double),  # At the median.
    Column("damage_sum", Double),  # These two are empty: `drive_days` has them.
    Column("largest_mpa", Double),
)
partial_index("ix_holdings_unfolded", holdings.c.unfolded_s, holdings.c.unfolded_s.is_not(None))
partial_index("ix_holdings_outdated", holdings.c.spot_id, holdings.c.outdated == true())

# The `DriveFigures` of what a life counts of a drive. A drive has one for each 24 hours of it.
drive_days = Table(
    "drive_days",
    metadata,
    Column("life_id", ForeignKey("lives.id"), primary_key=True),
    Column("position", LargeBinary, primary_key=True),
    Column("started_s", Double, nullable=False),
    Column("figures", LargeBinary, nullable=False),
    Column("next_figures", LargeBinary),  # Under new settings; empty while they are still to come.
    Column("timeline", LargeBinary),  # A checkpoint: the timeline up to and including this row.
)
partial_index(
    "ix_drive_days_outdated", drive_days.c.life_id, drive_days.c.next_figures.is_not(None)
)

# One spot's part of a report, or several of one drive that have been folded together.
spans = Table(
    "spans",
    metadata,
    Column("life_id", ForeignKey("lives.id"), primary_key=True),
    Column("position", LargeBinary, primary_key=True),  # See `ledger.positions`.
    Column("end_us", BigInteger, nullable=False),
    Column("state", SmallInteger, nullable=False),  # A `SpanState`.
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
    Column("kind", Text, nullable=False),  # A `EntryKind`.
    Column("at_s", Double, nullable=False),
    Column("recorded_s", Double, nullable=False),
    Column("who", Text, nullable=False),
    Column("why", Text, nullable=False),
    Column("drive", Text),
    Column("details", JSON, nullable=False),
    Column("withdrawn_by", Integer),
    Column("life_id", Integer, index=True),  # The life that an inspection saw, and its damage.
    Column("wear", LargeBinary),
    Column("hours", Double),  # As in `lives`, at the inspection.
    Column("measured_hours", Double),
)

# What people have done that belongs in no single vehicle's log.
fleet_entries = Table(
    "fleet_entries",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("kind", Text, nullable=False),  # A `FleetEntryKind`.
    Column("at_s", Double, nullable=False),
    Column("who", Text, nullable=False),
    Column("why", Text, nullable=False),
    Column("details", JSON, nullable=False),
)

# A patch for many spots, or its preview, and below what it does to each of them.
fleet_changes = Table(
    "fleet_changes",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("patch", JSON, nullable=False),
    Column("filters", JSON, nullable=False),
    Column("dry_run", Boolean, nullable=False),
    Column("who", Text, nullable=False),
    Column("why", Text, nullable=False),
    Column("started_s", Double, nullable=False),
    Column("ended_s", Double),
    Column("stopped_by", Text),
    sqlite_autoincrement=True,
)

spot_effects = Table(
    "spot_effects",
    metadata,
    Column("change_id", ForeignKey("fleet_changes.id"), primary_key=True),
    Column("spot_id", ForeignKey("spots.id"), primary_key=True, index=True),
    Column("done", Boolean, nullable=False),
    Column("verdict_before", Text),
    Column("verdict", Text),
    Column("unit", Text),
    Column("l_g_before", Double),
    Column("l_g", Double),
    Column("error", Text),
    Index(None, "change_id", "done", "spot_id"),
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
    Column("latitude", Double),
    Column("longitude", Double),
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

# Series that InfluxDB still has under a name that is gone, oldest first. Their points after
# `after_ms` and before `before_ms` go to the new name, if there is one, and then all are deleted.
stale_series = Table(
    "stale_series",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("old_vehicle", Text, nullable=False),
    Column("old_spot", Text, nullable=False),
    Column("new_vehicle", Text),
    Column("new_spot", Text),
    Column("after_ms", BigInteger, nullable=False),
    Column("before_ms", BigInteger),
)

# The keys set at one level. An empty name means all: every vehicle, or every spot of one.
alert_rules = Table(
    "alert_rules",
    metadata,
    Column("vehicle", Text, primary_key=True),
    Column("spot", Text, primary_key=True),
    Column("layer", JSON, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("changed_at", Double, nullable=False),
    Column("changed_by", Text, nullable=False),
)

# The fields of `states.Alert`. A row outlives its alert, and is used again by the next.
alerts = Table(
    "alerts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("vehicle", Text, nullable=False),
    Column("spot", Text, nullable=False),
    Column("rule", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("since", Double, nullable=False),
    Column("fired_at", Double),
    Column("message", Text, nullable=False),
    Column("value", Double),
    Column("threshold", Double),
    Column("drive", Text),
    Column("calm_s", Double, nullable=False),
    Column("acknowledged_at", Double),
    Column("acknowledged_by", Text),
    Column("acknowledged_reason", Text),
    Column("silenced_until", Double),
    Column("silenced_by", Text),
    Column("silenced_reason", Text),
    Column("told", Text),
    Column("told_at", Double, nullable=False),
    Column("happened_again", Boolean, nullable=False),
    Column("suspended", Text),
    UniqueConstraint("vehicle", "spot", "rule"),
    Index("ix_alerts_state", "state", "rule", "vehicle"),
    # All that the fleet page reads of every alert, which spares it the long messages.
    Index("ix_alerts_times", "state", "severity", "since", "acknowledged_at", "silenced_until"),
)

# When the clock alone may next change a vehicle's alerts, or owe a message about one, and under
# which revision of the fleet's rules the vehicle was last judged.
alert_wakeups = Table(
    "alert_wakeups",
    metadata,
    Column("vehicle", Text, primary_key=True),
    Column("wake_at", Double, index=True),
    Column("rules_revision", Integer, nullable=False, index=True),
)

# The news of alerts, numbered in the order of its commits.
alert_events = Table(
    "alert_events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("message_id", Text, nullable=False),
    Column("alert", Integer, nullable=False),
    Column("time", Double, nullable=False, index=True),
    Column("body", Text, nullable=False),
    sqlite_autoincrement=True,
)

alert_targets = Table(
    "alert_targets",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("url", Text, nullable=False),
    Column("secret", Text),
    Column("enabled", Boolean, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("created_by", Text, nullable=False),
    Column("repeat_at", Double),
    sqlite_autoincrement=True,
)

# The queue, and afterwards the log. `attempt_at` is set for as long as a delivery is queued.
alert_deliveries = Table(
    "alert_deliveries",
    metadata,
    Column("target", Integer, primary_key=True),
    Column("event", Integer, primary_key=True),
    Column("alert", Integer, nullable=False),
    Column("state", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("attempt_at", Double, index=True),
    Column("attempted_at", Double),
    Column("error", Text),
    Index("ix_alert_deliveries_queue", "target", "state", "event"),
    Index("ix_alert_deliveries_alert", "target", "alert", "event"),
)


# A revoked token keeps its row: its name stands in the record of changes, and a server whose last
# token is revoked must stay closed.
tokens = Table(
    "tokens",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("name", Text, nullable=False, index=True),
    Column("role", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

# Always empty: `health` writes a row and deletes it in one transaction.
write_checks = Table(
    "write_checks",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("padding", LargeBinary, nullable=False),
)
