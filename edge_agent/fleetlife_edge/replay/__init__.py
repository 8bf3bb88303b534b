"""Recorded drives on their way into the outbox, from `fleetlife replay` or a watched folder.

Start with `run`. `replayer` counts each file as `assess` does, queues its messages, and fills in
around what the server holds already.
"""
