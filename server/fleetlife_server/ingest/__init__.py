"""From the loggers' messages to the ledger, as docs/protocol.md lays down.

`worker` takes messages from the broker, and `batch.handle` stores each batch in one transaction:
start there. `announcements` brings in a logger's settings, `reports` its spans and overloads, and
`dating` gives them trusted times and a place in the order of addition. `statuses` go back
with the answers. `forwarding` handles messages under former names, and `loggers` keeps each
logger's contact and clock.
"""

from fleetlife_server.ingest.batch import handle

__all__ = ["handle"]
