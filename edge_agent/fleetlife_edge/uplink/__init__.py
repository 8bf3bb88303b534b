"""From the outbox to the server.

Start with `protocol`, which decides what to send and knows no network. `uploader` runs it on a
real connection.
"""
