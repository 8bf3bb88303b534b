"""The server: ingest, ledger, history, alerts, API and pages."""
