"""The server: it stores what loggers report, judges each life, and shows the fleet.

Start with `serve`, which wires a worker together. A report comes through `ingest` into the
`ledger`, which lies in the `database`. `alerts` and `history` follow each change. `fleet` answers
for many vehicles at once, and `api` and `pages` serve it all. `jobs` runs the background work.

`access` guards every request, `broker` is the embedded MQTT broker, and `administration` retires,
renames and deletes. `settings` has the server's own settings.
"""
