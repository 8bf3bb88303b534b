"""From the loggers' messages to the ledger, as docs/protocol.md lays down."""

from fleetlife_server.ingest.batch import handle

__all__ = ["handle"]
