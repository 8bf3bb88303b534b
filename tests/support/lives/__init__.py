"""Simulated years of service with a known true damage, told to the real ledger and alerts.

`story` draws what happens to a vehicle, and what its logger and its workshop say of that. `judge`
runs a fleet of them a week at a time, and holds the ledger's answers against the truth.
"""
