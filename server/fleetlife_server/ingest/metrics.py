"""What /metrics says about ingest."""

from prometheus_client import Counter, Gauge, Histogram

MESSAGES = Counter(
    "fleetlife_messages",
    "Messages from loggers, by kind and by what the server did with them.",
    ["kind", "outcome"],
)
PARTS = Counter("fleetlife_report_parts", "Spots' parts of reports, by their fate.", ["fate"])
DROPPED = Counter(
    "fleetlife_messages_dropped",
    "Messages left unanswered, which their loggers will send again.",
    ["cause"],
)
WAITING = Gauge("fleetlife_messages_waiting", "Messages that wait for the ledger.")
BATCH_SECONDS = Histogram("fleetlife_batch_seconds", "Time to store one batch of messages.")
