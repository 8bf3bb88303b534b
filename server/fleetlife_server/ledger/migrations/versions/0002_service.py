"""Access tokens, and alerts with their delivery."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "alert_deliveries",
        sa.Column("target", sa.Integer(), nullable=False),
        sa.Column("event", sa.Integer(), nullable=False),
        sa.Column("alert", sa.Integer(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("attempt_at", sa.Double()),
        sa.Column("attempted_at", sa.Double()),
        sa.Column("error", sa.Text()),
        sa.PrimaryKeyConstraint("target", "event", name="pk_alert_deliveries"),
    )
    op.create_index("ix_alert_deliveries_alert", "alert_deliveries", ["target", "alert", "event"])
    op.create_index("ix_alert_deliveries_attempt_at", "alert_deliveries", ["attempt_at"])
    op.create_index("ix_alert_deliveries_queue", "alert_deliveries", ["target", "state", "event"])
    op.create_table(
        "alert_events",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("alert", sa.Integer(), nullable=False),
        sa.Column("time", sa.Double(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_alert_events"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_alert_events_time", "alert_events", ["time"])
    op.create_table(
        "alert_rules",
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("spot", sa.Text(), nullable=False),
        sa.Column("layer", sa.JSON(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("changed_at", sa.Double(), nullable=False),
        sa.Column("changed_by", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("vehicle", "spot", name="pk_alert_rules"),
    )
    op.create_table(
        "alert_targets",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("secret", sa.Text()),
        sa.Column("enabled", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("repeat_at", sa.Double()),
        sa.PrimaryKeyConstraint("id", name="pk_alert_targets"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "alert_wakeups",
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("wake_at", sa.Double()),
        sa.Column("rules_revision", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("vehicle", name="pk_alert_wakeups"),
    )
    op.create_index("ix_alert_wakeups_rules_revision", "alert_wakeups", ["rules_revision"])
    op.create_index("ix_alert_wakeups_wake_at", "alert_wakeups", ["wake_at"])
    op.create_table(
        "alerts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("spot", sa.Text(), nullable=False),
        sa.Column("rule", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("since", sa.Double(), nullable=False),
        sa.Column("fired_at", sa.Double()),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("value", sa.Double()),
        sa.Column("threshold", sa.Double()),
        sa.Column("drive", sa.Text()),
        sa.Column("calm_s", sa.Double(), nullable=False),
        sa.Column("acknowledged_at", sa.Double()),
        sa.Column("acknowledged_by", sa.Text()),
        sa.Column("acknowledged_reason", sa.Text()),
        sa.Column("silenced_until", sa.Double()),
        sa.Column("silenced_by", sa.Text()),
        sa.Column("silenced_reason", sa.Text()),
        sa.Column("told", sa.Text()),
        sa.Column("told_at", sa.Double(), nullable=False),
        sa.Column("happened_again", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_alerts"),
        sa.UniqueConstraint("vehicle", "spot", "rule", name="uq_alerts_vehicle_spot_rule"),
    )
    op.create_index("ix_alerts_state", "alerts", ["state", "rule", "vehicle"])
    op.create_table(
        "tokens",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("revoked_at", sa.Double()),
        sa.PrimaryKeyConstraint("digest", name="pk_tokens"),
    )
    op.create_index("ix_tokens_name", "tokens", ["name"])
