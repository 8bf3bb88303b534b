"""The tables of alerts and their delivery. Times are Unix seconds."""

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    Table,
    Text,
    UniqueConstraint,
)

from fleetlife_server.ledger.schema import metadata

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
    UniqueConstraint("vehicle", "spot", "rule"),
    Index("ix_alerts_state", "state", "rule", "vehicle"),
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
