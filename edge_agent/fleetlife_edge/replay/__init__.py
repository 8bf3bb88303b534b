"""Recorded drives on their way into the outbox, from `fleetlife replay` or a watched folder.

Start with `run`. The `encoder` counts each file into messages, as `assess` counts it. The
`replayer` queues those, and fills in around what the server holds already.
"""
