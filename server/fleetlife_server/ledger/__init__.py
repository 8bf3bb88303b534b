"""The reports and totals that the server holds. docs/server.md explains how they are kept."""

from fleetlife_server.ledger.ledger import Ledger
from fleetlife_server.ledger.records import NotFoundError, Signature

__all__ = ["Ledger", "NotFoundError", "Signature"]
