"""The table of access tokens."""

from sqlalchemy import Column, Double, Table, Text

from fleetlife_server.ledger.schema import metadata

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
