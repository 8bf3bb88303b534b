"""The HTTP API: thin routes over the ledger and the fleet's services."""
