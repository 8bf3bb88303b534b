"""Recorded drives on their way into the outbox."""
