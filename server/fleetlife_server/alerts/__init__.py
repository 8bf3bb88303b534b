"""Alerts: rules read the facts, a state machine follows their readings, and news is delivered.

Start with `rules`: each is a function from `facts` and `settings` to a reading. `review` applies
them all to one vehicle, and `states` moves each alert on. Those five are pure, and take the time as
an argument. `judge` runs them inside the ledger's transactions, on what `gathering` has read, and
`events` queues the news for `delivery`. `actions` and `queries` serve the API.
`store` reads and writes the alerts and their limits.
"""
