"""A table for checking that writes succeed."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "write_checks",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite")),
        sa.Column("padding", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_write_checks"),
    )
