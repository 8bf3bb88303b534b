"""Alerts: rules read the facts, a state machine follows the readings, and news is delivered.

`settings`, `rules` and `states` are pure, and take the time as an argument. `judge` runs them
inside the ledger's transactions; `delivery` sends what that queued.
"""
