"""The SQL storage under the ledger, in SQLite or PostgreSQL. It knows nothing of fatigue.

Start with `ledger`, which opens a database and gives transactions. `schema` has every table, and
`migrations` bring older ones up to it. `engine` holds all that differs between the two databases,
`writes` batches rows into few statements, `transfer` copies a whole ledger, and `health` finds out
whether it can be written. `ownership` says which rows are a vehicle's or a spot's.
"""
